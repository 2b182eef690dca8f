import type { LayoutId } from "../blocks/layouts.ts";
import { Collector } from "../collector.ts";
import type { Context } from "../context.ts";
import { runToEnd, type Steps } from "../host.ts";
import type { Bin, Row } from "../spaces/pools/geometry.ts";
import { Lines, SEGMENT_SIZE } from "../spaces/pools/lines.ts";
import { PoolSpace } from "../spaces/pools/pool-space.ts";
import type { Collection, CollectionCause } from "../stats/observer.ts";
import { Evacuator } from "../tracing/evacuator.ts";
import { createMarker } from "../tracing/markers.ts";
import { StickyMarks } from "../tracing/sticky-marks.ts";
import { LARGEST_SMALL } from "../units.ts";

/** `defrag=auto` moves blocks when emptying the sparse segments would win this share of the heap. */
const WORTH_EVACUATING = 1 / 4;
/** After an evacuation that found most blocks pinned, it waits this many collections. */
const BACK_OFF = 8;

/** Mark-region collection: blocks are marked one by one, but memory is reclaimed and refilled by lines. */
export class Immix extends Collector<Bin> {
  declare protected readonly space: PoolSpace<Lines>;
  private readonly sticky: StickyMarks | undefined;
  private readonly mayMove: boolean;
  /** A minor collection must leave this much free, or the next one is full. */
  private leastFreeBytes = 0;
  private fullIsDue = true;
  private nextEvacuation = 0;

  constructor(context: Context) {
    super(context, new PoolSpace(context, Lines));
    const { options, policy, format, instruments } = context;
    this.sticky = options.generational ? new StickyMarks(context, this.space, this.blocks.reader) : undefined;
    const obstacle =
      (!policy.allowsMoving && "this runtime promises that blocks stay where they are") ||
      (!format.precise && "under conservative, no word is a sure pointer") ||
      (instruments.diagnosed && "a diagnosis knows blocks by their addresses");
    if (obstacle && options.defrag === "always") this.host.warn(`defrag=always moves nothing: ${obstacle}`);
    this.mayMove = !obstacle && options.defrag !== "never";
  }

  protected *makeRoom(bytes: number, layout: LayoutId): Steps {
    const { space } = this;
    if (this.mayCollect && (space.stats.usedBytes > 0 || space.pools.blacklist?.hasMarked === false)) {
      const minor = !this.fullIsDue;
      yield* this.collectStopped("exhaustion", true, minor);
      if (space.findRoom(bytes, layout)) return;
      if (minor) yield* this.collectFully("exhaustion", true);
      if (space.findRoom(bytes, layout)) return;
      if (bytes > LARGEST_SMALL) space.minimize();
    }
    space.grow(bytes);
  }

  protected *collectFully(cause: CollectionCause, withStacks: boolean): Steps {
    yield* this.collectStopped(cause, withStacks, false);
  }

  private *collectStopped(cause: CollectionCause, withStacks: boolean, minor: boolean): Steps {
    const { space, phases, sticky } = this;
    const collection = this.accounting.beginCollection(cause);
    collection.minor = minor;
    yield* phases.stopWorld();
    const roots = yield* phases.listRoots(collection, withStacks);
    space.marks.reset();
    if (minor) sticky?.restore();
    phases.startMarking(collection, roots);
    const marker = createMarker(this.context, space.tables, space.pools, collection);
    if (minor) sticky?.markRemembered(marker);
    runToEnd(marker.markRoots(roots));
    yield* marker.markHeapStopped();
    yield* phases.finishMarking(collection, marker);
    sticky?.promote();
    yield* phases.resumeWorld(collection);

    yield* phases.finalizeDead(collection);
    space.sweeper.begin(this.blocks.sweepOne);
    space.sweeper.finish();
    // Only stacks can say which blocks a thread is using.
    if (this.mayMove && withStacks && !minor) yield* this.defragment(collection);
    this.planNext(collection);
    this.accounting.endCollection(collection);
  }

  private *defragment(collection: Collection): Steps {
    const always = this.options.defrag === "always";
    const sources = always ? new Set(this.space.allocator.segments.keys()) : this.sparseSegments(collection);
    if (sources.size === 0) return;
    yield* this.phases.stopWorld();
    const roots = yield* this.phases.currentRoots(true);
    new Evacuator(this.context, this.space, this.blocks, sources).evacuate(collection, roots, always);
    this.sticky?.promote();
    yield* this.phases.resumeWorld(collection);
    if (collection.blocksPinned > collection.blocksMoved) this.nextEvacuation = collection.number + BACK_OFF;
  }

  /** The emptiest of the segments that are at most half full: as many as the rest has room for, if that pays. */
  private sparseSegments(collection: Collection): Set<Row> {
    const { allocator, stats } = this.space;
    const sources = new Set<Row>();
    if (collection.number < this.nextEvacuation) return sources;
    const sparse = [...allocator.segments].filter(([, { liveBytes }]) => 2 * liveBytes <= SEGMENT_SIZE);
    let room = stats.freeBytes;
    let gain = 0;
    for (const [first, { liveBytes, holeBytes }] of sparse.sort(
      ([, a], [, b]) => a.liveBytes - b.liveBytes,
    )) {
      room -= holeBytes + liveBytes;
      if (room < 0) break;
      sources.add(first);
      gain += SEGMENT_SIZE - liveBytes;
    }
    return gain >= WORTH_EVACUATING * stats.mappedBytes ? sources : new Set();
  }

  /** Only a full collection shows how much is alive, so only that grows the heap. */
  private planNext({ minor, cause }: Collection): void {
    const { space } = this;
    if (!minor) {
      const shortfall = space.shortfall(this.options.min_free);
      if (shortfall > 0 && cause === "exhaustion") space.grow(shortfall);
      this.leastFreeBytes = -space.shortfall(0) / 2;
    }
    this.fullIsDue = !this.sticky || -space.shortfall(0) < this.leastFreeBytes;
  }
}
