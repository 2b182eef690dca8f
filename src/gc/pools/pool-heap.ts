import { BLK_ATTRS } from "../attr.ts";
import type { Context } from "../context.ts";
import type { HandedOut, Heap, PoolStats, QuickPath, Region } from "../heap.ts";
import { type Host, Work } from "../host.ts";
import { CONSERVATIVE, type LayoutId } from "../layouts.ts";
import { type Address, LARGEST_SMALL, MIB, PAGE_SHIFT, PAGE_SIZE, pagesFor } from "../units.ts";
import { Bins } from "./bins.ts";
import { clearBit, lowestBit, setBit, testBit } from "./bitmap.ts";
import {
  BITMAP_WORDS_PER_PAGE,
  type Bin,
  GRANULES_PER_PAGE,
  holdsBlocks,
  NO_BIN,
  SLOT_SHIFT,
} from "./geometry.ts";
import { COMMIT_PAGES, type Pool, Pools } from "./pools.ts";
import { PoolQuickPath } from "./quick-path.ts";
import { forEachRun, Sweeper } from "./sweeper.ts";
import { FLAG_COUNT, Tables, TOLD } from "./tables.ts";

/** The heap of `basic`, `cdgc` and `stub`: pools of pages, each a page of bins or part of a large block. */
export class PoolHeap implements Heap<Bin> {
  readonly tables = new Tables();
  readonly pools: Pools;
  readonly bins: Bins;
  readonly sweeper: Sweeper;
  /** From `resetMarks` until the blocks are judged. */
  private marking = false;
  /**
   * The room that the heap would have without the quarantine, less the room that it has. It is mapped
   * before any collection, so that collections come as they otherwise would.
   */
  private owedBytes = 0;
  private readonly host: Host;
  private readonly precise: boolean;

  constructor(
    private readonly context: Context,
    commitsLazily: boolean,
  ) {
    this.host = context.host;
    this.precise = context.format.precise;
    this.pools = new Pools(context, this.tables, commitsLazily);
    this.bins = new Bins(context, this.tables, this.pools);
    this.sweeper = new Sweeper(context.host, this.tables, this.pools, this.bins);
    const { pre_alloc } = context.options;
    for (let count = 0; pre_alloc && count < pre_alloc.pools; count++) {
      if (this.grow(pre_alloc.mebibytes * MIB) === 0)
        context.host.warn("pre_alloc: not all of its pools fit");
    }
  }

  get mappedBytes(): number {
    return this.pools.mappedPages * PAGE_SIZE;
  }

  get peakBytes(): number {
    return this.pools.peakPages * PAGE_SIZE;
  }

  get usedBytes(): number {
    return this.bins.allocatedBytes - this.sweeper.deadBytes;
  }

  get freeBytes(): number {
    return this.mappedBytes - this.usedBytes - this.unusableBytes;
  }

  get unusableBytes(): number {
    return this.bins.remainderBytes + this.pools.blacklistedPages * PAGE_SIZE;
  }

  /** What a native collector with these options would need: the rest of the tables only serves observers. */
  get overheadBytes(): number {
    const { format, options } = this.context;
    const bitmaps = 5 + (format.ignoresSlack ? 1 : 0);
    const records = Number(format.ignoresSlack) + Number(format.precise && options.type_info === "outside");
    return this.pools.mappedPages * (1 + (bitmaps / 8 + 2 * records) * GRANULES_PER_PAGE);
  }

  /** The bytes by which the free part falls short of `percent` of the heap, or exceeds it if negative. */
  shortfall(percent: number): number {
    const capacity = this.mappedBytes + this.owedBytes - this.bins.heldBytes;
    return (capacity * percent) / 100 - (capacity - this.usedBytes - this.unusableBytes);
  }

  take(bytes: number, attr: number, layout: LayoutId): Bin | undefined {
    const { tables } = this;
    const bin = this.bins.take(bytes);
    if (bin === NO_BIN) return undefined;
    for (let rest = attr; rest !== 0; rest &= rest - 1) setBit(tables.flags[lowestBit(rest)], bin);
    tables.setBytes(bin, bytes);
    if (this.precise) tables.setLayout(bin, layout);
    return bin;
  }

  quickPath(latest: HandedOut): QuickPath {
    return new PoolQuickPath(this.context, this.tables, this.bins, latest);
  }

  findRoom(bytes: number): boolean {
    while (!this.bins.hasRoom(bytes)) {
      if (!this.sweeper.sweepSome()) return this.owedBytes >= bytes && this.mapWhatIsOwed(bytes);
    }
    return true;
  }

