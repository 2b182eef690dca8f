// How often to force collections on a run that had too few of its own.
import { WORD } from "../../gc/units.ts";
import type { CollectorResult } from "../../session/result.ts";

const FEWEST_COLLECTIONS = 8;

/** What the forced collections of one run may cost. */
export interface Budget {
  collections: number;
  wordsScanned: number;
}

/** The fewest allocations between forced collections that keeps such a run within the budget. */
export function shortestPeriod({ allocations, peakHeapBytes }: CollectorResult, budget: Budget): number {
  const affordable = Math.min(budget.wordsScanned / (peakHeapBytes / WORD), budget.collections);
  return Math.max(1, allocations / Math.max(FEWEST_COLLECTIONS, affordable));
}
