import { type Address, GRANULE, PAGE_COUNT, PAGE_SHIFT, PAGE_SIZE, type PageNumber } from "../units.ts";
import type { Bitmap } from "./bitmap.ts";
import {
  BITMAP_WORDS_PER_PAGE,
  type Bin,
  GRANULES_PER_PAGE,
  holdsBlocks,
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

/** For each size class and each granule of a page, the first granule of its bin. */
const BIN_STARTS = new Uint8Array((LAST_CLASS + 1) * GRANULES_PER_PAGE);
for (let index = GRANULES_PER_PAGE; index < BIN_STARTS.length; index++) {
  const granule = index % GRANULES_PER_PAGE;
  BIN_STARTS[index] = granule - (granule % (index >>> SLOT_SHIFT));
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
  /** A block's size, less what was asked for. */
  slack = new Uint16Array(0);
  layouts = new Uint16Array(0);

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

  flagsOf(bin: Bin): number {
    let flags = 0;
    for (let flag = 0; flag < FLAG_COUNT; flag++)
      flags |= ((this.flags[flag][bin >>> 5] >>> bin) & 1) << flag;
    return flags;
  }

  /** Makes room for so many slots. */
  reserve(slots: number): void {
    const capacity = this.kinds.length;
    if (slots > capacity) {
      const old = { ...this };
      this.allocate(Math.max(slots, 2 * capacity));
      this.copyPages(old);
      this.mark.set(old.mark);
      this.copyBlocks(old, (tables) => [tables.held, ...tables.flags, tables.slack, tables.layouts]);
    }
    this.slots = Math.max(this.slots, slots);
  }

  /** Becomes the copy that a forked marker works on. Of the blocks' records, it takes those `needed`. */
  becomeCopyOf(source: Tables, needed: (tables: Records) => BlockTable[]): void {
    this.slotOf.fill(0, this.lowPage, this.endPage);
    this.slotOf.set(source.slotOf.subarray(source.lowPage, source.endPage), source.lowPage);
    this.lowPage = source.lowPage;
    this.endPage = source.endPage;
    this.slots = source.slots;
    if (this.kinds.length !== source.kinds.length) this.allocate(source.kinds.length);
    this.copyPages(source);
    this.mark.set(source.mark.subarray(0, this.slots * BITMAP_WORDS_PER_PAGE));
    this.copyBlocks(source, needed);
  }

  private allocate(capacity: number): void {
    const bitmap = (): Bitmap => new Int32Array(capacity * BITMAP_WORDS_PER_PAGE);
    this.pageOf = new Int32Array(capacity);
    this.kinds = new Uint8Array(capacity);
    this.spans = new Int32Array(capacity);
    this.free = bitmap();
    this.mark = bitmap();
    this.held = bitmap();
    this.flags = this.flags.map(bitmap);
    this.slack = new Uint16Array(capacity * GRANULES_PER_PAGE);
    this.layouts = new Uint16Array(capacity * GRANULES_PER_PAGE);
  }

  private copyPages(source: Records): void {
    this.pageOf.set(source.pageOf.subarray(0, this.slots));
    this.kinds.set(source.kinds.subarray(0, this.slots));
    this.spans.set(source.spans.subarray(0, this.slots));
    this.free.set(source.free.subarray(0, this.slots * BITMAP_WORDS_PER_PAGE));
  }

  /** Skips the pages on which no block starts, so that a huge block's tables never become resident. */
  private copyBlocks(source: Records, chosen: (tables: Records) => BlockTable[]): void {
    const targets = chosen(this);
    const sources = chosen(source);
    for (let first = 0, end = 0; first < this.slots; first = ++end) {
      while (end < this.slots && holdsBlocks(this.kinds[end])) end++;
      for (let index = 0; end > first && index < targets.length; index++) {
        const perPage = targets[index].length / this.kinds.length;
        targets[index].set(sources[index].subarray(first * perPage, end * perPage), first * perPage);
      }
    }
  }
}

type BlockTable = Int32Array | Uint16Array;
type Records = Pick<Tables, "pageOf" | "kinds" | "spans" | "free" | "held" | "flags" | "slack" | "layouts">;
