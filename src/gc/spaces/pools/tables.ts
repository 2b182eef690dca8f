import { Attr } from "../../blocks/attr.ts";
import type { BlockFormat } from "../../blocks/block-format.ts";
import {
  type Address,
  GRANULE,
  PAGE_COUNT,
  PAGE_SHIFT,
  PAGE_SIZE,
  type PageNumber,
  WORD,
} from "../../units.ts";
import { type Bitmap, countBits, lowBits, lowestBit } from "./bitmap.ts";
import {
  BITMAP_WORDS_PER_PAGE,
  type Bin,
  GRANULES_PER_PAGE,
  holdsBlocks,
  isSizeClass,
  isSmall,
  LAST_CLASS,
  NO_BIN,
  Page,
  ROW_SHIFT,
  type Row,
} from "./geometry.ts";

/** The flag after the six attributes: see `BlockMetadata.sizeExposed`. */
export const SIZE_EXPOSED = 64;
export const FLAG_COUNT = 7;

const BY_ROW = ["pageOf", "kinds", "spans", "largeSlack", "largeLayouts"] as const;

/** For each size class and each granule of a page, the first granule of its bin. */
const BIN_STARTS = new Uint8Array((LAST_CLASS + 1) * GRANULES_PER_PAGE);
for (let sizeClass = 1; sizeClass <= LAST_CLASS; sizeClass++) {
  const starts = BIN_STARTS.subarray(sizeClass * GRANULES_PER_PAGE, (sizeClass + 1) * GRANULES_PER_PAGE);
  for (let first = 0; first < GRANULES_PER_PAGE; first += sizeClass)
    starts.fill(first, first, first + sizeClass);
}

/** The bin around an address, on a page of small blocks. */
export function smallBinAt(row: Row, sizeClass: number, address: number): Bin {
  return (row << ROW_SHIFT) | BIN_STARTS[(sizeClass << ROW_SHIFT) | ((address >>> 4) & 0xff)];
}

/**
 * All that is recorded of pages and blocks. Two invariants let whole words of bits be handled at once:
 * only the first granule of an allocated block is clear in `free`, and what is free is also marked.
 */
export class Tables {
  /** By page number. */
  readonly rowOf = new Int32Array(PAGE_COUNT);
  /** The bounds of the heap. They may span holes. */
  lowPage: PageNumber = 0;
  endPage: PageNumber = 0;
  /** How many rows have been used. */
  rows = 1;

  /** By row: the page's number, and its `Page` kind or size class. */
  pageOf = new Int32Array(1);
  kinds = new Uint8Array(1);
  /**
   * What this holds depends on the page's kind:
   * - Large: how many pages the block has.
   * - Continued: how many pages back the block starts.
   * - Withheld: the page's size class.
   * - Packed: the page's key, under `SizedPages`.
   */
  spans = new Int32Array(1);

  free: Bitmap = new Int32Array(0);
  mark: Bitmap = new Int32Array(0);
  /** Free, but kept from reuse by the reclamation hook. */
  withheld: Bitmap = new Int32Array(0);
  /** A bitmap for each attribute, `finalize` and `noScan` first, and one for SIZE_EXPOSED. */
  flags: Bitmap[] = Array.from({ length: FLAG_COUNT }, () => new Int32Array(0));
  /** By bin: a small block's size less what was asked for, and its layout. */
  slack = new Uint16Array(0);
  layouts = new Uint16Array(0);
  /** The same for large blocks, by row, so that they do not make the two big tables resident. */
  largeSlack = new Uint16Array(1);
  largeLayouts = new Uint16Array(1);
  /**
   * By bin, on packed pages: a block's size, plus the words by which it starts past its granule. With `free`,
   * which shows where blocks start, this is the object map.
   */
  extents = new Uint16Array(0);

  /** The block around an address. On a page of one size class, it may be a free one. */
  locate(address: number): Bin {
    const row = this.rowOf[address >>> PAGE_SHIFT];
    const kind = this.kinds[row];
    if (isSizeClass(kind)) return smallBinAt(row, kind, address);
    if (kind === Page.Packed) return this.packedAt(row, address);
    if (kind === Page.Large) return row << ROW_SHIFT;
    return kind === Page.Continued ? (row - this.spans[row]) << ROW_SHIFT : NO_BIN;
  }

  /** The allocated block around an address on a packed page. It may start on the page before. */
  packedAt(row: Row, address: number): Bin {
    const granule = (row << ROW_SHIFT) | ((address >>> 4) & 0xff);
    let bin = this.lastStart(granule);
    if (bin === granule && (address & (GRANULE - 1)) < this.leadOf(bin)) bin = this.lastStart(granule - 1);
    if (bin === NO_BIN) return NO_BIN;
    const offset = (granule - bin) * GRANULE + (address & (GRANULE - 1)) - this.leadOf(bin);
    return offset < (this.extents[bin] & -WORD) ? bin : NO_BIN;
  }

  startOf(bin: Bin): Address {
    const row = bin >>> ROW_SHIFT;
    const lead = this.kinds[row] === Page.Packed ? this.leadOf(bin) : 0;
    return ((this.pageOf[row] << PAGE_SHIFT) | ((bin & 0xff) << 4) | lead) >>> 0;
  }

  sizeOf(bin: Bin): number {
    const row = bin >>> ROW_SHIFT;
    const kind = this.kinds[row];
    if (kind === Page.Packed) return this.extents[bin] & -WORD;
    return kind === Page.Large ? this.spans[row] * PAGE_SIZE : kind * GRANULE;
  }

