import type { Process } from "../../../../emu/linux/kernel/process.ts";
import type { Allocation } from "../../../gc/stats/observer.ts";

const FNV_PRIME = 0x01000193;

/** A summary of a run up to some moment, by which a replay is compared with the first run. */
export interface RunFingerprint {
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

export class Fingerprinter {
  private allocations = 0;
  private sizes = 0;

  allocated({ serial, requested }: Allocation): void {
    this.allocations = serial;
    this.sizes = Math.imul(this.sizes ^ requested, FNV_PRIME);
  }

  take({ kernel: { instructions } }: Process): RunFingerprint {
    return { allocations: this.allocations, sizes: this.sizes, instructions };
  }
}

export function compare(a: RunFingerprint, b: RunFingerprint): Agreement {
  if (a.allocations !== b.allocations || a.sizes !== b.sizes) return "different";
  return a.instructions === b.instructions ? "same" : "similar";
}
