import type { LayoutId } from "../blocks/layouts.ts";
import type { Context } from "../context.ts";
import type { Child, MemoryView, Steps } from "../host.ts";
import { testBit } from "../spaces/pools/bitmap.ts";
import type { Bin } from "../spaces/pools/geometry.ts";
import { Tables } from "../spaces/pools/tables.ts";
import type { Collection, CollectionCause } from "../stats/observer.ts";
import type { PoolMarker } from "../tracing/pool-marker.ts";
import type { Root } from "../tracing/roots.ts";
import { type Address, MIB } from "../units.ts";
import { Basic } from "./basic.ts";

/** Eager allocation may take the heap to this many times what is live, and always to the size below. */
const EAGER_FACTOR = 4;
/** A real runtime has much static data, whose false pointers keep more of a larger heap and so raise the limit. */
const EAGER_FACTOR_OF_RUNTIME = 3;
const EAGER_MINIMUM = 64 * MIB;

/** A collection whose mark has been forked, and whose marks have not been merged yet. */
interface ForkedMark {
  collection: Collection;
  marker: PoolMarker;
  child: Child;
  /** At the fork. */
  usedBytes: number;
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
  /** What the latest forked mark reached. The blocks that were allocated meanwhile are not counted. */
  private liveBytes: number | undefined;
  /** The child's copy of the tables, which a real fork would make along with the rest of memory. */
  private childTables: Tables | undefined;

  constructor(context: Context) {
    super(context);
    this.canFork = context.options.fork;
  }

  override free(address: Address): void {
    super.free(address);
    const { space } = this;
    if (space.pools.emptied && !space.growth && !this.accounting.current) space.trim(this.options.min_free);
    this.updateLowWater();
  }

  override reserve(size: number): number {
    const reserved = super.reserve(size);
    this.updateLowWater();
    return reserved;
  }

  protected override *makeRoom(bytes: number, layout: LayoutId): Steps {
    const { space } = this;
    // With no block placed yet, there is no work to overlap, and the blacklist is needed at once.
    const waits = !this.options.eager_alloc || space.stats.usedBytes === 0;
    if (this.forked && this.mayCollect) {
      if (waits || this.isAtEagerLimit || this.forked.child.poll()) yield* this.finishCollection();
    } else if (this.shouldCollectFor(bytes) || (this.isAtEagerLimit && this.shouldCollect)) {
      // A runtime's rule would go on growing, since it takes what was allocated during the last mark for live.
      yield* this.startCollection("exhaustion", true);
      if (waits || this.isAtEagerLimit) yield* this.finishCollection();
    }
    if (!space.findRoom(bytes, layout)) space.grow(bytes);
    this.updateLowWater();
  }

  /** A mark that is under way saw an older heap, so a new one must follow it. */
  protected override *collectFully(cause: CollectionCause, withStacks: boolean): Steps {
    yield* this.finishCollection();
    yield* this.startCollection(cause, withStacks);
    yield* this.finishCollection();
    this.space.sweeper.finish();
    this.updateLowWater();
  }

  protected override *onLowMemory(): Steps {
    if (this.shouldCollect && this.wouldFork) yield* this.startCollection("early", true);
    this.updateLowWater();
  }

  protected override resizeHeap(): void {
    if (this.forked || this.space.growth) return;
    if (this.space.shortfall(this.options.min_free) > 0) super.resizeHeap();
    else this.space.trim(this.options.min_free);
    this.updateLowWater();
  }

  /** Pools cannot be unmapped while a child marks them. */
  protected override *shrink(): Steps {
    if (this.mayCollect) yield* this.finishCollection();
    this.space.minimize();
    this.updateLowWater();
  }

  /**
   * A weak pointer's target is the one kind of garbage that can come back. While the child runs, it takes
   * the target as one more root. Once it has ended, an unmarked target stays dead, and the pointer is cleared.
   */
  protected override weakReadBarrier(base: Address): boolean {
    if (!this.forked || !this.childTables) return true;
    const bin = this.space.metadata.locate(base) as Bin;
    if (this.space.marks.isMarked(bin)) return true;
    if (!this.childIsDone) this.forked.marker.markValue(base);
    return this.options.no_sweep || testBit(this.childTables.mark, bin);
  }

  private get wouldFork(): boolean {
    return this.canFork && !this.context.policy.needsStoppedMark?.();
  }

  /** The heap may also take no more than half of the addresses that it could, so that malloc keeps some. */
  private get isAtEagerLimit(): boolean {
    const live = this.liveBytes ?? this.forked?.usedBytes;
    if (live === undefined) return false;
    const factor = this.space.growth ? EAGER_FACTOR_OF_RUNTIME : EAGER_FACTOR;
    const limit = Math.max(factor * live, EAGER_MINIMUM);
    return this.space.figures.mappedBytes >= Math.min(limit, this.host.unmappedBytes());
  }

  /** Forks a mark. Where it cannot, it does the whole collection as the basic collector does. */
  private *startCollection(cause: CollectionCause, withStacks: boolean): Steps {
    const collection = this.begin(cause);
    yield* this.phases.stopWorld();
    const roots = yield* this.phases.listRoots(collection, withStacks);
    if (this.wouldFork && this.fork(collection, roots)) {
      yield* this.phases.resumeWorld(collection);
      this.accounting.suspendWork();
    } else {
      yield* this.markAndSweep(collection, roots);
    }
  }

  private fork(collection: Collection, roots: readonly Root[]): boolean {
    this.space.marks.reset();
    this.phases.startMarking(collection, roots);
    this.childTables ??= new Tables();
    this.childTables.becomeCopyOf(this.space.tables, this.context.format);
    const marker = this.markerFor(collection, this.childTables);
    this.childIsDone = false;
    const child = this.host.fork((snapshot) => this.markInChild(marker, roots, snapshot));
    if (child) this.forked = { collection, marker, child, usedBytes: this.space.stats.usedBytes };
    else this.host.warn("the collector could not fork: from now on it marks with the world stopped");
    this.canFork = collection.forked = child !== undefined;
    return this.canFork;
  }

  private *markInChild(marker: PoolMarker, roots: readonly Root[], snapshot: MemoryView): Steps {
    marker.view = snapshot;
    yield* marker.markRoots(roots);
    yield* marker.markHeap();
    this.childIsDone = true;
  }

  /** Waits for the child, if there is one, and sweeps by its marks. */
  private *finishCollection(): Steps {
    if (!this.forked || !this.childTables) return;
    const { collection, child, usedBytes } = this.forked;
    this.accounting.resumeWork(collection);
    yield* child.wait();
    this.space.marks.merge(this.childTables);
    this.forked = undefined;

    const stopsAgain = this.context.policy.afterMark !== undefined;
    if (stopsAgain) yield* this.phases.stopWorld();
    yield* this.phases.finishMarking(collection, this.markerFor(collection));
    if (stopsAgain) yield* this.phases.resumeWorld(collection);
    this.liveBytes = usedBytes - this.space.sweeper.deadBytes;
    yield* this.sweep(collection);
  }

  /** Sets the level at which an early collection starts. */
  private updateLowWater(): void {
    const { early_collect, min_free } = this.options;
    const watching = early_collect && this.canFork && !this.forked;
    this.lowWater = watching ? this.space.stats.freeBytes + this.space.shortfall(min_free) : 0;
  }
}
