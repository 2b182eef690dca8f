import type { Machine } from "../../../emu/linux/machine.ts";
import type { Allocation } from "../../gc/observer.ts";

const FNV_PRIME = 0x01000193;

/** How far a run had come at some moment, and by what way. */
export interface Milestone {
  allocations: number;
  /** A hash of their sizes, in order. */
  sizes: number;
  instructions: number;
}

/**
 * How a replay compares with the first run. If it is "similar", it has made the same allocations by other
 * instructions, as a table that hashes addresses would.
 */
export type Agreement = "same" | "similar" | "different";

export class Course {
  private allocations = 0;
  private sizes = 0;

  allocated({ serial, requested }: Allocation): void {
    this.allocations = serial;
    this.sizes = Math.imul(this.sizes ^ requested, FNV_PRIME);
  }

  milestone({ instructions }: Machine): Milestone {
    return { allocations: this.allocations, sizes: this.sizes, instructions };
  }
}

export function compare(a: Milestone, b: Milestone): Agreement {
  if (a.allocations !== b.allocations || a.sizes !== b.sizes) return "different";
  return a.instructions === b.instructions ? "same" : "similar";
}

/** Ends a replay that has told all that it can. */
export function leave(machine: Machine): never {
  return machine.halt({ kind: "paused", thread: machine.currentThread });
}
