import type { Memory } from "../../memory/memory.ts";
import type { Thread } from "../kernel/thread.ts";
import type { Steps } from "../scheduling/task.ts";

/** A system call as --strace sees it. `result` is negative for an errno. */
export interface Call {
  /** The caller's memory. A task that runs only host code has none. */
  memory: Memory | undefined;
  args: number[];
  result: number;
}

/** Prints one argument: before the call runs, or for an output after it. */
export type Argument = ((value: number, call: Call) => string) & { isOutput?: boolean };

/** A row of the system-call table. */
export interface Syscall {
  number: number;
  args: Argument[];
  /** Gets the six argument registers, unsigned. It fails by throwing a SyscallError, and waits as Steps. */
  run: (thread: Thread, ...args: number[]) => number | Steps<number>;
  /** Prints the result, where it is not a plain number. */
  result?: (value: number) => string;
  /** For a call that stands for several: the one that is meant. `run` is left with the invalid requests. */
  unpack?: (thread: Thread, ...args: number[]) => Invocation | undefined;
  /** What is left out, for the manual. */
  partial?: string;
}

export interface Invocation {
  name: string;
  row: Syscall;
  /** Unless they are those in the registers. */
  args?: number[];
}

/** Rows by the name that strace gives them. */
export type Syscalls = Record<string, Syscall>;

/** The `run` of a call that returns 0 unless it fails. */
export function returningZero(act: (thread: Thread, ...args: number[]) => void): Syscall["run"] {
  return (thread, ...args) => {
    act(thread, ...args);
    return 0;
  };
}

/** A 64-bit argument, which takes two registers. */
export function int64(low: number, high: number): number {
  return (high | 0) * 2 ** 32 + low;
}
