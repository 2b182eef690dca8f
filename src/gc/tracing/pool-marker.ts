import { Attr } from "../blocks/attr.ts";
import type { BlockFormat } from "../blocks/block-format.ts";
import { BlockReader } from "../blocks/block-reader.ts";
import { CONSERVATIVE, type Layout } from "../blocks/layouts.ts";
import type { Context } from "../context.ts";
import { type Host, type MemoryView, runToEnd, type Steps, Work } from "../host.ts";
import { BinStack } from "../spaces/pools/bin-stack.ts";
import { type Bitmap, lowBits, lowestBit, setBit, testBit } from "../spaces/pools/bitmap.ts";
import type { Blacklist } from "../spaces/pools/blacklist.ts";
import { type Bin, isSmall, NO_BIN, Page, ROW_SHIFT } from "../spaces/pools/geometry.ts";
import { PoolMetadata } from "../spaces/pools/pool-metadata.ts";
import type { Pools } from "../spaces/pools/pools.ts";
import { smallBinAt, type Tables } from "../spaces/pools/tables.ts";
import type { Collection } from "../stats/observer.ts";
import { type Address, PAGE_COUNT, PAGE_SHIFT, PAGE_SIZE, WORD, WORDS_PER_PAGE } from "../units.ts";
import type { Root, RootRange } from "./roots.ts";
import { ScanBits } from "./scan-bits.ts";
import { slotsOf } from "./scanner.ts";
import type { Tracer } from "./tracer.ts";
import { forEachWord, LiveView } from "./view.ts";

/** A marker yields after scanning about this many words, which is one slice. */
const SLICE_WORDS = 8192;

/**
 * Marks what roots lead to. A marked block that is still to be scanned waits on the mark stack, or in the
 * scan bitmap once it lies deeper than the strategy allows: at once for `iterative`, never for `stack`.
 * It yields between slices, and reads only `view` and `tables`, which may be a fork's.
 *
 * Its loops are specialised for speed. A property test holds it equal to `SimpleMarker`, and so to `slotsOf`.
 */
export class PoolMarker implements Tracer<Bin> {
  view: MemoryView;
  readonly stack = new BinStack();

  protected readonly host: Host;
  protected readonly format: BlockFormat;
  protected readonly reader: BlockReader<Bin>;
  private readonly blacklist: Blacklist | undefined;
  private readonly mark: Bitmap;
  private readonly noScan: Bitmap;
  /** Words outside these pages cannot be pointers. */
  private readonly lowPage: number;
  private readonly pageSpan: number;
  /** The last-page cache: a page of a large block that is already marked. */
  private lastPage = -1;

  private readonly maxDepth: number;
  private depth = 0;
  /** Under `hybrid`, the depth of each block on the stack. */
  private readonly depths: BinStack | undefined;
  private scanBits: ScanBits | undefined;
  /** How far the current pass over the scan bitmap has come. */
  private cursor = NO_BIN;
  private readonly wordsPerPass: number;

  /** Work that has not been charged yet. */
  private words = 0;
  protected lookups = 0;
  private marked = 0;
  private bitmapWords = 0;

  constructor(
    { host, format, options }: Context,
    protected readonly tables: Tables,
    pools: Pools,
    private readonly collection: Collection,
  ) {
    this.host = host;
    this.format = format;
    this.reader = new BlockReader(format, new PoolMetadata(tables, format.precise));
    this.view = new LiveView(host.memory);
    this.blacklist = pools.blacklist;
    this.mark = tables.mark;
    this.noScan = tables.flags[lowestBit(Attr.NoScan)];
    this.lowPage = pools.blacklist ? 0 : tables.lowPage;
    this.pageSpan = pools.blacklist ? PAGE_COUNT : tables.endPage - tables.lowPage;
    this.maxDepth = { iterative: 0, hybrid: options.max_depth, stack: 1, reversal: 0 }[options.mark];
    this.depths = options.mark === "hybrid" ? new BinStack() : undefined;
    this.wordsPerPass = pools.bitmapWords;
  }

  *markRoots(roots: readonly Root[]): Steps {
    // Resetting the marks is charged here, so that it falls to the child where there is one.
    this.bitmapWords += this.wordsPerPass;
    for (const root of roots) {
      if ("value" in root) this.markValue(root.value);
      else if (root.start % WORD !== 0) forEachWord(this.view, root, (word) => this.markValue(word));
      else yield* this.scanRange(root);
    }
    this.chargeWork("rootWords");
  }

