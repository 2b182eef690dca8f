import { Attr } from "../attr.ts";
import type { BlockFormat } from "../block-format.ts";
import type { Context } from "../context.ts";
import type { Tracer } from "../heap.ts";
import { type Host, type MemoryView, type Steps, Work } from "../host.ts";
import { CONSERVATIVE, type Layout } from "../layouts.ts";
import type { Collection } from "../observer.ts";
import type { Root, RootRange } from "../roots.ts";
import { type Address, PAGE_COUNT, PAGE_SHIFT, PAGE_SIZE, WORD, WORDS_PER_PAGE } from "../units.ts";
import { alignedWord, forEachWord, LiveView } from "../view.ts";
import { BinStack } from "./bin-stack.ts";
import { type Bitmap, lowBits, lowestBit, setBit, testBit } from "./bitmap.ts";
import type { Blacklist } from "./blacklist.ts";
import { BITMAP_WORDS_PER_PAGE, type Bin, isSmall, NO_BIN, Page, SLOT_SHIFT } from "./geometry.ts";
import type { Pools } from "./pools.ts";
import { ScanBits } from "./scan-bits.ts";
import { smallBinAt, type Tables, TOLD } from "./tables.ts";

/** A slice ends after about this many words. */
const SLICE_WORDS = 8192;

/**
 * Marks what roots lead to. A marked block that is still to be scanned waits on the mark stack, or in the
 * scan bitmap once it lies deeper than the strategy allows: at once for `iterative`, never for `stack`.
 * It yields between slices, and reads only `view` and `tables`, which may be a fork's.
 */
export class Marker implements Tracer<Bin> {
  view: MemoryView;

  private readonly host: Host;
  private readonly format: BlockFormat;
  private readonly blacklist: Blacklist | undefined;
  private readonly mark: Bitmap;
  private readonly noScan: Bitmap;
  private readonly noInterior: Bitmap;
  /** Words outside these pages cannot be pointers. */
  private readonly lowPage: number;
  private readonly pageSpan: number;
  /** The last-page cache: a page of a large block that is already marked. */
  private lastPage = -1;

  private readonly maxDepth: number;
  private depth = 0;
  private readonly stack = new BinStack();
  /** Under `hybrid`, the depth of each block on the stack. */
  private readonly depths: BinStack | undefined;
  private scanBits: ScanBits | undefined;
  /** How far the current pass over the scan bitmap has come. */
  private cursor = NO_BIN;
  private readonly wordsPerPass: number;

  /** Work that has not been charged yet. */
  private words = 0;
  private lookups = 0;
  private marked = 0;
  private bitmapWords = 0;

  constructor(
    { host, format, options }: Context,
    private readonly tables: Tables,
    pools: Pools,
    private readonly collection: Collection,
  ) {
    this.host = host;
    this.format = format;
    this.view = new LiveView(host.memory);
    this.blacklist = pools.blacklist;
    this.mark = tables.mark;
    this.noScan = tables.flags[lowestBit(Attr.NoScan)];
    this.noInterior = tables.flags[lowestBit(Attr.NoInterior)];
    this.lowPage = pools.blacklist ? 0 : tables.lowPage;
    this.pageSpan = pools.blacklist ? PAGE_COUNT : tables.endPage - tables.lowPage;
    this.maxDepth = { iterative: 0, hybrid: options.max_depth, stack: 1 }[options.mark];
    this.depths = options.mark === "hybrid" ? new BinStack() : undefined;
    this.wordsPerPass = pools.committedPages * BITMAP_WORDS_PER_PAGE;
  }

  *markRoots(roots: readonly Root[]): Steps {
    // Resetting the marks is charged here, so that it falls to the child where there is one.
    this.bitmapWords += this.wordsPerPass;
    for (const root of roots) {
      if ("value" in root) this.markValue(root.value);
      else if (root.start % WORD !== 0) forEachWord(this.view, root, (word) => this.markValue(word));
      else yield* this.scanRange(root);
    }
    this.settle("rootWords");
  }

