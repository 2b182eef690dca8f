import type { LayoutId } from "../../blocks/layouts.ts";
import type { Context } from "../../context.ts";
import type { Options } from "../../options.ts";
import { type Address, LARGEST_SMALL, MIB, PAGE_SHIFT, PAGE_SIZE, pagesFor } from "../../units.ts";
import type { GrowthRule, HeapFigures } from "../growth.ts";
import type { FastPath, LatestAllocation, ReclamationHook, Space, WithheldBlocks } from "../space.ts";
import type { Allocator } from "./allocator.ts";
import { Bins } from "./bins.ts";
import { PoolFastPath } from "./fast-path.ts";
import type { FreeRuns } from "./free-runs.ts";
import { type Bin, NO_BIN, ROW_SHIFT } from "./geometry.ts";
import { PoolMarks } from "./pool-marks.ts";
import { PoolMetadata } from "./pool-metadata.ts";
import { PoolSpaceStats } from "./pool-stats.ts";
import { Pools } from "./pools.ts";
import { SizedPages } from "./sized-pages.ts";
import { Sweeper } from "./sweeper.ts";
import { Tables } from "./tables.ts";
import { WithheldBins } from "./withheld-bins.ts";

export type AllocatorClass<A> = new (context: Context, tables: Tables, pools: Pools) => A;

/** The allocator that the options of `basic`, `cdgc` and `stub` call for. */
export function allocatorFor({ size_classes, thread_local }: Options): AllocatorClass<Allocator> {
  return thread_local || size_classes === "exact" || size_classes === "type" ? SizedPages : Bins;
}

/** Pools of pages, each of which holds small blocks, or part of a large one. */
export class PoolSpace<A extends Allocator = Allocator> implements Space<Bin> {
  readonly tables = new Tables();
  readonly pools: Pools;
  readonly sweeper: Sweeper;
  readonly metadata: PoolMetadata;
  readonly marks: PoolMarks;
  readonly stats: PoolSpaceStats;
  /** The runtime's, if it is in force. Otherwise the plan decides when to collect and to resize. */
  readonly growth: GrowthRule | undefined;
  readonly allocator: A;

  constructor(
    private readonly context: Context,
    AllocatorOfSpace: AllocatorClass<A>,
  ) {
    const { host, format, options, policy } = context;
    const { tables } = this;
    this.growth = options.growth === "runtime" ? policy.growth : undefined;
    this.pools = new Pools(context, tables, this.growth?.separatesLarge ?? false);
    this.allocator = new AllocatorOfSpace(context, tables, this.pools);
    this.sweeper = new Sweeper(host, tables, this.pools, this.allocator);
    this.metadata = new PoolMetadata(tables, format.precise);
    this.marks = new PoolMarks(host, tables, this.pools, this.sweeper);
    this.stats = new PoolSpaceStats(context, tables, this.pools, this.allocator, this.sweeper);
    const { pre_alloc } = options;
    for (let count = 0; pre_alloc && count < pre_alloc.pools; count++) {
      if (this.grow(pre_alloc.mebibytes * MIB) === 0) host.warn("pre_alloc: not all of its pools fit");
    }
  }

  get figures(): HeapFigures {
    const { stats } = this;
    return {
      mappedBytes: this.capacity,
      pools: this.pools.count,
      usedBytes: stats.usedBytes,
      usedPages: () => stats.usedPages(),
    };
  }

  fastPath(latest: LatestAllocation): FastPath {
    return new PoolFastPath(this.context, this.tables, this.allocator, latest);
  }

  deferReuse(hook: ReclamationHook): WithheldBlocks {
    this.allocator.withheld = new WithheldBins(hook, this.tables, this.pools, this.allocator, this.stats);
    return this.allocator.withheld;
  }

  take(bytes: number, attr: number, layout: LayoutId): Bin | undefined {
    const bin = this.allocator.take(bytes, layout);
    if (bin === NO_BIN) return undefined;
    this.metadata.recordNew(bin, bytes, attr, layout);
    return bin;
  }