  /** Goes on until no marked block is left to scan. It never yields after that, so no root comes too late. */
  *markHeap(): Steps {
    for (;;) {
      const large = this.scanSmallBlocks();
      if (large !== NO_BIN) yield* this.scanBlock(large);
      else if (this.words < SLICE_WORDS) break;
      if (this.words >= SLICE_WORDS) yield* this.endSlice("heapWords");
    }
    this.chargeWork("heapWords");
  }

  /** The same with the world stopped, when there is nobody to end a slice for. */
  *markHeapStopped(): Steps {
    runToEnd(this.markHeap());
  }

  /** Treats a word as a root. It may be called between slices. */
  markValue(word: Address): void {
    this.words++;
    if (((word >>> PAGE_SHIFT) - this.lowPage) >>> 0 < this.pageSpan) this.follow(word | 0);
  }

  traceContents(bin: Bin): void {
    if (testBit(this.noScan, bin)) return;
    this.queue(bin);
    runToEnd(this.markHeap());
  }

  protected get isSliceOver(): boolean {
    return this.words >= SLICE_WORDS;
  }

  protected *endSlice(source: "rootWords" | "heapWords"): Steps {
    this.chargeWork(source);
    yield;
  }

  protected chargeWork(source: "rootWords" | "heapWords"): void {
    const { host, collection } = this;
    const startNs = host.now();
    host.charge(Work.ScanWord, this.words);
    host.charge(Work.Lookup, this.lookups);
    host.charge(Work.MarkBlock, this.marked);
    host.charge(Work.BitmapWord, this.bitmapWords);
    collection.markNs += host.now() - startNs;
    collection[source] += this.words;
    collection.blocksMarked += this.marked;
    this.words = this.lookups = this.marked = this.bitmapWords = 0;
  }

  private *scanRange({ start, end }: RootRange): Steps {
    for (let at = start; at + WORD <= end; ) {
      const count = Math.floor(Math.min(end - at, PAGE_SIZE - (at % PAGE_SIZE)) / WORD);
      if (this.view.isReadable(at >>> PAGE_SHIFT)) this.scanInPage(at, count, undefined, 0);
      at += count * WORD;
      if (this.words >= SLICE_WORDS) yield* this.endSlice("rootWords");
    }
  }

  /** Scans any block, a page at a time. */
  private *scanBlock(bin: Bin): Steps {
    const { start, end, layout } = slotsOf(this.reader.shapeOf(bin), this.format, this.view);
    for (let slot = start; slot < end; ) {
      const count = Math.min(end - slot, WORDS_PER_PAGE - (slot % WORDS_PER_PAGE));
      this.scanInPage(slot * WORD, count, layout, slot - start);
      slot += count;
      if (this.words >= SLICE_WORDS) yield* this.endSlice("heapWords");
    }
  }

  private scanInPage(address: Address, count: number, layout: Layout | undefined, index: number): void {
    const { memory } = this.host;
    const page = address >>> PAGE_SHIFT;
    const words = this.view.wordsOf(page);
    const from = this.view.indexOf(page) + ((address >>> 2) % WORDS_PER_PAGE);
    if (layout) this.scanByLayout(words, from, from + count, layout, index);
    // A page that was never written holds only zeros. They are charged for all the same.
    else if (words === memory.words && !memory.isWritten(page)) this.words += count;
    else this.scanAll(words, from, from + count);
  }

  /** The hot loop, with `slotsOf` inlined. Returns a large block, or NO_BIN when the slice or work ends. */
  private scanSmallBlocks(): Bin {
    const { view, format } = this;
    const { kinds, pageOf, layouts, extents } = this.tables;
    const front = format.front >>> 2;
    while (this.words < SLICE_WORDS) {
      const bin = this.next();
      if (bin === NO_BIN) break;
      const row = bin >>> ROW_SHIFT;
      const kind = kinds[row];
      if (kind === Page.Large) return bin;
      const page = pageOf[row];
      const words = view.wordsOf(page);
      // A packed block may span two pages only under Immix, whose view is always of flat, live memory.
      const extent = kind === Page.Packed ? extents[bin] : kind << 4;
      const start = view.indexOf(page) + ((bin & 0xff) << 2) + (extent & 3);
      const end = start + (extent >>> 2);
      const id = format.precise ? layouts[bin] : CONSERVATIVE;
      const layout = id === CONSERVATIVE ? undefined : format.trustedLayout(id, words[end - 1]);
      const from = start + front;
      const count = format.rules
        ? Math.min(format.rules.scannedBytes(this.tables.startOf(bin)) >>> 2, end - start)
        : end - (format.typeWordOf(id) >>> 2) - from;
      if (count === 0) continue;
      if (count <= 32) this.scanMasked(words, from, (layout ? layout.firstBits : -1) & lowBits(count));
      else if (layout) this.scanByLayout(words, from, from + count, layout, 0);
      else this.scanAll(words, from, from + count);
    }
    return NO_BIN;
  }