  /** Goes on until no marked block is left to scan. It does not yield between seeing that and returning. */
  *markHeap(): Steps {
    for (;;) {
      const large = this.scanSmallBlocks();
      if (large !== NO_BIN) yield* this.scanLarge(large);
      else if (this.words < SLICE_WORDS) break;
      if (this.words >= SLICE_WORDS) yield* this.endSlice("heapWords");
    }
    this.settle("heapWords");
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

  private *endSlice(source: "rootWords" | "heapWords"): Steps {
    this.settle(source);
    yield;
  }

  private settle(source: "rootWords" | "heapWords"): void {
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

  private *scanLarge(bin: Bin): Steps {
    const { tables, format } = this;
    const id = tables.layoutOf(bin);
    const size = tables.sizeOf(bin);
    const start = tables.startOf(bin);
    const layout = format.trustedLayout(id, alignedWord(this.view, start + size - WORD));
    const base = start + format.front;
    const end = start + size - format.typeWordOf(id);
    const firstWord = layout?.firstWord(format.usableSize(size, tables.bytesOf(bin), id)) ?? 0;
    for (let at = base + firstWord * WORD, index = 0; at < end; ) {
      const count = Math.min(end - at, PAGE_SIZE - (at % PAGE_SIZE)) / WORD;
      this.scanInPage(at, count, layout, index);
      at += count * WORD;
      index += count;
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

  /** Stops at the end of the slice or of the work, or returns a large block, which needs slices of its own. */
  private scanSmallBlocks(): Bin {
    const { view, format } = this;
    const { kinds, pageOf, layouts } = this.tables;
    const front = format.front >>> 2;
    while (this.words < SLICE_WORDS) {
      const bin = this.next();
      if (bin === NO_BIN) break;
      const slot = bin >>> SLOT_SHIFT;
      const kind = kinds[slot];
      if (kind === Page.Large) return bin;
      const page = pageOf[slot];
      const words = view.wordsOf(page);
      const start = view.indexOf(page) + ((bin & 0xff) << 2);
      const end = start + (kind << 2);
      const id = format.precise ? layouts[bin] : CONSERVATIVE;
      const layout = id === CONSERVATIVE ? undefined : format.trustedLayout(id, words[end - 1]);
      const from = start + front;
      const count = end - (format.typeWordOf(id) >>> 2) - from;
      if (count <= 32) this.scanChosen(words, from, (layout ? layout.firstBits : -1) & lowBits(count));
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

  /** Scans those of 32 words that have their bit set in `chosen`. */
  private scanChosen(words: Int32Array, from: number, chosen: number): void {
    const { lowPage, pageSpan } = this;
    let count = 0;
    for (let bits = chosen; bits !== 0; bits &= bits - 1, count++) {
      const word = words[from + lowestBit(bits)];
      if (((word >>> PAGE_SHIFT) - lowPage) >>> 0 < pageSpan) this.follow(word);
    }
    this.words += count;
  }

  /** `first` says which word of the elements lies at `from`. */
  private scanByLayout(words: Int32Array, from: number, to: number, layout: Layout, first: number): void {
    const { tileWords, tileBits, beyond } = layout;
    let index = first >= tileWords && beyond === "repeat" ? first % tileWords : first;
    let at = from;
    while (at < to && index < tileWords) {
      const count = Math.min(to - at, tileWords - index, 32 - (index & 31));
      this.scanChosen(words, at, (tileBits[index >>> 5] >> index) & lowBits(count));
      this.bitmapWords++;
      at += count;
      index += count;
      if (index === tileWords && beyond === "repeat") index = 0;
    }
    if (beyond === "scan") this.scanAll(words, at, to);
  }

  /** Takes a word within the heap's bounds for a pointer. What is rare is kept out, so that this is inlined. */
  private follow(word: number): void {
    const { tables, mark } = this;
    const slot = tables.slotOf[word >>> PAGE_SHIFT];
    const kind = tables.kinds[slot];
    if (!isSmall(kind) || this.format.ignoresSlack) {
      this.followWithCare(word);
      return;
    }
    this.lookups++;
    const bin = smallBinAt(slot, kind, word);
    if (!testBit(mark, bin)) this.shade(bin);
  }

  private followWithCare(word: number): void {
    const page = word >>> PAGE_SHIFT;
    if (page === this.lastPage) return;
    this.lookups++;
    const bin = this.tables.locate(word);
    if (bin === NO_BIN) {
      this.blacklist?.hit(page);
      return;
    }
    const isLarge = this.tables.isLarge(bin);
    if (!testBit(this.mark, bin)) {
      const choosy = this.format.ignoresSlack || (isLarge && testBit(this.noInterior, bin));
      if (choosy && !this.keeps(word >>> 0, bin)) return;
      this.shade(bin);
    }
    if (isLarge) this.lastPage = page;
  }

  /** Turns a white block grey, or black if it has nothing to scan. */
  private shade(bin: Bin): void {
    setBit(this.mark, bin);
    this.marked++;
    if (!testBit(this.noScan, bin)) this.queue(bin);
  }

  private keeps(pointer: Address, bin: Bin): boolean {
    const { tables, format } = this;
    const size = tables.sizeOf(bin);
    const bytes = tables.bytesOf(bin);
    const layout = tables.layoutOf(bin);
    const flags = tables.flagsOf(bin);
    const known = flags & TOLD ? format.usableSize(size, bytes, layout) : bytes - format.extraFor(layout);
    return format.keeps(pointer - tables.startOf(bin), size, flags, known);
  }

  private queue(bin: Bin): void {
    if (this.depth < this.maxDepth) {
      this.stack.push(bin);
      this.depths?.push(this.depth + 1);
    } else {
      this.scanBits ??= new ScanBits(this.tables.slots << SLOT_SHIFT);
      this.scanBits.add(bin);
    }
  }

  private next(): Bin {
    if (this.stack.length === 0) return this.nextInPass();
    if (this.depths) this.depth = this.depths.pop();
    return this.stack.pop();
  }

  /** A pass sees the blocks that are marked ahead of it. Those behind it wait for the next. */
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

/** Runs a marker's slices back to back, as it is done while the world is stopped. */
export function runToEnd(slices: Steps): void {
  while (!slices.next().done);
}
