import type { Task } from "../scheduling/task.ts";
import type { SignalInfo } from "../signals/signal.ts";
import type { Outcome } from "./outcome.ts";

/** Is told of system calls, signals and the end of the run, as --strace needs. */
export interface Tracer {
  /** A system call starts, and later returns. `result` is negative for an errno. */
  enter(task: Task, name: string, args: number[]): void;
  leave(task: Task, result: number): void;
  /** A system call that host code has made on the guest's behalf, and that is already over. */
  call(task: Task, name: string, args: number[], result: number): void;
  signal(task: Task, info: SignalInfo): void;
  stopped(outcome: Outcome): void;
}
