import type { LayoutId } from "../blocks/layouts.ts";
import { Collector } from "../collector.ts";
import type { Context } from "../context.ts";
import { runToEnd, type Steps } from "../host.ts";
import type { Bin } from "../spaces/pools/geometry.ts";
import { allocatorFor, PoolSpace } from "../spaces/pools/pool-space.ts";
import type { Collection, CollectionCause } from "../stats/observer.ts";
import { createMarker } from "../tracing/markers.ts";
import type { PoolMarker } from "../tracing/pool-marker.ts";
import type { Root } from "../tracing/roots.ts";
import { LARGEST_SMALL, PAGE_SIZE } from "../units.ts";

/** For a large block, the old pools are tried again only if a collection freed this much for each. */
const WORTH_RETRYING = 64 * PAGE_SIZE;

/** The collector of Tango and early druntime: mark with the world stopped, then sweep. */
export class Basic extends Collector<Bin> {
  declare protected readonly space: PoolSpace;

  constructor(context: Context) {
    super(context, new PoolSpace(context, allocatorFor(context.options)));
  }

  protected *makeRoom(bytes: number, layout: LayoutId): Steps {
    const { space } = this;
    if (this.shouldCollectFor(bytes)) {
      const usedBefore = space.stats.usedBytes;
      yield* this.collectStopped("exhaustion", true);
      const freedEnough = usedBefore - space.stats.usedBytes >= WORTH_RETRYING * space.pools.count;
      if ((bytes <= LARGEST_SMALL || freedEnough || space.growth) && space.findRoom(bytes, layout)) return;
      if (bytes > LARGEST_SMALL && !space.growth) space.minimize();
    }
    space.grow(bytes);
  }

  protected *collectFully(cause: CollectionCause, withStacks: boolean): Steps {
    yield* this.collectStopped(cause, withStacks);
    this.space.sweeper.finish();
  }

  protected override resizeHeap(): void {
    if (this.space.growth) return;
    const shortfall = this.space.shortfall(this.options.min_free);
    if (shortfall > 0) this.space.grow(shortfall);
  }

  /** An empty heap has nothing to free, but a blacklist needs one mark before the first block is placed. */
  protected get shouldCollect(): boolean {
    return (
      this.mayCollect && (this.space.stats.usedBytes > 0 || this.space.pools.blacklist?.hasMarked === false)
    );
  }

  /** Whether to collect, rather than only grow, when there is no room for a block. */
  protected shouldCollectFor(bytes: number): boolean {
    const { growth, figures, pools } = this.space;
    if (!this.shouldCollect) return false;
    return !growth || pools.blacklist?.hasMarked === false || growth.shouldCollect(bytes, figures);
  }

  protected *collectStopped(cause: CollectionCause, withStacks: boolean): Steps {
    const collection = this.begin(cause);
    // 1. Stop the world.
    yield* this.phases.stopWorld();
    const roots = yield* this.phases.listRoots(collection, withStacks);
    yield* this.markAndSweep(collection, roots);
  }

  protected *markAndSweep(collection: Collection, roots: readonly Root[]): Steps {
    // 2. Clear the marks, and 3. mark the free bins, so that they are never scanned.
    this.space.marks.reset();
    this.phases.startMarking(collection, roots);
    // 4. Mark from static data, 5. from stacks and registers, and 6. from added roots and ranges.
    const marker = this.markerFor(collection);
    runToEnd(marker.markRoots(roots));
    // 7. Mark the heap, until nothing changes.
    yield* marker.markHeapStopped();
    yield* this.phases.finishMarking(collection, marker);
    // 8. Start the world.
    yield* this.phases.resumeWorld(collection);
    yield* this.sweep(collection);
  }

  protected *sweep(collection: Collection): Steps {
    const { sweeper } = this.space;
    yield* this.phases.finalizeDead(collection);
    sweeper.begin(this.blocks.sweepOne);
    if (!this.options.lazy_sweep) {
      // 9. Free all that is not marked.
      sweeper.freeDeadBlocks();
      // 10. Free whole pages, and rebuild the free lists.
      sweeper.rebuildFreeLists();
    }
    if (this.space.growth?.collected(this.space.figures)) this.space.minimize();
    this.accounting.endCollection(collection);
  }

  /** A lazy sweep must finish first, since the new marks will replace those that it reads. */
  protected begin(cause: CollectionCause): Collection {
    this.space.sweeper.finish();
    return this.accounting.beginCollection(cause);
  }

  protected markerFor(collection: Collection, tables = this.space.tables): PoolMarker {
    return createMarker(this.context, tables, this.space.pools, collection);
  }
}
