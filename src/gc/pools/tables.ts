import { Attr } from "../attr.ts";
import type { BlockFormat } from "../block-format.ts";
import type { LayoutId } from "../layouts.ts";
import { type Address, GRANULE, PAGE_COUNT, PAGE_SHIFT, PAGE_SIZE, type PageNumber } from "../units.ts";
import { type Bitmap, lowestBit } from "./bitmap.ts";
import {
  BITMAP_WORDS_PER_PAGE,
  type Bin,
  GRANULES_PER_PAGE,
  isSmall,
  LAST_CLASS,
  NO_BIN,
  Page,
  SLOT_SHIFT,
  type Slot,
} from "./geometry.ts";

/** Beside the six attributes, a bit says that the program knows the block's whole size. */
export const TOLD = 64;
export const FLAG_COUNT = 7;

const BY_SLOT = ["pageOf", "kinds", "spans", "largeSlack", "largeLayouts"] as const;

/** For each size class and each granule of a page, the first granule of its bin. */
const BIN_STARTS = new Uint8Array((LAST_CLASS + 1) * GRANULES_PER_PAGE);
for (let sizeClass = 1; sizeClass <= LAST_CLASS; sizeClass++) {
  const row = BIN_STARTS.subarray(sizeClass * GRANULES_PER_PAGE, (sizeClass + 1) * GRANULES_PER_PAGE);
  for (let first = 0; first < GRANULES_PER_PAGE; first += sizeClass)
    row.fill(first, first, first + sizeClass);
}

/** The bin around an address, on a page of small blocks. */
export function smallBinAt(slot: Slot, sizeClass: number, address: number): Bin {
  return (slot << SLOT_SHIFT) | BIN_STARTS[(sizeClass << SLOT_SHIFT) | ((address >>> 4) & 0xff)];
}

/**
 * All that is recorded of pages and blocks. Two invariants let whole words of bits be judged at once:
 * only the first granule of an allocated block is clear in `free`, and what is free is also marked.
 */
export class Tables {
  readonly slotOf = new Int32Array(PAGE_COUNT);
  /** The bounds of the heap. They may span holes. */
  lowPage: PageNumber = 0;
  endPage: PageNumber = 0;
  /** How many slots have been used. */
  slots = 1;

  pageOf = new Int32Array(1);
  kinds = new Uint8Array(1);
  /** A large block's pages, on its first; on the others, how far back that is. A held page's size class. */
  spans = new Int32Array(1);

  free: Bitmap = new Int32Array(0);
  mark: Bitmap = new Int32Array(0);
  /** Free, but in quarantine. */
  held: Bitmap = new Int32Array(0);
  /** A bitmap for each attribute, `finalize` and `noScan` first, and one for TOLD. */
  flags: Bitmap[] = Array.from({ length: FLAG_COUNT }, () => new Int32Array(0));
  /** By bin: a small block's size less what was asked for, and its layout. */
  slack = new Uint16Array(0);
  layouts = new Uint16Array(0);
  /** The same by slot, so that large blocks leave those big tables untouched, and so not resident. */
  largeSlack = new Uint16Array(1);
  largeLayouts = new Uint16Array(1);

  /** The block around an address, free or not. */
  locate(address: number): Bin {
    const slot = this.slotOf[address >>> PAGE_SHIFT];
    const kind = this.kinds[slot];
    if (isSmall(kind)) return smallBinAt(slot, kind, address);
    if (kind === Page.Large) return slot << SLOT_SHIFT;
    return kind === Page.Continued ? (slot - this.spans[slot]) << SLOT_SHIFT : NO_BIN;
  }

  startOf(bin: Bin): Address {
    return ((this.pageOf[bin >>> SLOT_SHIFT] << PAGE_SHIFT) | ((bin & 0xff) << 4)) >>> 0;
  }

  sizeOf(bin: Bin): number {
    const slot = bin >>> SLOT_SHIFT;
    const kind = this.kinds[slot];
    return kind === Page.Large ? this.spans[slot] * PAGE_SIZE : kind * GRANULE;
  }

