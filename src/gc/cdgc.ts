import { Basic } from "./basic.ts";
import type { Context } from "./context.ts";
import type { Child, MemoryView, Steps } from "./host.ts";
import type { Collection, CollectionCause } from "./observer.ts";
import { testBit } from "./pools/bitmap.ts";
import type { Bin } from "./pools/geometry.ts";
import type { Marker } from "./pools/marker.ts";
import { PoolHeap } from "./pools/pool-heap.ts";
import { Tables } from "./pools/tables.ts";
import type { Root } from "./roots.ts";
import { type Address, MIB } from "./units.ts";

/** What eager allocation may add during one mark, lest a fast allocator fill the address space. */
const EAGER_ALLOWANCE = 256 * MIB;

/** A collection whose mark has been forked, and whose blocks have not been judged yet. */
interface ForkedMark {
  collection: Collection;
  marker: Marker;
  child: Child;
  /** The size of the heap from which allocations wait for the child. */
  heapLimit: number;
}

/**
 * The concurrent collector. The world stops only for a fork, and the child marks its snapshot while the
 * program goes on. That is sound because garbage stays garbage: what was unreachable at the fork still is.
 * Whatever was free at the fork, or is freed later, counts as marked, so new blocks outlive the cycle.
 */
export class Cdgc extends Basic {
  private forked: ForkedMark | undefined;
  /** Whether the child has marked all that it will. */
  private childIsDone = false;
  private canFork: boolean;
  /** The child's copy of the tables, which a real fork would make along with the rest of memory. */
  private childTables: Tables | undefined;

  constructor(context: Context) {
    super(context, new PoolHeap(context, false));
    this.canFork = context.options.fork;
  }

  override free(address: Address): void {
    super.free(address);
    if (this.heap.pools.emptied && !this.ledger.current) this.heap.trim(this.options.min_free);
    this.watchFreeMemory();
  }

  override reserve(size: number): number {
    const reserved = super.reserve(size);
    this.watchFreeMemory();
    return reserved;
  }

  protected override *makeRoom(bytes: number): Steps {
    const { heap } = this;
    // With no block placed yet, there is no work to overlap, and the blacklist is needed at once.
    const patient = !this.options.eager_alloc || heap.usedBytes === 0;
    if (this.forked && this.mayCollect) {
      const { child, heapLimit } = this.forked;
      if (patient || heap.mappedBytes >= heapLimit || child.poll()) yield* this.finishCollection();
    } else if (this.shouldCollect) {
      yield* this.startCollection("exhaustion", true);
      if (patient) yield* this.finishCollection();
    }
    if (!heap.findRoom(bytes)) heap.grow(bytes);
    this.watchFreeMemory();
  }

  /** A mark that is under way saw an older heap, so it cannot stand for this one. */
  protected override *collectFully(cause: CollectionCause, withStacks: boolean): Steps {
    yield* this.finishCollection();
    yield* this.startCollection(cause, withStacks);
    yield* this.finishCollection();
    this.heap.sweeper.finish();
    this.watchFreeMemory();
  }

  protected override *runningLow(): Steps {
    if (this.shouldCollect && this.wouldFork) yield* this.startCollection("early", true);
    this.watchFreeMemory();
  }

  protected override rebalance(): void {
    if (this.forked) return;
    if (this.heap.shortfall(this.options.min_free) > 0) super.rebalance();
    else this.heap.trim(this.options.min_free);
    this.watchFreeMemory();
  }

  /** Pools cannot go while a child marks them. */
  protected override *shrink(): Steps {
    if (this.mayCollect) yield* this.finishCollection();
    this.heap.minimize();
    this.watchFreeMemory();
  }

  /**
   * A weak pointer's target is the one kind of garbage that can come back. While the child runs, it takes
   * the target as one more root. Once it has ended, the verdict stands, as if the pointer had been cleared.
   */
  protected override revive(base: Address): boolean {
    if (!this.forked || !this.childTables) return true;
    const bin = this.heap.locate(base) as Bin;
    if (this.heap.isMarked(bin)) return true;
    if (!this.childIsDone) this.forked.marker.markValue(base);
    return this.options.no_sweep || testBit(this.childTables.mark, bin);
  }

  private get wouldFork(): boolean {
    return this.canFork && !this.context.policy.needsStoppedMark?.();
  }

  /** Forks a mark. Where it cannot, it does the whole collection as the basic collector does. */
  private *startCollection(cause: CollectionCause, withStacks: boolean): Steps {
    const collection = this.begin(cause);
    yield* this.phases.stopWorld();
    const roots = yield* this.phases.listRoots(collection, withStacks);
    if (this.wouldFork && this.fork(collection, roots)) {
      yield* this.phases.resumeWorld(collection);
      this.ledger.suspendWork();
    } else {
      yield* this.markAndSweep(collection, roots);
    }
  }

  private fork(collection: Collection, roots: readonly Root[]): boolean {
    this.heap.resetMarks();
    this.childTables ??= new Tables();
    this.childTables.becomeCopyOf(this.heap.tables, this.context.format);
    const marker = this.markerFor(collection, this.childTables);
    this.childIsDone = false;
    const child = this.host.fork((snapshot) => this.markInChild(marker, roots, snapshot));
    const heapLimit = this.heap.mappedBytes + EAGER_ALLOWANCE;
    if (child) this.forked = { collection, marker, child, heapLimit };
    else this.host.warn("the collector could not fork: from now on it marks with the world stopped");
    this.canFork = collection.forked = child !== undefined;
    return this.canFork;
  }

  private *markInChild(marker: Marker, roots: readonly Root[], snapshot: MemoryView): Steps {
    marker.view = snapshot;
    yield* marker.markRoots(roots);
    yield* marker.markHeap();
    this.childIsDone = true;
  }

  /** Waits for the child, if there is one, and sweeps by its marks. */
  private *finishCollection(): Steps {
    if (!this.forked || !this.childTables) return;
    const { collection, child } = this.forked;
    this.ledger.resumeWork(collection);
    yield* child.wait();
    this.heap.mergeMarks(this.childTables);
    this.forked = undefined;

    const stopsAgain = this.context.policy.afterMark !== undefined;
    if (stopsAgain) yield* this.phases.stopWorld();
    yield* this.phases.judge(collection, this.markerFor(collection));
    if (stopsAgain) yield* this.phases.resumeWorld(collection);
    yield* this.sweep(collection);
  }

  /** Sets the level at which an early collection starts. */
  private watchFreeMemory(): void {
    const { early_collect, min_free } = this.options;
    const watching = early_collect && this.canFork && !this.forked;
    this.lowWater = watching ? this.heap.freeBytes + this.heap.shortfall(min_free) : 0;
  }
}
