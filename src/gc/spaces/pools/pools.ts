import type { Context } from "../../context.ts";
import { type Address, LARGEST_SMALL, MIB, PAGE_COUNT, PAGE_SHIFT, PAGE_SIZE, roundUp } from "../../units.ts";
import { Blacklist } from "./blacklist.ts";
import { FreeRuns } from "./free-runs.ts";
import { BITMAP_WORDS_PER_PAGE, Page, type Row } from "./geometry.ts";
import type { Tables } from "./tables.ts";

const PAGES_PER_MIB = MIB / PAGE_SIZE;
/** Pools grow by a mebibyte each, up to this many. */
const LARGEST_USUAL_POOL = 8;
/** Under the option `commit`, this many pages are committed at a time. */
export const COMMIT_PAGES = 16;

/** One mapping. Its pages have consecutive rows. */
export interface Pool {
  readonly start: Address;
  readonly first: Row;
  readonly pages: number;
  /** Where its free pages are listed: `Pools.small` or `Pools.large`. */
  readonly freePages: FreeRuns;
  /** The pages from here on have never been used, and no pass over the heap visits them. */
  committed: number;
  usedPages: number;
  /** False for a pool that was mapped in spite of the blacklist. */
  readonly heedsBlacklist: boolean;
  /** False for a pool that is mapped only because blocks are withheld from reuse. */
  countsForGrowth: boolean;
}

/** The heap as pages: it maps and unmaps pools, and hands out runs of their pages, first fit. */
export class Pools {
  /** In the order of their rows. */
  readonly all: Pool[] = [];
  /** The free pages for each kind of block. They are one and the same, unless the growth rule separates them. */
  readonly small = new FreeRuns();
  readonly large: FreeRuns;
  readonly blacklist: Blacklist | undefined;
  mappedPages = 0;
  peakPages = 0;
  committedPages = 0;
  /** The pages that hold small blocks. */
  smallPages = 0;
  blacklistedPages = 0;
  /** Whether a pool has become empty since this was last cleared. */
  emptied = false;

  /** The rows of pools that are gone. */
  private readonly unusedRows = new FreeRuns();
  private readonly poolAt: (Pool | undefined)[] = [undefined];

  constructor(
    private readonly context: Context,
    private readonly tables: Tables,
    separatesLarge: boolean,
  ) {
    this.large = separatesLarge ? new FreeRuns() : this.small;
    this.blacklist = context.options.blacklist ? new Blacklist() : undefined;
  }

  /** The number of pools, as growth policies count them. */
  get count(): number {
    return this.all.reduce((sum, pool) => sum + Number(pool.countsForGrowth), 0);
  }

  /** The words of one bitmap that a pass over the heap reads. A lean one has just a bit for most pages. */
  get bitmapWords(): number {
    const fullPages = this.context.options.bitmaps === "lean" ? this.smallPages : this.committedPages;
    return fullPages * BITMAP_WORDS_PER_PAGE + Math.ceil((this.committedPages - fullPages) / 32);
  }

  /** The pages of the next pool by the collector's own rule, with room for a run of `needed`. */
  usualSize(needed: number): number {
    const least = this.context.options.commit ? roundUp(needed, COMMIT_PAGES) : needed;
    const preferred = least > PAGES_PER_MIB ? least + (least >>> 1) : PAGES_PER_MIB;
    return Math.max(preferred, Math.min(this.count, LARGEST_USUAL_POOL) * PAGES_PER_MIB);
  }

  freePagesFor(bytes: number): FreeRuns {
    return bytes > LARGEST_SMALL ? this.large : this.small;
  }

  map(pages: number, needed: number, freePages: FreeRuns): Pool | undefined {
    const { host, observer } = this.context;
    if (pages >= PAGE_COUNT) return undefined;
    const clean = this.blacklist?.mapClean(host, pages, needed) ?? 0;
    const start = clean || host.map(pages * PAGE_SIZE);
    if (start === 0) return undefined;

    const first = this.findRows(pages);
    const heedsBlacklist = clean !== 0;
    const pool = {
      start,
      first,
      pages,
      freePages,
      committed: 0,
      usedPages: 0,
      heedsBlacklist,
      countsForGrowth: true,
    };
    this.register(pool);
    freePages.add(first, pages);
    if (!this.context.options.commit || heedsBlacklist) this.commit(pool, pages);
    if (heedsBlacklist) this.filterFreePages(pool);
    this.peakPages = Math.max(this.peakPages, this.mappedPages);
    observer.mapped?.(start, pages * PAGE_SIZE);
    return pool;
  }