  hasLocalRoom(bytes: number, layout: LayoutId): boolean {
    return bytes <= LARGEST_SMALL && this.allocator.hasLocalRoom(bytes, layout);
  }

  findRoom(bytes: number, layout: LayoutId): boolean {
    while (!this.allocator.hasRoom(bytes, layout)) {
      if (!this.sweeper.sweepSome()) return this.allocator.withheld?.replace(bytes) ?? false;
    }
    return true;
  }

  free(bin: Bin): void {
    if (this.marks.isDead(bin)) this.sweeper.deadBytes -= this.tables.sizeOf(bin);
    this.metadata.clearFlags(bin);
    this.allocator.free(bin);
  }

  /** As in druntime, a block that would be more than half empty moves instead. */
  resize(bin: Bin, bytes: number, layout: LayoutId): boolean {
    const size = this.tables.sizeOf(bin);
    if (size > LARGEST_SMALL)
      return bytes > LARGEST_SMALL && this.allocator.resizeLarge(bin, pagesFor(bytes));
    if (bytes > size || !this.allocator.suits(bin, layout)) return false;
    return 2 * bytes >= size || this.allocator.sizeFor(bytes, layout) === size;
  }

  extend(bin: Bin, least: number, most: number): boolean {
    const size = this.tables.sizeOf(bin);
    if (size <= LARGEST_SMALL) return false;
    const pages = size / PAGE_SIZE;
    const gain = Math.min(this.pools.runAt((bin >>> ROW_SHIFT) + pages), pagesFor(most));
    return gain > 0 && gain >= pagesFor(least) && this.allocator.resizeLarge(bin, pages + gain);
  }

  grow(bytes: number): number {
    return this.mapPool(bytes, this.growth?.poolSize(bytes, this.figures), this.pools.freePagesFor(bytes));
  }

  /** As in druntime, the pool is for small blocks. */
  reserve(bytes: number): number {
    const { growth } = this;
    return this.mapPool(
      bytes,
      growth && (growth.reserveSize?.(bytes, this.figures) ?? bytes),
      this.pools.small,
    );
  }

  minimize(): void {
    this.sweeper.finish();
    this.trim(Number.NEGATIVE_INFINITY);
  }

  contains(address: Address): boolean {
    return this.tables.rowOf[address >>> PAGE_SHIFT] !== 0;
  }

  /** The bytes by which the free part falls short of `percent` of the space, or exceeds it if negative. */
  shortfall(percent: number): number {
    const { stats, capacity } = this;
    return (capacity * percent) / 100 - (capacity - stats.usedBytes - stats.unusableBytes);
  }

  /** Unmaps the empty pools that are not needed to keep `percent` free. It does nothing during a mark. */
  trim(percent: number): void {
    if (this.marks.marking) return;
    const { withheld } = this.allocator;
    for (const pool of this.pools.all.toReversed()) {
      const size = pool.pages * PAGE_SIZE;
      const unneeded = percent < 0 || this.shortfall(percent) + size * (1 - percent / 100) <= 0;
      if (unneeded) this.sweeper.sweepIfAllDead(pool);
      if (pool.usedPages === 0) {
        if (withheld?.dropIfExcess(pool) || unneeded) this.pools.unmap(pool);
      } else if (unneeded) {
        withheld?.discountIfOnlyWithheld(pool);
      }
    }
    this.pools.emptied = false;
  }

  /** What would be mapped if no block were withheld. */
  private get capacity(): number {
    return this.stats.mappedBytes + (this.allocator.withheld?.capacityCorrection ?? 0);
  }

  private mapPool(bytes: number, preferredBytes: number | undefined, freePages: FreeRuns): number {
    const { pools } = this;
    const needed = bytes > LARGEST_SMALL ? pagesFor(bytes) : this.allocator.pagesAtOnce;
    const pages = preferredBytes ? Math.max(pagesFor(preferredBytes), needed) : pools.usualSize(needed);
    const pool = pools.map(pages, needed, freePages) ?? pools.map(needed, needed, freePages);
    return (pool?.pages ?? 0) * PAGE_SIZE;
  }
}
