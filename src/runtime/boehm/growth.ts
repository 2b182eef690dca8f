import type { Steps } from "../../gc/host.ts";
import type { GrowthRule, HeapFigures } from "../../gc/spaces/growth.ts";
import { PAGE_SIZE, pagesFor, WORD } from "../../gc/units.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";

/** MINHINCR and MAXHINCR: the least and the usual most by which the heap grows, in pages. */
export const MIN_GROWTH = 16;
const MAX_GROWTH = 2048;

/** Boehm's counts of allocation, and its rule for when to collect and how far to grow: GC_collect_or_expand. */
export class BoehmGrowth implements GrowthRule {
  /** Since the latest collection, in Boehm's sizes. */
  allocatedBytes = 0;
  freedBytes = 0;
  /** In the blocks that the latest collection queued for finalization. */
  finalizedBytes = 0;
  allocatedBeforeCollection = 0;
  reclaimedBytes = 0;
  reclaimedBeforeCollection = 0;
  /** The bytes that the latest collection scanned outside the heap. Stacks count twice. */
  rootBytes = 0;

  /** Not known until a collection has ended. */
  private threshold: number | undefined;
  private nonGcBytesAtCollection = 0;
  private readonly atStart = { heapWords: 0, blocksMarked: 0, usedBytes: 0 };
  private liveBytes = 0;
  private runtimeWords = 0;
  private readonly atExhaustion = { finalizers: 0, finalizedBytes: 0 };
  private reportedBytes = 0;

  constructor(private readonly boehm: BoehmRuntime) {}

  /** GC_should_collect. */
  get isDue(): boolean {
    const { settings } = this.boehm;
    if (settings.get("disable_automatic_collection")) return false;
    const { allocatedBytes } = this;
    const managed = (settings.get("non_gc_bytes") - this.nonGcBytesAtCollection) | 0;
    const net = Math.min(allocatedBytes - this.freedBytes - managed, allocatedBytes) + this.finalizedBytes;
    this.threshold ??= this.computeThreshold();
    return Math.max(net, allocatedBytes / 8) >= this.threshold;
  }

  get hasUnreportedGrowth(): boolean {
    return this.boehm.hosted.host.mappedBytes !== this.reportedBytes;
  }

  shouldCollect(): boolean {
    const { settings, finalization } = this.boehm;
    const { atExhaustion, allocatedBytes } = this;
    const newFinalizers = finalization.count - atExhaustion.finalizers;
    // The real heap has grown to hold the table too. Without that room, a large table would collect without end.
    const hasManyFinalizers =
      allocatedBytes >= finalization.tableBytes &&
      atExhaustion.finalizedBytes + this.finalizedBytes > 0 &&
      newFinalizers * settings.get("allocd_bytes_per_finalizer") > allocatedBytes;
    return (settings.get("dont_expand") !== 0 && allocatedBytes > 0) || hasManyFinalizers || this.isDue;
  }

  poolSize(bytes: number, { mappedBytes }: HeapFigures): number {
    const needed = pagesFor(bytes);
    const share = Math.floor(mappedBytes / PAGE_SIZE / this.divisor);
    return PAGE_SIZE * Math.max(Math.min(share + needed, MAX_GROWTH), needed, MIN_GROWTH);
  }

  reserveSize(bytes: number): number {
    return PAGE_SIZE * Math.max(Math.floor(bytes / PAGE_SIZE), MIN_GROWTH);
  }

  collected({ usedBytes }: HeapFigures): boolean {
    this.liveBytes = usedBytes;
    this.reclaimedBytes = Math.max(0, this.atStart.usedBytes - usedBytes);
    return false;
  }

  collectionStarted(): void {
    const { totals, usedBytes } = this.boehm.hosted.collector;
    Object.assign(this.atStart, {
      heapWords: totals.heapWords,
      blocksMarked: totals.blocksMarked,
      usedBytes,
    });
  }

  /** `runtimeWords` are those that the runtime scanned itself. */
  collectionEnded(runtimeWords: number): void {
    const { settings, finalization } = this.boehm;
    this.allocatedBeforeCollection += this.allocatedBytes;
    this.reclaimedBeforeCollection += this.reclaimedBytes;
    this.allocatedBytes = this.freedBytes = this.reclaimedBytes = 0;
    this.nonGcBytesAtCollection = settings.get("non_gc_bytes");
    this.atExhaustion.finalizers = finalization.count;
    this.atExhaustion.finalizedBytes = this.finalizedBytes;
    this.runtimeWords = runtimeWords;
    this.threshold = undefined;
  }

  /** Tells the program's hook that the heap has grown. */
  *report(): Steps {
    const { boehm } = this;
    const { mappedBytes } = boehm.hosted.host;
    const hook = mappedBytes > this.reportedBytes && boehm.settings.get("on_heap_resize");
    this.reportedBytes = mappedBytes;
    if (hook) yield* boehm.call(hook, mappedBytes);
  }

  private get divisor(): number {
    return Math.max(this.boehm.settings.get("free_space_divisor"), 1);
  }

  /** min_bytes_allocd: a share of the work of one mark. The words scanned stand for the blocks with pointers. */
  private computeThreshold(): number {
    const { hosted, sizes, settings, finalization, links, longLinks } = this.boehm;
    const { heapWords, blocksMarked } = hosted.collector.totals;
    const spareWords = sizes.extra * (blocksMarked - this.atStart.blocksMarked);
    const composite = WORD * (heapWords - this.atStart.heapWords + this.runtimeWords + spareWords);
    const atomic = Math.max(0, this.liveBytes - composite);
    const tables = finalization.tableBytes + links.tableBytes + longLinks.tableBytes;
    const work = 2 * (composite + tables) + atomic / 4 + this.rootBytes;
    return Math.max(Math.floor(work / this.divisor), settings.get("min_bytes_allocd"));
  }
}
