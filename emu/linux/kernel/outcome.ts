import type { SignalInfo } from "../signals/signal.ts";
import type { Thread } from "./thread.ts";

/** How a process ended. */
export type Termination =
  { kind: "exited"; code: number } | { kind: "killed"; thread: Thread; info: SignalInfo };

/** Why the machine stopped. After "paused" and "breakpoint" the run can continue. */
export type Outcome =
  /** Every process has ended, and this is how the first did. */
  | Termination
  /** Every thread waits, and none has a deadline. */
  | { kind: "deadlock" }
  | { kind: "limit"; limit: "instructions" | "memory" }
  /** The user ended the run. */
  | { kind: "interrupted"; signal: number }
  /** A diagnosis or a debugger stopped the run. */
  | { kind: "paused"; thread?: Thread }
  /** A thread reached a breakpoint, or finished a single step. */
  | { kind: "breakpoint"; thread: Thread };

/** Whether a run that is over has ended badly. */
export function isFailure(outcome: Outcome): boolean {
  return outcome.kind === "exited" ? outcome.code !== 0 : outcome.kind !== "interrupted";
}