  private scanAll(words: Int32Array, from: number, to: number): void {
    const { lowPage, pageSpan } = this;
    for (let at = from; at < to; at++) {
      const word = words[at];
      if (((word >>> PAGE_SHIFT) - lowPage) >>> 0 < pageSpan) this.follow(word);
    }
    this.words += to - from;
  }

  /** Scans those of 32 words that have their bit set in `mask`. */
  private scanMasked(words: Int32Array, from: number, mask: number): void {
    const { lowPage, pageSpan } = this;
    let count = 0;
    for (let bits = mask; bits !== 0; bits &= bits - 1, count++) {
      const word = words[from + lowestBit(bits)];
      if (((word >>> PAGE_SHIFT) - lowPage) >>> 0 < pageSpan) this.follow(word);
    }
    this.words += count;
  }

  /** `first` is the index of the word at `from`, counted from the first element. */
  private scanByLayout(words: Int32Array, from: number, to: number, layout: Layout, first: number): void {
    const { tileWords, tileBits, beyond } = layout;
    let index = first >= tileWords && beyond === "repeat" ? first % tileWords : first;
    let at = from;
    while (at < to && index < tileWords) {
      const count = Math.min(to - at, tileWords - index, 32 - (index & 31));
      this.scanMasked(words, at, (tileBits[index >>> 5] >> index) & lowBits(count));
      this.bitmapWords++;
      at += count;
      index += count;
      if (index === tileWords && beyond === "repeat") index = 0;
    }
    if (beyond === "scan") this.scanAll(words, at, to);
  }

  /** Marks the block that a word points into, if any. Rare cases are kept out, so that V8 inlines this. */
  private follow(word: number): void {
    const { tables, mark } = this;
    const row = tables.rowOf[word >>> PAGE_SHIFT];
    const kind = tables.kinds[row];
    if (!isSmall(kind) || this.format.ignoresSlack) {
      this.followSlowly(word);
      return;
    }
    this.lookups++;
    const bin = kind === Page.Packed ? tables.packedAt(row, word) : smallBinAt(row, kind, word);
    if (bin === NO_BIN || testBit(mark, bin)) return;
    const isBase = (word & 0xfff) === (bin & 0xff) << 4;
    if (isBase || !this.format.rules || this.reader.isKeptBy(bin, word)) this.shade(bin);
  }

  private followSlowly(word: number): void {
    const page = word >>> PAGE_SHIFT;
    if (page === this.lastPage) return;
    this.lookups++;
    const bin = this.tables.locate(word);
    if (bin === NO_BIN) {
      this.blacklist?.hit(page);
      return;
    }
    if (!testBit(this.mark, bin)) {
      if (!this.reader.isKeptBy(bin, word)) return;
      this.shade(bin);
    }
    if (this.tables.isLarge(bin)) this.lastPage = page;
  }

  /** Turns a white block grey, or black if it has nothing to scan. */
  private shade(bin: Bin): void {
    setBit(this.mark, bin);
    this.marked++;
    if (!testBit(this.noScan, bin)) this.queue(bin);
  }

  protected queue(bin: Bin): void {
    if (this.depth < this.maxDepth) {
      this.stack.push(bin);
      this.depths?.push(this.depth + 1);
    } else {
      this.scanBits ??= new ScanBits(this.tables.rows << ROW_SHIFT);
      this.scanBits.add(bin);
    }
  }

  protected next(): Bin {
    if (this.stack.length === 0) return this.nextInPass();
    if (this.depths) this.depth = this.depths.pop();
    return this.stack.pop();
  }

  /** A pass scans the blocks that get marked ahead of its cursor. Those behind it wait for the next pass. */
  private nextInPass(): Bin {
    const { scanBits } = this;
    this.depth = 0;
    if (!scanBits) return NO_BIN;
    let bin = this.cursor === NO_BIN ? NO_BIN : scanBits.find(this.cursor);
    if (bin === NO_BIN) bin = this.startPass(scanBits);
    if (bin !== NO_BIN) scanBits.remove(bin);
    this.cursor = bin;
    return bin;
  }

  private startPass(scanBits: ScanBits): Bin {
    const first = scanBits.find(0);
    if (first === NO_BIN) return NO_BIN;
    this.collection.passes++;
    this.bitmapWords += this.wordsPerPass;
    return first;
  }
}
