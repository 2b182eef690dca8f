import type { SignalInfo } from "../signals/signal.ts";
import type { Thread } from "./thread.ts";

/** Why the machine stopped. After "paused" and "breakpoint" it can run on. */
export type Outcome =
  | { kind: "exited"; code: number }
  | { kind: "killed"; thread: Thread; info: SignalInfo }
  /** Every thread waits, and none has a deadline. */
  | { kind: "deadlock" }
  | { kind: "limit"; limit: "instructions" | "memory" }
  /** The user ended the run. */
  | { kind: "interrupted"; signal: number }
  /** Something that watches the run stopped it: a diagnosis, or a debugger. */
  | { kind: "paused"; thread?: Thread }
  /** A thread reached a breakpoint, or finished a single step. */
  | { kind: "breakpoint"; thread: Thread };
