import { Collector } from "./collector.ts";
import type { Context } from "./context.ts";
import type { Steps } from "./host.ts";
import type { Collection, CollectionCause } from "./observer.ts";
import type { Bin } from "./pools/geometry.ts";
import { Marker, runToEnd } from "./pools/marker.ts";
import { PoolHeap } from "./pools/pool-heap.ts";
import type { Root } from "./roots.ts";
import { LARGEST_SMALL, PAGE_SIZE } from "./units.ts";

/** For a large block, the old pools are tried again only if a collection freed this much for each. */
const WORTH_RETRYING = 64 * PAGE_SIZE;

/** The collector of Tango and early druntime: mark with the world stopped, then sweep. */
export class Basic extends Collector<Bin> {
  declare protected readonly heap: PoolHeap;

  constructor(context: Context, heap = new PoolHeap(context, true)) {
    super(context, heap);
  }

  protected *makeRoom(bytes: number): Steps {
    const { heap } = this;
    if (this.shouldCollect) {
      const usedBefore = heap.usedBytes;
      yield* this.collectStopped("exhaustion", true);
      const worthIt = usedBefore - heap.usedBytes >= WORTH_RETRYING * heap.pools.count;
      if ((bytes <= LARGEST_SMALL || worthIt) && heap.findRoom(bytes)) return;
      if (bytes > LARGEST_SMALL) heap.minimize();
    }
    heap.grow(bytes);
  }

  protected *collectFully(cause: CollectionCause, withStacks: boolean): Steps {
    yield* this.collectStopped(cause, withStacks);
    this.heap.sweeper.finish();
  }

  protected override rebalance(): void {
    const shortfall = this.heap.shortfall(this.options.min_free);
    if (shortfall > 0) this.heap.grow(shortfall);
  }

  /** An empty heap has nothing to free, but a blacklist needs one mark before the first block is placed. */
  protected get shouldCollect(): boolean {
    return this.mayCollect && (this.heap.usedBytes > 0 || this.heap.pools.blacklist?.isKnown === false);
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
    this.heap.resetMarks();
    // 4. Mark from static data, 5. from stacks and registers, and 6. from added roots and ranges.
    const marker = this.markerFor(collection);
    runToEnd(marker.markRoots(roots));
    // 7. Mark the heap, until nothing changes.
    runToEnd(marker.markHeap());
    yield* this.phases.judge(collection, marker);
    // 8. Start the world.
    yield* this.phases.resumeWorld(collection);
    yield* this.sweep(collection);
  }

  protected *sweep(collection: Collection): Steps {
    const { sweeper } = this.heap;
    yield* this.phases.finalizeDead(collection);
    sweeper.begin(this.blocks.sweepOne, this.blocks.quarantine);
    if (!this.options.lazy_sweep) {
      // 9. Free all that is not marked.
      sweeper.freeDeadBlocks();
      // 10. Free whole pages, and rebuild the free lists.
      sweeper.rebuildFreeLists();
    }
    this.ledger.endCollection(collection);
  }

  /** What a lazy sweep has left must go first: the new marks will replace the old. */
  protected begin(cause: CollectionCause): Collection {
    this.heap.sweeper.finish();
    return this.ledger.beginCollection(cause);
  }

  protected markerFor(collection: Collection, tables = this.heap.tables): Marker {
    return new Marker(this.context, tables, this.heap.pools, collection);
  }
}