  grow(bytes: number): number {
    return (this.pools.grow(pagesFor(bytes))?.pages ?? 0) * PAGE_SIZE;
  }

  minimize(): void {
    this.sweeper.finish();
    this.trim(Number.NEGATIVE_INFINITY);
  }

  /** Unmaps empty pools, but for those needed to keep `percent` of the heap free. Never during a collection. */
  trim(percent: number): void {
    if (this.marking) return;
    for (const pool of this.pools.all.toReversed()) {
      const size = pool.pages * PAGE_SIZE;
      const needless = percent < 0 || this.shortfall(percent) + size * (1 - percent / 100) <= 0;
      if (needless) this.sweeper.sweepIfAllDead(pool);
      if (pool.usedPages === 0) {
        if (this.owedBytes <= -size) this.owedBytes += size;
        else if (!needless) continue;
        this.pools.unmap(pool);
      } else if (needless && this.bins.heldBytes > 0 && this.holdsOnlyQuarantine(pool)) {
        // Without the quarantine this pool would go, so nothing need stand in for it.
        this.owedBytes -= Math.min(size, Math.max(0, this.owedBytes + this.idleBytes()));
        pool.standIn = true;
      }
    }
    this.pools.emptied = false;
  }

  free(bin: Bin): void {
    this.retire(bin);
    this.bins.recycle(bin);
  }

  retire(bin: Bin): void {
    if (this.isDead(bin)) this.sweeper.deadBytes -= this.sizeOf(bin);
    this.setFlags(bin, 0);
    this.bins.retire(bin);
  }

  hold(first: Bin, length: number): number {
    const bytes = this.bins.hold(first, length);
    this.owedBytes += bytes;
    return bytes;
  }

  release(start: Address, length: number): number {
    const bytes = this.bins.release(start, length);
    this.owedBytes -= bytes;
    return bytes;
  }

  /** As in druntime, a block that would be more than half empty moves instead. */
  resize(bin: Bin, bytes: number): boolean {
    const size = this.sizeOf(bin);
    if (size > LARGEST_SMALL) return bytes > LARGEST_SMALL && this.bins.resizeLarge(bin, pagesFor(bytes));
    return bytes <= size && (2 * bytes >= size || this.bins.sizeFor(bytes) === size);
  }

  extend(bin: Bin, least: number, most: number): boolean {
    const size = this.sizeOf(bin);
    if (size <= LARGEST_SMALL) return false;
    const pages = size / PAGE_SIZE;
    const gain = Math.min(this.pools.runAt((bin >>> SLOT_SHIFT) + pages), pagesFor(most));
    return gain > 0 && gain >= pagesFor(least) && this.bins.resizeLarge(bin, pages + gain);
  }

  contains(address: Address): boolean {
    return this.tables.slotOf[address >>> PAGE_SHIFT] !== 0;
  }

  locate(address: Address): Bin | undefined {
    const bin = this.tables.locate(address);
    return bin === NO_BIN ? undefined : bin;
  }

  isAllocated(bin: Bin): boolean {
    return !testBit(this.tables.free, bin);
  }

  startOf(bin: Bin): Address {
    return this.tables.startOf(bin);
  }

  sizeOf(bin: Bin): number {
    return this.tables.sizeOf(bin);
  }

  bytesOf(bin: Bin): number {
    return this.tables.bytesOf(bin);
  }

  attrOf(bin: Bin): number {
    return this.tables.flagsOf(bin) & BLK_ATTRS;
  }

  layoutOf(bin: Bin): LayoutId {
    return this.precise ? this.tables.layoutOf(bin) : CONSERVATIVE;
  }

  isTold(bin: Bin): boolean {
    return testBit(this.tables.flags[lowestBit(TOLD)], bin);
  }

  describe(bin: Bin, bytes: number, attr: number, layout: LayoutId): void {
    this.setFlags(bin, attr);
    this.tables.setBytes(bin, bytes);
    if (this.precise) this.tables.setLayout(bin, layout);
  }

  setAttr(bin: Bin, attr: number): void {
    this.setFlags(bin, attr | (this.isTold(bin) ? TOLD : 0));
  }

  setTold(bin: Bin): void {
    setBit(this.tables.flags[lowestBit(TOLD)], bin);
  }

  /** Clears the marks of all allocated blocks. Free bins stay marked, and so does whatever they become. */
  resetMarks(): void {
    this.marking = true;
    this.pools.blacklist?.startMark();
    this.tables.mark.set(this.tables.free.subarray(0, this.tables.slots * BITMAP_WORDS_PER_PAGE));
  }