  isLarge(bin: Bin): boolean {
    return this.kinds[bin >>> SLOT_SHIFT] === Page.Large;
  }

  flagsOf(bin: Bin): number {
    let flags = 0;
    for (let flag = 0; flag < FLAG_COUNT; flag++)
      flags |= ((this.flags[flag][bin >>> 5] >>> bin) & 1) << flag;
    return flags;
  }

  /** What was asked for. */
  bytesOf(bin: Bin): number {
    return this.sizeOf(bin) - (this.isLarge(bin) ? this.largeSlack[bin >>> SLOT_SHIFT] : this.slack[bin]);
  }

  setBytes(bin: Bin, bytes: number): void {
    if (this.isLarge(bin)) this.largeSlack[bin >>> SLOT_SHIFT] = this.sizeOf(bin) - bytes;
    else this.slack[bin] = this.sizeOf(bin) - bytes;
  }

  layoutOf(bin: Bin): LayoutId {
    return this.isLarge(bin) ? this.largeLayouts[bin >>> SLOT_SHIFT] : this.layouts[bin];
  }

  setLayout(bin: Bin, layout: LayoutId): void {
    if (this.isLarge(bin)) this.largeLayouts[bin >>> SLOT_SHIFT] = layout;
    else this.layouts[bin] = layout;
  }

  /** Makes room for so many slots. */
  reserve(slots: number): void {
    const capacity = this.kinds.length;
    if (slots > capacity) {
      const old = { ...this };
      this.allocate(Math.max(slots, 2 * capacity));
      this.copyPages(old);
      copySparse(old.held, this.held);
      for (const [flag, bitmap] of old.flags.entries()) copySparse(bitmap, this.flags[flag]);
      this.copySmallPages(old.slack, this.slack);
      this.copySmallPages(old.layouts, this.layouts);
    }
    this.slots = Math.max(this.slots, slots);
  }

  /** Becomes the copy that a forked marker works on. It takes only what that reads. */
  becomeCopyOf(source: Tables, { precise, ignoresSlack }: BlockFormat): void {
    this.slotOf.fill(0, this.lowPage, this.endPage);
    this.slotOf.set(source.slotOf.subarray(source.lowPage, source.endPage), source.lowPage);
    this.lowPage = source.lowPage;
    this.endPage = source.endPage;
    this.slots = source.slots;
    if (this.kinds.length !== source.kinds.length) this.allocate(source.kinds.length);
    this.copyPages(source);
    for (const flag of [Attr.NoScan, Attr.NoInterior, TOLD].map(lowestBit)) {
      this.flags[flag].set(source.flags[flag].subarray(0, this.slots * BITMAP_WORDS_PER_PAGE));
    }
    if (precise) this.copySmallPages(source.layouts, this.layouts);
    if (ignoresSlack) this.copySmallPages(source.slack, this.slack);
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
    this.held = bitmap();
    this.flags = this.flags.map(bitmap);
    this.slack = new Uint16Array(capacity * GRANULES_PER_PAGE);
    this.layouts = new Uint16Array(capacity * GRANULES_PER_PAGE);
  }

  private copyPages(source: Pick<Tables, (typeof BY_SLOT)[number] | "free" | "mark">): void {
    for (const table of BY_SLOT) this[table].set(source[table].subarray(0, this.slots));
    this.free.set(source.free.subarray(0, this.slots * BITMAP_WORDS_PER_PAGE));
    this.mark.set(source.mark.subarray(0, this.slots * BITMAP_WORDS_PER_PAGE));
  }

  private copySmallPages(source: Uint16Array, target: Uint16Array): void {
    for (let first = 0, end = 0; first < this.slots; first = ++end) {
      while (end < this.slots && isSmall(this.kinds[end])) end++;
      if (end > first)
        target.set(source.subarray(first << SLOT_SHIFT, end << SLOT_SHIFT), first << SLOT_SHIFT);
    }
  }
}

/** Into a new bitmap. Most attributes are rare, and what is never written never becomes resident. */
function copySparse(source: Bitmap, target: Bitmap): void {
  for (let word = 0; word < source.length; word++) if (source[word] !== 0) target[word] = source[word];
}
