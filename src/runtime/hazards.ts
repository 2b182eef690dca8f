import type { Thread } from "../../emu/linux/kernel/thread.ts";
import type { Address } from "../../emu/memory/pages.ts";

/** Something that the program did, at which its real collector would crash, hang or silently go wrong. */
export type Hazard = {
  /** The thread at fault, which need not be the one that runs. */
  thread: Thread;
  /** The warning, for a run that goes on. */
  message: string;
} & (
  | { kind: "stop-blocked"; signal: number }
  /** `base` is the end of the stack that the collector believes the thread to be on. */
  | { kind: "bad-stack-bounds"; base: Address }
  | { kind: "ignored-free"; address: Address }
  /** `name` is the entry point that the finalizer called. */
  | { kind: "allocation-in-finalizer"; name: string }
);
