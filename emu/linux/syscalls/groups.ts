// Process groups and sessions, after Linux's kernel/sys.c.
import { Errno, fail } from "../abi/errno.ts";
import type { Process } from "../kernel/process.ts";
import type { Thread } from "../kernel/thread.ts";
import { int } from "./arguments.ts";
import type { Syscalls } from "./syscall.ts";

/** The process with an id, where 0 means the caller's. */
export function processWithId({ process }: Thread, id: number): Process {
  return id === 0 ? process : (process.kernel.processes.find(id) ?? fail(Errno.ESRCH));
}

function setpgid(thread: Thread, pid: number, wanted: number): number {
  if ((wanted | 0) < 0) fail(Errno.EINVAL);
  const caller = thread.process;
  const target = processWithId(thread, pid);
  const { relatives } = target;
  const { sessionId } = caller.relatives;
  if (target !== caller && relatives.parent !== caller) fail(Errno.ESRCH);
  if (relatives.sessionId !== sessionId || relatives.sessionId === target.id) fail(Errno.EPERM);
  if (target !== caller && relatives.hasExeced) fail(Errno.EACCES);
  const groupId = wanted || target.id;
  const exists = () =>
    caller.kernel.processes.group(groupId).some((each) => each.relatives.sessionId === sessionId);
  relatives.groupId = groupId === target.id || exists() ? groupId : fail(Errno.EPERM);
  return 0;
}

function setsid({ process: { id, relatives, kernel } }: Thread): number {
  if (kernel.processes.group(id).length > 0) fail(Errno.EPERM);
  relatives.sessionId = relatives.groupId = id;
  return id;
}

export const GROUP_SYSCALLS: Syscalls = {
  getppid: { number: 64, args: [], run: (thread) => thread.process.relatives.parentId },
  getpgrp: { number: 65, args: [], run: (thread) => thread.process.relatives.groupId },
  getpgid: { number: 132, args: [int], run: (thread, pid) => processWithId(thread, pid).relatives.groupId },
  getsid: { number: 147, args: [int], run: (thread, pid) => processWithId(thread, pid).relatives.sessionId },
  setpgid: { number: 57, args: [int, int], run: setpgid },
  setsid: { number: 66, args: [], run: setsid },
};
