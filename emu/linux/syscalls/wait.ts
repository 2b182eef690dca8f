// The wait family, after Linux's kernel/exit.c.
import type { Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import type { Process } from "../kernel/process.ts";
import { ChildCode, type StateChange } from "../kernel/relatives.ts";
import type { Thread } from "../kernel/thread.ts";
import type { Steps } from "../scheduling/task.ts";
import { infoWords } from "../signals/frame.ts";
import { Signal, signalName } from "../signals/signal.ts";
import { flags, int, named, output, pointer, structure } from "./arguments.ts";
import { writeUsage } from "./resource-usage.ts";
import type { Argument, Syscalls } from "./syscall.ts";

enum Option {
  WNOHANG = 1,
  WSTOPPED = 2,
  WEXITED = 4,
  WCONTINUED = 8,
  WNOWAIT = 0x1000000,
  __WNOTHREAD = 0x20000000,
  __WALL = 0x40000000,
  __WCLONE = 0x80000000,
}

enum IdType {
  P_ALL,
  P_PID,
  P_PGID,
}

const STOPPED = 0x7f;
const CONTINUED = 0xffff;
const CHILD_KINDS = Option.__WNOTHREAD | Option.__WALL | Option.__WCLONE;
const WAIT4_OPTIONS = Option.WNOHANG | Option.WSTOPPED | Option.WCONTINUED | CHILD_KINDS;
const EVENTS = Option.WEXITED | Option.WSTOPPED | Option.WCONTINUED;
/** The option that asks for each kind of change. */
const OPTION_FOR = {
  [ChildCode.CLD_EXITED]: Option.WEXITED,
  [ChildCode.CLD_KILLED]: Option.WEXITED,
  [ChildCode.CLD_STOPPED]: Option.WSTOPPED,
  [ChildCode.CLD_CONTINUED]: Option.WCONTINUED,
};

interface WaitRequest {
  type: IdType;
  id: number;
  options: number;
  usage: Address;
}

function childrenFor({ relatives, kernel }: Process, { type, id, options }: WaitRequest): Process[] {
  const named = type === IdType.P_PID ? kernel.processes.find(id) : undefined;
  const all =
    type !== IdType.P_PID ? [...relatives.children] : named && relatives.children.has(named) ? [named] : [];
  return all.filter(
    (child) =>
      (type !== IdType.P_PGID || child.relatives.groupId === (id || relatives.groupId)) &&
      (options & Option.__WALL ||
        (child.relatives.exitSignal === Signal.SIGCHLD) === !(options & Option.__WCLONE)),
  );
}

function consume(thread: Thread, child: Process, { options, usage: address }: WaitRequest): void {
  const { reapedUsage } = child.relatives;
  const usage = {
    processorTime: child.processorTime + reapedUsage.processorTime,
    peakResidentBytes: Math.max(child.memory.peakResidentBytes, reapedUsage.peakResidentBytes),
  };
  if (address) writeUsage(thread, address, usage);
  if (options & Option.WNOWAIT) return;
  child.relatives.change = undefined;
  if (!child.termination) return;
  const total = thread.process.relatives.reapedUsage;
  total.processorTime += usage.processorTime;
  total.peakResidentBytes = Math.max(total.peakResidentBytes, usage.peakResidentBytes);
  child.relatives.reap();
}

/** Linux's do_wait. Returns nothing if WNOHANG finds no change. */
function* awaitChange(thread: Thread, request: WaitRequest): Steps<[Process, StateChange] | undefined> {
  const { process } = thread;
  for (;;) {
    const children = childrenFor(process, request);
    if (children.length === 0) fail(Errno.ECHILD);
    for (const child of children) {
      const { change } = child.relatives;
      if (!change || !(request.options & OPTION_FOR[change.code])) continue;
      consume(thread, child, request);
      return [child, change];
    }
    if (request.options & Option.WNOHANG) return undefined;
    const reason = children.length === 1 ? `process ${children[0].id} to end` : "a child to end";
    yield* thread.sleep({ reason, queue: process.relatives.waiters });
  }
}

function statusWord({ code, status }: StateChange): number {
  if (code === ChildCode.CLD_CONTINUED) return CONTINUED;
  if (code === ChildCode.CLD_KILLED) return status;
  return (status << 8) | (code === ChildCode.CLD_STOPPED ? STOPPED : 0);
}

function* wait4(
  thread: Thread,
  which: number,
  status: Address,
  options: number,
  usage: Address,
): Steps<number> {
  if (options & ~WAIT4_OPTIONS) fail(Errno.EINVAL);
  const pid = which | 0;
  const type = pid === -1 ? IdType.P_ALL : pid > 0 ? IdType.P_PID : IdType.P_PGID;
  const found = yield* awaitChange(thread, {
    type,
    id: Math.abs(pid),
    options: options | Option.WEXITED,
    usage,
  });
  if (!found) return 0;
  const [child, change] = found;
  if (status) thread.process.user.setWord(status, statusWord(change));
  return child.id;
}

function* waitid(
  thread: Thread,
  type: IdType,
  id: number,
  info: Address,
  options: number,
  usage: Address,
): Steps<number> {
  const isKnown = !(options & ~(WAIT4_OPTIONS | Option.WEXITED | Option.WNOWAIT));
  if (!(type in IdType) || !isKnown || !(options & EVENTS)) fail(Errno.EINVAL);
  const found = yield* awaitChange(thread, { type, id, options, usage });
  const words = infoWords(found ? found[0].relatives.infoOf(found[1]) : { signal: 0, code: 0 });
  if (info) thread.process.user.setWords(info, words);
  return 0;
}

function describeStatus([word]: number[]): string {
  if (word === CONTINUED) return "[{WIFCONTINUED(s)}]";
  if ((word & 0xff) === STOPPED) return `[{WIFSTOPPED(s) && WSTOPSIG(s) == ${signalName(word >> 8)}}]`;
  if (word & 0xff) return `[{WIFSIGNALED(s) && WTERMSIG(s) == ${signalName(word)}}]`;
  return `[{WIFEXITED(s) && WEXITSTATUS(s) == ${word >> 8}}]`;
}

const status: Argument = output((address, call) =>
  call.result === 0 ? pointer(address) : structure(1, describeStatus)(address, call),
);

export const WAIT_SYSCALLS: Syscalls = {
  waitpid: {
    number: 7,
    args: [int, status, flags(Option)],
    run: (thread, pid, address, options) => wait4(thread, pid, address, options, 0),
  },
  wait4: { number: 114, args: [int, status, flags(Option), pointer], run: wait4 },
  waitid: { number: 284, args: [named(IdType), int, pointer, flags(Option), pointer], run: waitid },
};