  /** The size of the blocks that have their bits set in `bits`, which stands for one word of a bitmap. */
  bytesIn(word: number, bits: number): number {
    if (this.kinds[word >>> 3] !== Page.Packed) return countBits(bits) * this.sizeOf(word << 5);
    let bytes = 0;
    for (let rest = bits; rest !== 0; rest &= rest - 1)
      bytes += this.extents[(word << 5) | lowestBit(rest)] & -WORD;
    return bytes;
  }

  isLarge(bin: Bin): boolean {
    return this.kinds[bin >>> ROW_SHIFT] === Page.Large;
  }

  /** Visits the blocks that have all of `attr`, and whose bit is clear in `bitmap`: `free` or `mark`. */
  forEachClear(bitmap: Bitmap, attr: number, visit: (bin: Bin) => void): void {
    const { kinds, flags, rows } = this;
    for (let row = 1; row < rows; row++) {
      if (!holdsBlocks(kinds[row])) continue;
      for (let word = row * BITMAP_WORDS_PER_PAGE; word < (row + 1) * BITMAP_WORDS_PER_PAGE; word++) {
        let bits = ~bitmap[word];
        for (let rest = attr; bits !== 0 && rest !== 0; rest &= rest - 1)
          bits &= flags[lowestBit(rest)][word];
        for (; bits !== 0; bits &= bits - 1) visit((word << 5) | lowestBit(bits));
      }
    }
  }

  /** Makes room for so many rows. */
  reserve(rows: number): void {
    const capacity = this.kinds.length;
    if (rows > capacity) {
      const old = { ...this };
      this.allocate(Math.max(rows, 2 * capacity));
      this.copyPages(old);
      copySparse(old.withheld, this.withheld);
      for (const [flag, bitmap] of old.flags.entries()) copySparse(bitmap, this.flags[flag]);
      this.copySmallPages(old.slack, this.slack);
      this.copySmallPages(old.layouts, this.layouts);
      this.copySmallPages(old.extents, this.extents, isPacked);
    }
    this.rows = Math.max(this.rows, rows);
  }

  /** Becomes the copy that a forked marker works on. It copies only what a marker reads. */
  becomeCopyOf(source: Tables, { precise, ignoresSlack }: BlockFormat): void {
    this.rowOf.fill(0, this.lowPage, this.endPage);
    this.rowOf.set(source.rowOf.subarray(source.lowPage, source.endPage), source.lowPage);
    this.lowPage = source.lowPage;
    this.endPage = source.endPage;
    this.rows = source.rows;
    if (this.kinds.length !== source.kinds.length) this.allocate(source.kinds.length);
    this.copyPages(source);
    for (const flag of [Attr.NoScan, Attr.NoInterior, SIZE_EXPOSED].map(lowestBit)) {
      this.flags[flag].set(source.flags[flag].subarray(0, this.rows * BITMAP_WORDS_PER_PAGE));
    }
    if (precise) this.copySmallPages(source.layouts, this.layouts);
    if (ignoresSlack) this.copySmallPages(source.slack, this.slack);
    this.copySmallPages(source.extents, this.extents, isPacked);
  }

  /** The bytes by which a packed block starts past its granule. */
  private leadOf(bin: Bin): number {
    return (this.extents[bin] & (WORD - 1)) * WORD;
  }

  /** The last block that starts at or before a granule, if it is near enough to be small and to reach it. */
  private lastStart(granule: Bin): Bin {
    let word = granule >>> 5;
    let starts = ~this.free[word] & lowBits((granule & 31) + 1);
    for (let further = LAST_CLASS / 32; starts === 0 && further > 0; further--) starts = ~this.free[--word];
    return starts === 0 ? NO_BIN : (word << 5) | (31 - Math.clz32(starts));
  }

  private allocate(capacity: number): void {
    const bitmap = (): Bitmap => new Int32Array(capacity * BITMAP_WORDS_PER_PAGE);
    this.pageOf = new Int32Array(capacity);
    this.kinds = new Uint8Array(capacity);
    this.spans = new Int32Array(capacity);
    this.largeSlack = new Uint16Array(capacity);
    this.largeLayouts = new Uint16Array(capacity);
    this.free = bitmap();
    this.mark = bitmap();
    this.withheld = bitmap();
    this.flags = this.flags.map(bitmap);
    this.slack = new Uint16Array(capacity * GRANULES_PER_PAGE);
    this.layouts = new Uint16Array(capacity * GRANULES_PER_PAGE);
    this.extents = new Uint16Array(capacity * GRANULES_PER_PAGE);
  }

  private copyPages(source: Pick<Tables, (typeof BY_ROW)[number] | "free" | "mark">): void {
    for (const table of BY_ROW) this[table].set(source[table].subarray(0, this.rows));
    this.free.set(source.free.subarray(0, this.rows * BITMAP_WORDS_PER_PAGE));
    this.mark.set(source.mark.subarray(0, this.rows * BITMAP_WORDS_PER_PAGE));
  }

  private copySmallPages(source: Uint16Array, target: Uint16Array, isCopied = isSmall): void {
    for (let first = 0, end = 0; first < this.rows; first = ++end) {
      while (end < this.rows && isCopied(this.kinds[end])) end++;
      if (end > first) target.set(source.subarray(first << ROW_SHIFT, end << ROW_SHIFT), first << ROW_SHIFT);
    }
  }
}

function isPacked(kind: Page): boolean {
  return kind === Page.Packed;
}

/** Copies into a zeroed bitmap. It skips zeros, so that the bitmaps of rare attributes stay non-resident. */
function copySparse(source: Bitmap, target: Bitmap): void {
  for (let word = 0; word < source.length; word++) if (source[word] !== 0) target[word] = source[word];
}
