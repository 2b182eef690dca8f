import { type Host, Work } from "../../host.ts";
import { LONGEST_RUN } from "../../units.ts";
import type { Allocator } from "./allocator.ts";
import { countBits, lowestBit } from "./bitmap.ts";
import {
  BITMAP_WORDS_PER_PAGE,
  type Bin,
  holdsBlocks,
  isSmall,
  Page,
  ROW_SHIFT,
  type Row,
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
  /** Frees one dead block, if each must be visited. Without it, the sweep frees a bitmap word at a time. */
  private sweepOne: ((bin: Bin) => void) | undefined;

  constructor(
    private readonly host: Host,
    private readonly tables: Tables,
    private readonly pools: Pools,
    private readonly allocator: Allocator,
  ) {}

  /** Counts the unmarked blocks, and sets `deadBytes`. */
  countDead(): number {
    const { kinds, mark, rows } = this.tables;
    let blocks = 0;
    this.deadBytes = 0;
    for (let row = 1; row < rows; row++) {
      if (!holdsBlocks(kinds[row])) continue;
      for (let word = row * BITMAP_WORDS_PER_PAGE; word < (row + 1) * BITMAP_WORDS_PER_PAGE; word++) {
        if (mark[word] === -1) continue;
        blocks += countBits(~mark[word]);
        this.deadBytes += this.tables.bytesIn(word, ~mark[word]);
      }
    }
    this.host.charge(Work.BitmapWord, this.pools.bitmapWords);
    return blocks;
  }

  /** Starts a sweep, which the calls below carry out: all at once, or as allocations need room. */
  begin(sweepOne: ((bin: Bin) => void) | undefined): void {
    this.sweepOne = sweepOne;
    this.allocator.unlinkAll();
  }

  freeDeadBlocks(): void {
    this.freeDead(this.allocator.linkedUpTo, this.tables.rows);
  }

  rebuildFreeLists(): void {
    this.relink(this.allocator.linkedUpTo, this.tables.rows);
  }

  /** Frees the dead blocks of the next few pages, and links their bins. Returns false if none was left. */
  sweepSome(): boolean {
    const first = this.allocator.linkedUpTo;
    if (first >= this.tables.rows) return false;
    const end = Math.min(first + LAZY_PAGES, this.tables.rows);
    this.freeDead(first, end);
    this.relink(first, end);
    return true;
  }

  /** Completes a lazy sweep. */
  finish(): void {
    if (this.allocator.linkedUpTo >= this.tables.rows) return;
    this.freeDeadBlocks();
    this.rebuildFreeLists();
  }

  /** Sweeps a wholly dead pool early. A lazy sweep alone never empties one: each page is refilled at once. */
  sweepIfAllDead({ first, pages }: Pool): void {
    const { mark, free, kinds } = this.tables;
    const end = first + pages;
    if (first < this.allocator.linkedUpTo) return;
    for (let word = first * BITMAP_WORDS_PER_PAGE; word < end * BITMAP_WORDS_PER_PAGE; word++) {
      if (mark[word] !== free[word]) return;
    }
    this.freeDead(first, end);
    for (let row = first; row < end; row++) {
      if (isSmall(kinds[row]) && !this.allocator.isLinked(row)) this.allocator.freeIfEmpty(row);
    }
  }

  private freeDead(first: Row, end: Row): void {
    const { kinds } = this.tables;
    let pages = 0;
    let blocks = 0;
    for (let row = first; row < end; row++) {
      if (!holdsBlocks(kinds[row])) continue;
      pages++;
      const visitsBlocks = this.allocator.sweepsEachBlock || kinds[row] === Page.Large;
      const swept = this.sweepOne ? this.sweepEach(row, this.sweepOne) : this.sweepInBulk(row);
      if (visitsBlocks) blocks += swept;
    }
    this.host.charge(Work.BitmapWord, pages * BITMAP_WORDS_PER_PAGE);
    this.host.charge(Work.SweepBlock, blocks);
  }

  private sweepEach(row: Row, sweepOne: (bin: Bin) => void): number {
    const { mark } = this.tables;
    let blocks = 0;
    for (let word = row * BITMAP_WORDS_PER_PAGE; word < (row + 1) * BITMAP_WORDS_PER_PAGE; word++) {
      for (let dead = ~mark[word]; dead !== 0; dead &= dead - 1, blocks++)
        sweepOne((word << 5) | lowestBit(dead));
    }
    return blocks;
  }

  private sweepInBulk(row: Row): number {
    const { mark, free, flags, kinds } = this.tables;
    const { withheld } = this.allocator;
    const kind = kinds[row];
    let blocks = 0;
    let bytes = 0;
    for (let word = row * BITMAP_WORDS_PER_PAGE; word < (row + 1) * BITMAP_WORDS_PER_PAGE; word++) {
      const dead = ~mark[word];
      if (dead === 0) continue;
      blocks += countBits(dead);
      bytes += this.tables.bytesIn(word, dead);
      mark[word] = -1;
      free[word] |= dead;
      // Testing first leaves the bitmaps of unused attributes untouched, and so not resident.
      for (const bitmap of flags) if (bitmap[word] & dead) bitmap[word] &= ~dead;
      if (withheld) forEachRun(word, dead, kind, withheld.add);
      else if (kind === Page.Large) this.allocator.recycle(row << ROW_SHIFT);
    }
    this.allocator.allocatedBytes -= bytes;
    this.deadBytes -= bytes;
    return blocks;
  }

  /** From the top down, so that the lowest pages are filled first and the highest pools can empty. */
  private relink(first: Row, end: Row): void {
    const { allocator, tables } = this;
    for (let row = end - 1; row >= first; row--) {
      if (isSmall(tables.kinds[row]) && !allocator.isLinked(row)) allocator.relink(row);
    }
    allocator.linkedUpTo = end < tables.rows ? end : Number.POSITIVE_INFINITY;
    if (end === tables.rows) this.deadBytes = 0;
  }
}
