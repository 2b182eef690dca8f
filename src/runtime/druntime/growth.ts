import type { GrowthRule, HeapFigures } from "../../gc/spaces/growth.ts";
import { LARGEST_SMALL, PAGE_SIZE, pagesFor } from "../../gc/units.ts";
import type { Gcopt } from "./gcopt.ts";

/** Past this much, druntime's isLowOnMem has it collect whenever it runs out of room. */
const LOW_MEMORY = 0.8 * 3 * 2 ** 30;
/** A threshold rises at once, but falls by only this part of the way at each collection. */
const DECAY = 1 / 6;

/** When druntime collects and how it sizes pools: its smallAlloc, bigAlloc, newPool and updateCollectThresholds. */
export class DruntimeGrowth implements GrowthRule {
  readonly separatesLarge = true;
  /** Until this many pages of a kind are in use, running out of that kind only adds a pool. */
  private readonly thresholds = { small: 0, large: 0 };
  private minimizesNext = false;

  constructor(private readonly gcopt: Gcopt) {}

  shouldCollect(bytes: number, heap: HeapFigures): boolean {
    const kind = bytes > LARGEST_SMALL ? "large" : "small";
    const used = heap.usedPages()[kind];
    const collects = used > 0 && (used >= this.thresholds[kind] || heap.mappedBytes > LOW_MEMORY);
    this.minimizesNext ||= collects && kind === "large";
    return collects;
  }

  poolSize(bytes: number, { pools }: HeapFigures): number {
    const { minPoolSize, incPoolSize, maxPoolSize } = this.gcopt;
    const [needed, least] = [pagesFor(bytes), Math.floor(minPoolSize / PAGE_SIZE)];
    const forBlock = needed > least ? needed + (needed >>> 1) : least;
    const usual = pools > 0 ? Math.min(minPoolSize + incPoolSize * pools, maxPoolSize) : 0;
    return Math.max(forBlock, Math.floor(usual / PAGE_SIZE)) * PAGE_SIZE;
  }

  reserveSize(bytes: number, heap: HeapFigures): number {
    return this.poolSize(bytes, heap);
  }

  collected(heap: HeapFigures): boolean {
    const { heapSizeFactor, heapSizeLimit } = this.gcopt;
    const used = heap.usedPages();
    const budget = Math.max(0, heapSizeLimit / PAGE_SIZE - used.small - used.large);
    for (const kind of ["small", "large"] as const) {
      const target = Math.min(used[kind] * heapSizeFactor, used[kind] + budget / 2);
      this.thresholds[kind] = Math.max(
        target,
        this.thresholds[kind] + DECAY * (target - this.thresholds[kind]),
      );
    }
    const minimizes = this.minimizesNext || heap.mappedBytes > LOW_MEMORY;
    this.minimizesNext = false;
    return minimizes;
  }
}
