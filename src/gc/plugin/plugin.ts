import type { CollectorClass } from "./interface.ts";

/** A user's own collector, loaded. */
export interface Plugin {
  /** As the user wrote it. */
  readonly name: string;
  readonly Collector: CollectorClass;
  /** Ends the run. `problem` completes "the collector NAME …"; `thrown` is what its code threw, if anything. */
  fail(problem: string, thrown?: unknown): never;
}
