import { FIRST_TLS_ENTRY, TLS_ENTRIES } from "../../cpu/registers.ts";
import { Access, type Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import type { Thread } from "../kernel/thread.ts";
import { exitThread } from "../kernel/thread-exit.ts";
import type { Steps } from "../scheduling/task.ts";
import { flags, int, pointer } from "./arguments.ts";
import type { Syscalls } from "./syscall.ts";

enum CloneFlag {
  CLONE_VM = 0x100,
  CLONE_FS = 0x200,
  CLONE_FILES = 0x400,
  CLONE_SIGHAND = 0x800,
  CLONE_VFORK = 0x4000,
  CLONE_THREAD = 0x10000,
  CLONE_SYSVSEM = 0x40000,
  CLONE_SETTLS = 0x80000,
  CLONE_PARENT_SETTID = 0x100000,
  CLONE_CHILD_CLEARTID = 0x200000,
  CLONE_DETACHED = 0x400000,
  CLONE_CHILD_SETTID = 0x1000000,
}

const MAX_THREADS = 32_768;
const ANY_TLS_ENTRY = 0xffffffff;
/** The flags of a user_desc that describes nothing: read_exec_only and seg_not_present. */
const EMPTY_DESCRIPTOR = 0x28;
const ROBUST_LIST_HEAD_SIZE = 12;

function tlsIndex(entry: number): number {
  const index = entry - FIRST_TLS_ENTRY;
  return index >= 0 && index < TLS_ENTRIES ? index : fail(Errno.EINVAL);
}

function setDescriptor(thread: Thread, descriptor: number[]): void {
  const [entry, base, , kind] = descriptor;
  thread.tlsDescriptors[tlsIndex(entry)] = kind === EMPTY_DESCRIPTOR ? undefined : descriptor;
  thread.registers.tlsBases[tlsIndex(entry)] = base;
}

function setThreadArea(thread: Thread, address: Address): number {
  const { user } = thread.process;
  const descriptor = user.words(address, 4);
  if (descriptor[0] === ANY_TLS_ENTRY) {
    let index = 0;
    while (thread.tlsDescriptors[index]) index++;
    descriptor[0] = index < TLS_ENTRIES ? FIRST_TLS_ENTRY + index : fail(Errno.ESRCH);
    user.setWord(address, descriptor[0]);
  }
  setDescriptor(thread, descriptor);
  return 0;
}

function getThreadArea(thread: Thread, address: Address): number {
  const { user } = thread.process;
  const entry = user.word(address);
  user.setWords(address, thread.tlsDescriptors[tlsIndex(entry)] ?? [entry, 0, 0, EMPTY_DESCRIPTOR]);
  return 0;
}

function fork({ process }: Thread): never {
  process.kernel.warn(
    "the program tried to start a process; gcemu runs one process, so fork fails with ENOSYS",
  );
  return fail(Errno.ENOSYS);
}

function clone(
  parent: Thread,
  options: number,
  stack: Address,
  parentTid: Address,
  tls: Address,
  childTid: Address,
): number {
  const { process } = parent;
  if (!(options & CloneFlag.CLONE_THREAD)) fork(parent);
  if (process.kernel.threadCount >= MAX_THREADS) fail(Errno.EAGAIN);
  const descriptor = options & CloneFlag.CLONE_SETTLS ? process.user.words(tls, 4) : undefined;
  if (descriptor) tlsIndex(descriptor[0]);

  const child = process.addThread();
  child.registers.copyFrom(parent.registers);
  child.registers.eax = 0;
  if (stack) child.registers.esp = stack;
  child.stackStart = child.registers.esp;
  child.signalMask = parent.signalMask;
  child.tlsDescriptors = [...parent.tlsDescriptors];
  if (descriptor) setDescriptor(child, descriptor);
  if (options & CloneFlag.CLONE_CHILD_CLEARTID) child.clearTidAddress = childTid;
  // Linux ignores a bad pointer here.
  for (const address of [
    options & CloneFlag.CLONE_PARENT_SETTID && parentTid,
    options & CloneFlag.CLONE_CHILD_SETTID && childTid,
  ]) {
    if (address && process.user.allows(address, 4, Access.Write)) process.user.setWord(address, child.id);
  }
  process.emit("threadStart", child, parent);
  return child.id;
}

function exit(thread: Thread, code: number): number {
  exitThread(thread, code & 0xff);
  return 0;
}

function exitGroup(thread: Thread, code: number): number {
  thread.process.exit(code & 0xff);
  return 0;
}

function setTidAddress(thread: Thread, address: Address): number {
  thread.clearTidAddress = address;
  return thread.id;
}

function setRobustList(thread: Thread, head: Address, size: number): number {
  thread.robustList = size === ROBUST_LIST_HEAD_SIZE ? head : fail(Errno.EINVAL);
  return 0;
}

function getRobustList(thread: Thread, _id: number, head: Address, size: Address): number {
  thread.process.user.setWord(head, thread.robustList);
  thread.process.user.setWord(size, ROBUST_LIST_HEAD_SIZE);
  return 0;
}

function* schedYield(): Steps<number> {
  yield;
  return 0;
}

const noReturn = (): string => "?";
const absent = (): never => fail(Errno.ENOSYS);

export const THREAD_SYSCALLS: Syscalls = {
  clone: {
    number: 120,
    args: [flags(CloneFlag), pointer, pointer, pointer, pointer],
    run: clone,
    partial: "threads only",
  },
  clone3: { number: 435, args: [pointer, int], run: absent, partial: "ENOSYS, so that libc uses clone" },
  fork: { number: 2, args: [], run: fork, partial: "ENOSYS" },
  vfork: { number: 190, args: [], run: fork, partial: "ENOSYS" },
  rseq: { number: 386, args: [pointer, int, int, pointer], run: absent, partial: "ENOSYS" },
  exit: { number: 1, args: [int], run: exit, result: noReturn },
  exit_group: { number: 252, args: [int], run: exitGroup, result: noReturn },
  getpid: { number: 20, args: [], run: (thread) => thread.process.id },
  gettid: { number: 224, args: [], run: (thread) => thread.id },
  set_tid_address: { number: 258, args: [pointer], run: setTidAddress },
  set_robust_list: { number: 311, args: [pointer, int], run: setRobustList },
  get_robust_list: {
    number: 312,
    args: [int, pointer, pointer],
    run: getRobustList,
    partial: "the caller's only",
  },
  set_thread_area: { number: 243, args: [pointer], run: setThreadArea },
  get_thread_area: { number: 244, args: [pointer], run: getThreadArea },
  sched_yield: { number: 158, args: [], run: schedYield },
};