  /** Adds the marks that a forked marker made on its copy of the tables. */
  mergeMarks(copy: Tables): void {
    const { mark } = this.tables;
    for (let word = 0; word < copy.slots * BITMAP_WORDS_PER_PAGE; word++) mark[word] |= copy.mark[word];
    this.host.charge(Work.BitmapWord, this.pools.committedPages * BITMAP_WORDS_PER_PAGE);
  }

  isMarked(bin: Bin): boolean {
    return testBit(this.tables.mark, bin);
  }

  setMarked(bin: Bin, marked: boolean): void {
    (marked ? setBit : clearBit)(this.tables.mark, bin);
  }

  condemn(): number {
    this.marking = false;
    this.pools.applyBlacklist();
    return this.sweeper.countDead();
  }

  spareAll(): void {
    this.marking = false;
    this.tables.mark.fill(-1, 0, this.tables.slots * BITMAP_WORDS_PER_PAGE);
    this.sweeper.deadBytes = 0;
  }

  isDead(bin: Bin): boolean {
    return !this.marking && !this.isMarked(bin);
  }

  forEachBlock(attr: number, visit: (bin: Bin) => void): void {
    this.forEachClear(this.tables.free, attr, visit);
  }

  forEachDead(attr: number, visit: (bin: Bin) => void): void {
    this.forEachClear(this.tables.mark, attr, visit);
  }

  forEachDeadRun(visit: (first: Bin, length: number) => void): void {
    const { kinds, mark, slots } = this.tables;
    for (let slot = 1; slot < slots; slot++) {
      if (!holdsBlocks(kinds[slot])) continue;
      for (let word = slot * BITMAP_WORDS_PER_PAGE; word < (slot + 1) * BITMAP_WORDS_PER_PAGE; word++) {
        if (mark[word] !== -1) forEachRun(word, ~mark[word], kinds[slot], visit);
      }
    }
  }

  regions(): Region[] {
    return this.pools.all.map(({ start, pages }) => ({ start, size: pages * PAGE_SIZE }));
  }

  poolStats(): PoolStats {
    const { pools } = this;
    const usedPages = pools.all.reduce((sum, pool) => sum + pool.usedPages, 0);
    const stats = {
      poolBytes: this.mappedBytes,
      smallUsedBytes: 0,
      freePages: pools.mappedPages - usedPages,
      freeListBytes: this.bins.freeListBytes(),
      largeBlocks: 0,
    };
    this.forEachBlock(0, (bin) => {
      if (this.tables.isLarge(bin)) stats.largeBlocks++;
      else stats.smallUsedBytes += this.sizeOf(bin);
    });
    return stats;
  }

  private setFlags(bin: Bin, flags: number): void {
    for (let flag = 0; flag < FLAG_COUNT; flag++) {
      const bitmap = this.tables.flags[flag];
      if (flags & (1 << flag)) setBit(bitmap, bin);
      else clearBit(bitmap, bin);
    }
  }

  private mapWhatIsOwed(bytes: number): boolean {
    const pool = this.pools.map(Math.max(pagesFor(this.owedBytes), COMMIT_PAGES), pagesFor(bytes));
    if (!pool) return false;
    pool.standIn = true;
    this.owedBytes -= pool.pages * PAGE_SIZE;
    return true;
  }

  private idleBytes(): number {
    return this.freeBytes - this.bins.heldBytes;
  }

  private holdsOnlyQuarantine({ first, pages }: Pool): boolean {
    const free = this.tables.free.subarray(
      first * BITMAP_WORDS_PER_PAGE,
      (first + pages) * BITMAP_WORDS_PER_PAGE,
    );
    return free.every((bits) => bits === -1);
  }

  private forEachClear(bitmap: Int32Array, attr: number, visit: (bin: Bin) => void): void {
    const { kinds, flags, slots } = this.tables;
    for (let slot = 1; slot < slots; slot++) {
      if (!holdsBlocks(kinds[slot])) continue;
      for (let word = slot * BITMAP_WORDS_PER_PAGE; word < (slot + 1) * BITMAP_WORDS_PER_PAGE; word++) {
        let bits = ~bitmap[word];
        for (let rest = attr; bits !== 0 && rest !== 0; rest &= rest - 1)
          bits &= flags[lowestBit(rest)][word];
        for (; bits !== 0; bits &= bits - 1) visit((word << 5) | lowestBit(bits));
      }
    }
  }
}
