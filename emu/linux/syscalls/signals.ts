import type { Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { GUEST_USER } from "../abi/identity.ts";
import type { Process } from "../kernel/process.ts";
import type { Thread } from "../kernel/thread.ts";
import type { Steps } from "../scheduling/task.ts";
import { alternateStackWords, infoWords, isOnAlternateStack, SS_DISABLE } from "../signals/frame.ts";
import {
  ActionFlag,
  contains,
  LAST_SIGNAL,
  type SignalAction,
  SignalCode,
  type SignalInfo,
  type SignalSet,
  setFromWords,
  signalName,
  UNBLOCKABLE,
  wordsOfSet,
} from "../signals/signal.ts";
import { flags, hexadecimal, int, output, pointer, structure } from "./arguments.ts";
import type { Argument, Syscall, Syscalls } from "./syscall.ts";
import { TIMESPEC, TIMESPEC64, type TimeFormat } from "./timespec.ts";

const SET_SIZE = 8;
const MINSIGSTKSZ = 2048;
const MASK_CHANGES = ["SIG_BLOCK", "SIG_UNBLOCK", "SIG_SETMASK"];

const signal: Argument = (value) => (value >= 1 && value <= LAST_SIGNAL ? signalName(value) : String(value));
const how: Argument = (value) => MASK_CHANGES[value] ?? String(value);

/** As strace does, a set that is mostly full shows what it lacks. */
function describeSet(words: number[]): string {
  const all = Array.from({ length: 32 * words.length }, (_, index) => index + 1);
  const members = all.filter((number) => contains(setFromWords(words), number));
  const isFull = members.length > (2 * all.length) / 3;
  const shown = isFull ? all.filter((number) => !members.includes(number)) : members;
  return `${isFull ? "~" : ""}[${shown.map((number) => signalName(number).slice("SIG".length)).join(" ")}]`;
}

const oldSet = structure(1, describeSet);
const signalSet = structure(2, describeSet);
const signalAction = structure(5, ([handler, options, _restorer, ...mask]) => {
  const shown = ["SIG_DFL", "SIG_IGN"][handler] ?? hexadecimal(handler);
  return `{sa_handler=${shown}, sa_mask=${describeSet(mask)}, sa_flags=${flags(ActionFlag)(options)}}`;
});

export function readSignalSet(thread: Thread, address: Address, size: number): SignalSet {
  return size === SET_SIZE ? setFromWords(thread.process.user.words(address, 2)) : fail(Errno.EINVAL);
}

/** Sets a mask for the length of one call. It is put back after any handler has been entered. */
export function setTemporaryMask(thread: Thread, mask: SignalSet): void {
  thread.savedSignalMask = thread.signalMask;
  thread.process.signals.setMask(thread, mask);
}

function swapAction(thread: Thread, number: number, action: SignalAction | undefined): SignalAction {
  if (number < 1 || number > LAST_SIGNAL || (action && contains(UNBLOCKABLE, number))) fail(Errno.EINVAL);
  const old = thread.process.signals.actions[number];
  if (action) thread.process.signals.setAction(number, action);
  return old;
}

function rtSigaction(thread: Thread, number: number, from: Address, to: Address, size: number): number {
  const { user } = thread.process;
  if (size !== SET_SIZE) fail(Errno.EINVAL);
  const [handler, flags, restorer, ...mask] = from ? user.words(from, 5) : [];
  const old = swapAction(
    thread,
    number,
    from ? { handler, flags, restorer, mask: setFromWords(mask) } : undefined,
  );
  if (to) user.setWords(to, [old.handler, old.flags, old.restorer, ...wordsOfSet(old.mask)]);
  return 0;
}

function sigaction(thread: Thread, number: number, from: Address, to: Address): number {
  const { user } = thread.process;
  const [handler, mask, flags, restorer] = from ? user.words(from, 4) : [];
  const old = swapAction(thread, number, from ? { handler, flags, restorer, mask: BigInt(mask) } : undefined);
  if (to) user.setWords(to, [old.handler, wordsOfSet(old.mask)[0], old.flags, old.restorer]);
  return 0;
}

/** The old call has sets of one word, and leaves the real-time signals alone. */
function changeMask(thread: Thread, change: number, from: Address, to: Address, words: number): number {
  const { user, signals } = thread.process;
  const old = thread.signalMask;
  if (from) {
    const set = setFromWords(user.words(from, words));
    const kept = (old >> BigInt(32 * words)) << BigInt(32 * words);
    signals.setMask(thread, [old | set, old & ~set, kept | set][change] ?? fail(Errno.EINVAL));
  }
  if (to) user.setWords(to, wordsOfSet(old).slice(0, words));
  return 0;
}

function rtSigprocmask(thread: Thread, change: number, from: Address, to: Address, size: number): number {
  return size === SET_SIZE ? changeMask(thread, change, from, to, 2) : fail(Errno.EINVAL);
}

function rtSigpending(thread: Thread, address: Address): number {
  const { user, signals } = thread.process;
  user.setWords(address, wordsOfSet(signals.pendingFor(thread) & thread.signalMask));
  return 0;
}

function* pause(thread: Thread): Steps<number> {
  for (;;) yield* thread.sleep({ reason: "a signal" }, Errno.ERESTARTNOHAND);
}

function rtSigsuspend(thread: Thread, address: Address, size: number): Steps<number> {
  setTemporaryMask(thread, readSignalSet(thread, address, size));
  return pause(thread);
}

function rtSigtimedwait(format: TimeFormat): Syscall["run"] {
  return function* (thread, from, to, timeout, size): Steps<number> {
    const { signals, user } = thread.process;
    const set = readSignalSet(thread, from, size) & ~UNBLOCKABLE;
    const deadline = format.deadline(thread, timeout);
    let info = signals.take(thread, set);
    if (!info) {
      thread.awaitedSignals = set;
      const wakeup = yield* thread.wait({ reason: "a signal", deadline, interruptible: true });
      thread.awaitedSignals = 0n;
      info = signals.take(thread, set) ?? fail(wakeup === "timeout" ? Errno.EAGAIN : Errno.EINTR);
    }
    if (to) user.setWords(to, infoWords(info));
    return info.signal;
  };
}

function sigaltstack(thread: Thread, from: Address, to: Address): number {
  const { user } = thread.process;
  const old = alternateStackWords(thread);
  if (from) {
    const [start, flags, size] = user.words(from, 3);
    if (isOnAlternateStack(thread)) fail(Errno.EPERM);
    if (flags > SS_DISABLE) fail(Errno.EINVAL);
    if (flags !== SS_DISABLE && size < MINSIGSTKSZ) fail(Errno.ENOMEM);
    thread.alternateStack = flags === SS_DISABLE ? undefined : { start, size };
  }
  if (to) user.setWords(to, old);
  return 0;
}

/** Signal 0 only asks whether the target exists. */
function send(processes: Process[], info: SignalInfo): number {
  if (info.signal > LAST_SIGNAL) fail(Errno.EINVAL);
  if (processes.length === 0) fail(Errno.ESRCH);
  if (info.signal !== 0) for (const { signals } of processes) signals.sendToProcess({ ...info });
  return 0;
}

/** `pid`, if given, is the process that the thread must be in. */
function sendToThread({ process }: Thread, pid: number | undefined, tid: number, info: SignalInfo): number {
  if (info.signal > LAST_SIGNAL || (tid | 0) <= 0) fail(Errno.EINVAL);
  const target = process.kernel.threads.get(tid);
  if (!target || (pid !== undefined && pid !== target.process.id)) fail(Errno.ESRCH);
  if (info.signal !== 0) target.process.signals.send(target, info);
  return 0;
}

function sentBy({ process }: Thread, number: number, code: SignalCode): SignalInfo {
  return { signal: number, code, pid: process.id, uid: GUEST_USER };
}

/** The processes that kill's first argument names: one, a group, or all but the caller. */
function targetsOf({ process }: Thread, pid: number): Process[] {
  const { processes, threads } = process.kernel;
  if (pid === -1) return [...processes].filter((each) => each !== process);
  if (pid <= 0) return processes.group(-pid || process.relatives.groupId);
  const target = processes.find(pid) ?? threads.get(pid)?.process;
  return target ? [target] : [];
}

function kill(thread: Thread, pid: number, number: number): number {
  return send(targetsOf(thread, pid | 0), sentBy(thread, number, SignalCode.SI_USER));
}

function tgkill(thread: Thread, pid: number | undefined, tid: number, number: number): number {
  return sendToThread(thread, pid, tid, sentBy(thread, number, SignalCode.SI_TKILL));
}

function readInfo({ process }: Thread, pid: number, number: number, address: Address): SignalInfo {
  const [, , word, sender, uid, value] = process.user.words(address, 6);
  const code = word | 0;
  // No process may make a signal to another look as if the kernel or kill had sent it.
  if ((code >= 0 || code === SignalCode.SI_TKILL) && pid !== process.id) fail(Errno.EPERM);
  return { signal: number, code, pid: sender, uid, value };
}

export const SIGNAL_SYSCALLS: Syscalls = {
  sigaction: { number: 67, args: [signal, pointer, pointer], run: sigaction },
  rt_sigaction: { number: 174, args: [signal, signalAction, output(signalAction), int], run: rtSigaction },
  sigprocmask: {
    number: 126,
    args: [how, oldSet, output(oldSet)],
    run: (thread, change, from, to) => changeMask(thread, change, from, to, 1),
  },
  rt_sigprocmask: { number: 175, args: [how, signalSet, output(signalSet), int], run: rtSigprocmask },
  rt_sigpending: { number: 176, args: [output(signalSet), int], run: rtSigpending },
  pause: { number: 29, args: [], run: pause },
  rt_sigsuspend: { number: 179, args: [signalSet, int], run: rtSigsuspend },
  rt_sigtimedwait: {
    number: 177,
    args: [signalSet, pointer, TIMESPEC.argument, int],
    run: rtSigtimedwait(TIMESPEC),
  },
  rt_sigtimedwait_time64: {
    number: 421,
    args: [signalSet, pointer, TIMESPEC64.argument, int],
    run: rtSigtimedwait(TIMESPEC64),
  },
  sigaltstack: { number: 186, args: [pointer, pointer], run: sigaltstack },
  sigreturn: { number: 119, args: [], run: (thread) => thread.process.signals.return(thread, false) },
  rt_sigreturn: { number: 173, args: [], run: (thread) => thread.process.signals.return(thread, true) },
  kill: {
    number: 37,
    args: [int, signal],
    run: kill,
    partial: "a process that is alone is not stopped",
  },
  tkill: {
    number: 238,
    args: [int, signal],
    run: (thread, tid, number) => tgkill(thread, undefined, tid, number),
  },
  tgkill: { number: 270, args: [int, int, signal], run: tgkill },
  rt_sigqueueinfo: {
    number: 178,
    args: [int, signal, pointer],
    run: (thread, pid, number, from) =>
      send((pid | 0) > 0 ? targetsOf(thread, pid) : [], readInfo(thread, pid, number, from)),
  },
  rt_tgsigqueueinfo: {
    number: 335,
    args: [int, int, signal, pointer],
    run: (thread, pid, tid, number, from) =>
      sendToThread(thread, pid, tid, readInfo(thread, pid, number, from)),
  },
};