  /** The pool must be empty. */
  unmap(pool: Pool): void {
    const { host, observer } = this.context;
    const { start, first, pages } = pool;
    this.unlistFreePages(pool);
    this.tables.kinds.fill(Page.Outside, first, first + pages);
    this.tables.rowOf.fill(0, start >>> PAGE_SHIFT, (start >>> PAGE_SHIFT) + pages);
    this.poolAt.fill(undefined, first, first + pages);
    this.unusedRows.add(first, pages + 1);
    this.all.splice(this.all.indexOf(pool), 1);
    this.mappedPages -= pages;
    this.committedPages -= pool.committed;
    this.setBounds();
    host.unmap(start, pages * PAGE_SIZE);
    observer.unmapped?.(start, pages * PAGE_SIZE);
  }

  /** The free pages that start at this row. */
  runAt(row: Row): number {
    return this.poolAt[row]?.freePages.lengthAt(row) ?? 0;
  }

  /** Takes the first run that fits. The caller fills in the page table. */
  take(freePages: FreeRuns, pages: number): Row {
    const row = freePages.firstFit(pages);
    this.takeAt(row, pages);
    return row;
  }

  takeAt(row: Row, pages: number): void {
    const pool = this.poolAt[row] as Pool;
    pool.freePages.take(row, pages);
    pool.usedPages += pages;
    const reach = row + pages - pool.first;
    if (reach > pool.committed) this.commit(pool, Math.min(roundUp(reach, COMMIT_PAGES), pool.pages));
  }

  giveBack(row: Row, pages: number): void {
    const pool = this.poolAt[row] as Pool;
    this.tables.kinds.fill(Page.Free, row, row + pages);
    pool.freePages.add(row, pages);
    pool.usedPages -= pages;
    if (pool.usedPages === 0) this.emptied = true;
  }

  /** Sets aside the free pages that are on the blacklist, and takes back those that have left it. */
  applyBlacklist(): void {
    for (const pool of this.all) if (pool.heedsBlacklist) this.filterFreePages(pool);
  }

  private filterFreePages(pool: Pool): void {
    const { kinds, pageOf } = this.tables;
    this.unlistFreePages(pool);
    for (let row = pool.first; row < pool.first + pool.pages; row++) {
      if (kinds[row] !== Page.Free) continue;
      if (this.blacklist?.has(pageOf[row])) {
        kinds[row] = Page.Blacklisted;
        this.blacklistedPages++;
      } else {
        pool.freePages.add(row, 1);
      }
    }
  }

  /** Takes a pool's unused pages off every list. */
  private unlistFreePages(pool: Pool): void {
    const { kinds } = this.tables;
    for (let row = pool.first; row < pool.first + pool.pages; row++) {
      const run = pool.freePages.lengthAt(row);
      if (run > 0) pool.freePages.take(row, run);
      if (kinds[row] !== Page.Blacklisted) continue;
      kinds[row] = Page.Free;
      this.blacklistedPages--;
    }
  }

  /** Takes one row more than the pool needs, so that no run of free pages leads into the next pool. */
  private findRows(pages: number): Row {
    if (this.unusedRows.has(pages + 1)) {
      const first = this.unusedRows.firstFit(pages + 1);
      this.unusedRows.take(first, pages + 1);
      return first;
    }
    const first = this.tables.rows;
    this.tables.reserve(first + pages + 1);
    while (this.poolAt.length < this.tables.rows) this.poolAt.push(undefined);
    return first;
  }

  private register(pool: Pool): void {
    const { tables } = this;
    const { first, pages } = pool;
    for (let index = 0, page = pool.start >>> PAGE_SHIFT; index < pages; index++, page++) {
      tables.rowOf[page] = first + index;
      tables.pageOf[first + index] = page;
    }
    tables.kinds.fill(Page.Uncommitted, first, first + pages);
    for (const bitmap of [tables.free, tables.mark]) {
      bitmap.fill(-1, first * BITMAP_WORDS_PER_PAGE, (first + pages) * BITMAP_WORDS_PER_PAGE);
    }
    this.poolAt.fill(pool, first, first + pages);
    this.all.splice(this.all.findLastIndex((other) => other.first < first) + 1, 0, pool);
    this.mappedPages += pages;
    this.setBounds();
  }

  /** On Linux, committing takes no system call. */
  private commit(pool: Pool, pages: number): void {
    this.tables.kinds.fill(Page.Free, pool.first + pool.committed, pool.first + pages);
    this.committedPages += pages - pool.committed;
    pool.committed = pages;
  }

  private setBounds(): void {
    let low = this.all.length > 0 ? PAGE_COUNT : 0;
    let end = 0;
    for (const { start, pages } of this.all) {
      low = Math.min(low, start >>> PAGE_SHIFT);
      end = Math.max(end, (start >>> PAGE_SHIFT) + pages);
    }
    this.tables.lowPage = low;
    this.tables.endPage = end;
  }
}
