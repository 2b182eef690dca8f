import type { Steps } from "../task.ts";
import type { Thread } from "../thread.ts";

/** Prints one argument for --strace, after the call has returned. `result` is negative for an errno. */
export type Argument = (value: number, call: { thread: Thread; args: number[]; result: number }) => string;

/** A row of the system-call table. */
export interface Syscall {
  number: number;
  args: Argument[];
  /** Gets the six argument registers, unsigned. It fails by throwing a SyscallError, and waits as Steps. */
  run: (thread: Thread, ...args: number[]) => number | Steps<number>;
  /** Prints the result, where it is not a plain number. */
  result?: (value: number) => string;
  /** What is left out, for the manual. */
  partial?: string;
}

/** Rows by the name that strace gives them. */
export type Syscalls = Record<string, Syscall>;
