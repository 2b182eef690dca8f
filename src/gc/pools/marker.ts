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
import { type Bitmap, lowestBit, setBit, testBit } from "./bitmap.ts";
import type { Blacklist } from "./blacklist.ts";
import type { Pools } from "./pools.ts";
import { ScanBits } from "./scan-bits.ts";
import { BITMAP_WORDS_PER_PAGE, type Bin, NO_BIN, Page, SLOT_SHIFT, type Tables, TOLD } from "./tables.ts";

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
    this.visit(word | 0);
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
    const id = format.precise ? tables.layouts[bin] : CONSERVATIVE;
    const size = tables.sizeOf(bin);
    const start = tables.startOf(bin);
    const layout = format.trustedLayout(id, alignedWord(this.view, start + size - WORD));
    const base = start + format.front;
    const end = start + size - format.typeWordOf(id);
    const firstWord = layout?.firstWord(format.usableSize(size, size - tables.slack[bin], id)) ?? 0;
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
      const words = view.wordsOf(pageOf[slot]);
      const start = view.indexOf(pageOf[slot]) + ((bin & 0xff) << 2);
      const end = start + (kind << 2);
      const id = format.precise ? layouts[bin] : CONSERVATIVE;
      const layout = format.trustedLayout(id, words[end - 1]);
      const to = end - (format.typeWordOf(id) >>> 2);
      if (layout) this.scanByLayout(words, start + front, to, layout, 0);
      else this.scanAll(words, start + front, to);
    }
    return NO_BIN;
  }

  private scanAll(words: Int32Array, from: number, to: number): void {
    for (let at = from; at < to; at++) this.visit(words[at]);
    this.words += to - from;
  }

  /** `first` says which word of the elements lies at `from`. */
  private scanByLayout(words: Int32Array, from: number, to: number, layout: Layout, first: number): void {
    const { tileWords, tileBits, beyond } = layout;
    let index = first >= tileWords && beyond === "repeat" ? first % tileWords : first;
    let at = from;
    while (at < to && index < tileWords) {
      const count = Math.min(to - at, tileWords - index, 32 - (index & 31));
      for (
        let bits = (tileBits[index >>> 5] >> index) & (-1 >>> (32 - count));
        bits !== 0;
        bits &= bits - 1
      ) {
        this.visit(words[at + lowestBit(bits)]);
        this.words++;
      }
      this.bitmapWords++;
      at += count;
      index += count;
      if (index === tileWords && beyond === "repeat") index = 0;
    }
    if (beyond === "scan") this.scanAll(words, at, to);
  }

  /** The test that most words fail is kept apart from the rest, so that it is inlined. */
  private visit(word: number): void {
    const page = word >>> PAGE_SHIFT;
    if ((page - this.lowPage) >>> 0 < this.pageSpan && page !== this.lastPage) this.follow(word);
  }

  private follow(word: number): void {
    this.lookups++;
    const bin = this.tables.locate(word);
    if (bin === NO_BIN) {
      this.blacklist?.hit(word >>> PAGE_SHIFT);
      return;
    }
    const isLarge = this.tables.kinds[bin >>> SLOT_SHIFT] === Page.Large;
    if (!testBit(this.mark, bin)) {
      const choosy = this.format.ignoresSlack || (isLarge && testBit(this.noInterior, bin));
      if (choosy && !this.keeps(word >>> 0, bin)) return;
      setBit(this.mark, bin);
      this.marked++;
      if (!testBit(this.noScan, bin)) this.queue(bin);
    }
    if (isLarge) this.lastPage = word >>> PAGE_SHIFT;
  }

  private keeps(pointer: Address, bin: Bin): boolean {
    const { tables, format } = this;
    const size = tables.sizeOf(bin);
    const bytes = size - tables.slack[bin];
    const layout = tables.layouts[bin];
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
    if (this.cursor !== NO_BIN) this.cursor = scanBits.takeNext(this.cursor);
    if (this.cursor !== NO_BIN) return this.cursor;
    this.cursor = scanBits.takeNext(0);
    if (this.cursor !== NO_BIN) {
      this.collection.passes++;
      this.bitmapWords += this.wordsPerPass;
    }
    return this.cursor;
  }
}

/** Runs a marker's slices back to back, as it is done while the world is stopped. */
export function runToEnd(slices: Steps): void {
  while (!slices.next().done);
}
