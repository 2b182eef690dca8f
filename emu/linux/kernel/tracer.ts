import type { Task } from "../scheduling/task.ts";
import type { SignalInfo } from "../signals/signal.ts";
import type { Termination } from "./outcome.ts";
import type { Process } from "./process.ts";

/** Is told of system calls, signals and the ends of processes, as --strace needs. */
export interface Tracer {
  /** A system call starts, and later returns. `result` is negative for an errno. */
  enter(task: Task, name: string, args: number[]): void;
  leave(task: Task, result: number): void;
  /** A system call that host code has made on the guest's behalf, and that is already over. */
  call(task: Task, name: string, args: number[], result: number): void;
  signal(task: Task, info: SignalInfo): void;
  /** A guest has started a process. */
  started(process: Process): void;
  ended(process: Process, termination: Termination): void;
  /** The machine has stopped. */
  stopped(): void;
}
