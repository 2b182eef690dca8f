import { type Host, Work } from "../host.ts";
import type { Quarantine } from "../quarantine.ts";
import { LONGEST_RUN } from "../units.ts";
import type { Bins } from "./bins.ts";
import { countBits, lowestBit } from "./bitmap.ts";
import {
  BITMAP_WORDS_PER_PAGE,
  type Bin,
  holdsBlocks,
  isSmall,
  Page,
  SLOT_SHIFT,
  type Slot,
} from "./geometry.ts";
import type { Pool, Pools } from "./pools.ts";
import type { Tables } from "./tables.ts";

/** How many pages a lazy sweep takes at a time. */
const LAZY_PAGES = 16;

/** Visits the bins that are set in one word of a bitmap, as runs. */
export function forEachRun(
  word: number,
  bits: number,
  kind: Page,
  visit: (first: Bin, length: number) => void,
): void {
  for (let rest = bits; rest !== 0; ) {
    const first = lowestBit(rest);
    let length = 0;
    for (let bit = first; bit < 32 && rest & (1 << bit) && length < LONGEST_RUN; bit += kind, length++) {
      rest &= ~(1 << bit);
    }
    visit((word << 5) | first, length);
  }
}

/** Frees the blocks that are not marked. Their finalizers have run, so it never waits. */
export class Sweeper {
  /** In blocks that are condemned and not yet swept. */
  deadBytes = 0;
  /** Frees one dead block, for those who must see each. Without it, 32 bins go in a step. */
  private sweepOne: ((bin: Bin) => void) | undefined;
  private holdRun: ((first: Bin, length: number) => void) | undefined;

  constructor(
    private readonly host: Host,
    private readonly tables: Tables,
    private readonly pools: Pools,
    private readonly bins: Bins,
  ) {}

  countDead(): number {
    const { kinds, mark, slots } = this.tables;
    let blocks = 0;
    this.deadBytes = 0;
    for (let slot = 1; slot < slots; slot++) {
      if (!holdsBlocks(kinds[slot])) continue;
      let dead = 0;
      for (let word = slot * BITMAP_WORDS_PER_PAGE; word < (slot + 1) * BITMAP_WORDS_PER_PAGE; word++) {
        dead += countBits(~mark[word]);
      }
      blocks += dead;
      this.deadBytes += dead * this.tables.sizeOf(slot << SLOT_SHIFT);
    }
    this.host.charge(Work.BitmapWord, this.pools.committedPages * BITMAP_WORDS_PER_PAGE);
    return blocks;
  }

  /** Starts a sweep, which the calls below carry out: all at once, or as allocations need room. */
  begin(sweepOne: ((bin: Bin) => void) | undefined, quarantine: Quarantine<Bin> | undefined): void {
    this.sweepOne = sweepOne;
    this.holdRun ??= quarantine?.admit.bind(quarantine);
    this.bins.unlinkAll();
  }

  freeDeadBlocks(): void {
    this.freeDead(this.bins.linkedUpTo, this.tables.slots);
  }

  rebuildFreeLists(): void {
    this.relink(this.bins.linkedUpTo, this.tables.slots);
  }

  /** Does both for the next few pages. Returns false if none was left. */
  sweepSome(): boolean {
    const first = this.bins.linkedUpTo;
    if (first >= this.tables.slots) return false;
    const end = Math.min(first + LAZY_PAGES, this.tables.slots);
    this.freeDead(first, end);
    this.relink(first, end);
    return true;
  }

  /** Completes a lazy sweep. */
  finish(): void {
    if (this.bins.linkedUpTo >= this.tables.slots) return;
    this.freeDeadBlocks();
    this.rebuildFreeLists();
  }

  /** A lazy sweep refills each page as it frees it, so a pool empties only if it is swept out of turn. */
  sweepIfAllDead({ first, pages }: Pool): void {
    const { mark, free, kinds } = this.tables;
    const end = first + pages;
    if (first < this.bins.linkedUpTo) return;
    for (let word = first * BITMAP_WORDS_PER_PAGE; word < end * BITMAP_WORDS_PER_PAGE; word++) {
      if (mark[word] !== free[word]) return;
    }
    this.freeDead(first, end);
    for (let slot = first; slot < end; slot++) {
      if (isSmall(kinds[slot]) && !this.bins.isLinked(slot)) this.bins.freeIfVacant(slot);
    }
  }

  private freeDead(first: Slot, end: Slot): void {
    const { kinds } = this.tables;
    let pages = 0;
    let blocks = 0;
    for (let slot = first; slot < end; slot++) {
      if (!holdsBlocks(kinds[slot])) continue;
      pages++;
      blocks += this.sweepOne ? this.sweepEach(slot, this.sweepOne) : this.sweepTogether(slot);
    }
    this.host.charge(Work.BitmapWord, pages * BITMAP_WORDS_PER_PAGE);
    this.host.charge(Work.SweepBlock, blocks);
  }

  private sweepEach(slot: Slot, sweepOne: (bin: Bin) => void): number {
    const { mark } = this.tables;
    let blocks = 0;
    for (let word = slot * BITMAP_WORDS_PER_PAGE; word < (slot + 1) * BITMAP_WORDS_PER_PAGE; word++) {
      for (let dead = ~mark[word]; dead !== 0; dead &= dead - 1, blocks++)
        sweepOne((word << 5) | lowestBit(dead));
    }
    return blocks;
  }

  private sweepTogether(slot: Slot): number {
    const { mark, free, flags, kinds } = this.tables;
    const kind = kinds[slot];
    const size = this.tables.sizeOf(slot << SLOT_SHIFT);
    let blocks = 0;
    for (let word = slot * BITMAP_WORDS_PER_PAGE; word < (slot + 1) * BITMAP_WORDS_PER_PAGE; word++) {
      const dead = ~mark[word];
      if (dead === 0) continue;
      blocks += countBits(dead);
      mark[word] = -1;
      free[word] |= dead;
      // Testing first leaves the bitmaps of unused attributes untouched, and so not resident.
      for (const bitmap of flags) if (bitmap[word] & dead) bitmap[word] &= ~dead;
      if (this.holdRun) forEachRun(word, dead, kind, this.holdRun);
      else if (kind === Page.Large) this.bins.recycle(slot << SLOT_SHIFT);
    }
    this.bins.allocatedBytes -= blocks * size;
    this.deadBytes -= blocks * size;
    return blocks;
  }

  /** From the top down, so that the lowest pages are filled first and the highest pools can empty. */
  private relink(first: Slot, end: Slot): void {
    const { bins, tables } = this;
    for (let slot = end - 1; slot >= first; slot--) {
      if (isSmall(tables.kinds[slot]) && !bins.isLinked(slot)) bins.relink(slot);
    }
    bins.linkedUpTo = end < tables.slots ? end : Number.POSITIVE_INFINITY;
    if (end === tables.slots) this.deadBytes = 0;
  }
}
