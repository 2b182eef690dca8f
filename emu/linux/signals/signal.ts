import type { Address } from "../../memory/pages.ts";

export enum Signal {
  SIGHUP = 1,
  SIGINT,
  SIGQUIT,
  SIGILL,
  SIGTRAP,
  SIGABRT,
  SIGBUS,
  SIGFPE,
  SIGKILL,
  SIGUSR1,
  SIGSEGV,
  SIGUSR2,
  SIGPIPE,
  SIGALRM,
  SIGTERM,
  SIGSTKFLT,
  SIGCHLD,
  SIGCONT,
  SIGSTOP,
  SIGTSTP,
  SIGTTIN,
  SIGTTOU,
  SIGURG,
  SIGXCPU,
  SIGXFSZ,
  SIGVTALRM,
  SIGPROF,
  SIGWINCH,
  SIGIO,
  SIGPWR,
  SIGSYS,
}

export const FIRST_REAL_TIME_SIGNAL = 32;
export const LAST_SIGNAL = 64;

/** Bit n - 1 stands for signal n. */
export type SignalSet = bigint;

/** The values of si_code that are the same for every signal. */
export enum SignalCode {
  SI_USER = 0,
  SI_KERNEL = 0x80,
  SI_QUEUE = -1,
  SI_TIMER = -2,
  SI_TKILL = -6,
}

/** A siginfo_t. */
export interface SignalInfo {
  signal: number;
  code: number;
  /** The sender, or the id of a timer. */
  pid?: number;
  /** The sender's user. */
  uid?: number;
  /** What the sender attached, or a child's status. */
  value?: number;
  /** For a POSIX timer: how many more times it expired while this signal was pending. */
  overruns?: number;
  /** Whether it was sent to the process, so that another thread may take it. */
  isForProcess?: boolean;
  /** Present when an instruction raised the signal. */
  fault?: { address: Address; trap: number; error: number };
}

export enum ActionFlag {
  SA_NOCLDSTOP = 1,
  SA_NOCLDWAIT = 2,
  SA_SIGINFO = 4,
  SA_RESTORER = 0x04000000,
  SA_ONSTACK = 0x08000000,
  SA_RESTART = 0x10000000,
  SA_NODEFER = 0x40000000,
  SA_RESETHAND = 0x80000000,
}

export const SIG_DFL = 0;
export const SIG_IGN = 1;

export interface SignalAction {
  handler: Address;
  flags: number;
  restorer: Address;
  mask: SignalSet;
}

export const DEFAULT_ACTION: SignalAction = { handler: SIG_DFL, flags: 0, restorer: 0, mask: 0n };

export function setOf(...signals: number[]): SignalSet {
  return signals.reduce((set, signal) => set | (1n << BigInt(signal - 1)), 0n);
}

export function contains(set: SignalSet, signal: number): boolean {
  return (set & setOf(signal)) !== 0n;
}

export function setFromWords([low, high = 0]: number[]): SignalSet {
  return BigInt(low) | (BigInt(high) << 32n);
}

export function wordsOfSet(set: SignalSet): [number, number] {
  return [Number(set & 0xffffffffn), Number(set >> 32n)];
}

export const UNBLOCKABLE = setOf(Signal.SIGKILL, Signal.SIGSTOP);

export const IGNORED_BY_DEFAULT = setOf(Signal.SIGCHLD, Signal.SIGCONT, Signal.SIGURG, Signal.SIGWINCH);
export const STOP_SIGNALS = setOf(Signal.SIGSTOP, Signal.SIGTSTP, Signal.SIGTTIN, Signal.SIGTTOU);

export function signalName(signal: number): string {
  return Signal[signal] ?? `SIGRT_${signal - FIRST_REAL_TIME_SIGNAL}`;
}
