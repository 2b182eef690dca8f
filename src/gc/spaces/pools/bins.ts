import type { Context } from "../../context.ts";
import { type Host, Work } from "../../host.ts";
import { GRANULE, LARGEST_SMALL, PAGE_SIZE, pagesFor } from "../../units.ts";
import { BinStack } from "./bin-stack.ts";
import { clearBit, setBit, testBit } from "./bitmap.ts";
import {
  BITMAP_WORDS_PER_PAGE,
  type Bin,
  LAST_CLASS,
  NO_BIN,
  Page,
  ROW_SHIFT,
  type Row,
} from "./geometry.ts";
import type { Pools } from "./pools.ts";
import { binsPerPage, sizeClassFor } from "./size-classes.ts";
import type { Tables } from "./tables.ts";
import type { WithheldBins } from "./withheld-bins.ts";

/** The allocator: small blocks come from a free list for each size class, large ones from pages. */
export class Bins {
  /** By size class. */
  readonly freeLists = Array.from({ length: LAST_CLASS + 1 }, () => new BinStack());
  allocatedBytes = 0;
  /** Set only if the space has a reclamation hook. */
  withheld: WithheldBins | undefined;
  /** Left over at the ends of pages whose size class does not divide the page size. */
  remainderBytes = 0;
  /** The rows below this have had their free bins linked since the last mark. */
  linkedUpTo: Row = Number.POSITIVE_INFINITY;

  private readonly host: Host;
  /** By the bytes requested, and filled as they are: a runtime's sizes may depend on the earlier requests. */
  private readonly classOf = new Uint8Array(LARGEST_SMALL + 1);
  /** The pages past `linkedUpTo` that have been divided into bins since, and so are linked too. */
  private readonly carvedAhead = new Set<Row>();

  constructor(
    private readonly context: Context,
    private readonly tables: Tables,
    private readonly pools: Pools,
  ) {
    this.host = context.host;
  }

  classFor(bytes: number): number {
    this.classOf[bytes] ||= sizeClassFor(bytes, this.context);
    return this.classOf[bytes];
  }

  /** The size of a small request's bin. */
  sizeFor(bytes: number): number {
    return this.classFor(bytes) * GRANULE;
  }

  hasRoom(bytes: number): boolean {
    if (bytes > LARGEST_SMALL) return this.pools.large.has(pagesFor(bytes));
    return this.freeLists[this.classFor(bytes)].length > 0 || this.pools.small.has(1);
  }

  take(bytes: number): Bin {
    if (bytes > LARGEST_SMALL) return this.takeLarge(pagesFor(bytes));
    const sizeClass = this.classFor(bytes);
    const list = this.freeLists[sizeClass];
    if (list.length === 0 && !this.carvePage(sizeClass)) return NO_BIN;
    const bin = list.pop();
    clearBit(this.tables.free, bin);
    this.allocatedBytes += sizeClass * GRANULE;
    this.host.charge(Work.Allocate, 1);
    return bin;
  }

  /** Grows or shrinks a large block in place. */
  resizeLarge(bin: Bin, pages: number): boolean {
    const row = bin >>> ROW_SHIFT;
    const before = this.tables.spans[row];
    if (pages > before) {
      if (this.pools.runAt(row + before) < pages - before) return false;
      this.pools.takeAt(row + before, pages - before);
    } else if (pages < before) {
      this.pools.giveBack(row + pages, before - pages);
    }
    this.setSpan(row, before, pages);
    return true;
  }

  /** The bin is marked too, so that a collection under way does not sweep the next block to use it. */
  free(bin: Bin): void {
    setBit(this.tables.free, bin);
    setBit(this.tables.mark, bin);
    this.allocatedBytes -= this.tables.sizeOf(bin);
    if (this.withheld) this.withheld.add(bin, 1);
    else this.recycle(bin);
  }

  /** Lets a free block be allocated again. */
  recycle(bin: Bin): void {
    const row = bin >>> ROW_SHIFT;
    const kind = this.tables.kinds[row];
    if (kind === Page.Large) this.pools.giveBack(row, this.tables.spans[row]);
    else if (this.isLinked(row)) this.freeLists[kind].push(bin);
  }

  /** Empties the free lists, to be rebuilt page by page. */
  unlinkAll(): void {
    for (const list of this.freeLists) list.length = 0;
    this.carvedAhead.clear();
    this.linkedUpTo = 0;
  }

  /** Whether a page's free bins are on the free lists. */
  isLinked(row: Row): boolean {
    return row < this.linkedUpTo || this.carvedAhead.has(row);
  }

  /** Links the free bins of a page of small blocks, or frees the whole page if they all are. */
  relink(row: Row): void {
    if (!this.freeIfEmpty(row) && !this.withheld?.hidePageIfFull(row)) this.link(row);
  }

  /** Frees a page if all its bins can be reused. The page must not be linked. */
  freeIfEmpty(row: Row): boolean {
    const { free, withheld, kinds } = this.tables;
    let reusable = -1;
    for (let word = row * BITMAP_WORDS_PER_PAGE; word < (row + 1) * BITMAP_WORDS_PER_PAGE; word++) {
      reusable &= this.withheld ? free[word] & ~withheld[word] : free[word];
    }
    if (reusable !== -1) return false;
    this.remainderBytes -= PAGE_SIZE % (kinds[row] * GRANULE);
    this.pools.giveBack(row, 1);
    return true;
  }

  freeListBytes(): number {
    return this.freeLists.reduce((sum, list, sizeClass) => sum + list.length * sizeClass * GRANULE, 0);
  }

  private carvePage(sizeClass: number): boolean {
    if (!this.pools.small.has(1)) return false;
    const row = this.pools.take(this.pools.small, 1);
    this.tables.kinds[row] = sizeClass;
    this.remainderBytes += PAGE_SIZE % (sizeClass * GRANULE);
    if (row >= this.linkedUpTo) this.carvedAhead.add(row);
    this.link(row);
    return true;
  }

  /** Pushes a page's free bins from the top down, so that they are taken in the order of their addresses. */
  private link(row: Row): void {
    const { free, withheld, kinds } = this.tables;
    const sizeClass = kinds[row];
    const list = this.freeLists[sizeClass];
    const before = list.length;
    const first = row << ROW_SHIFT;
    const mayBeWithheld = this.withheld !== undefined;
    for (let bin = first + (binsPerPage(sizeClass) - 1) * sizeClass; bin >= first; bin -= sizeClass) {
      if (testBit(free, bin) && !(mayBeWithheld && testBit(withheld, bin))) list.push(bin);
    }
    this.host.charge(Work.SweepBlock, list.length - before);
  }

  private takeLarge(pages: number): Bin {
    if (!this.pools.large.has(pages)) return NO_BIN;
    const row = this.pools.take(this.pools.large, pages);
    this.tables.kinds[row] = Page.Large;
    this.setSpan(row, 0, pages);
    clearBit(this.tables.free, row << ROW_SHIFT);
    this.host.charge(Work.Allocate, 1);
    return row << ROW_SHIFT;
  }

  private setSpan(row: Row, before: number, pages: number): void {
    const { kinds, spans } = this.tables;
    for (let page = Math.max(before, 1); page < pages; page++) {
      kinds[row + page] = Page.Continued;
      spans[row + page] = page;
    }
    spans[row] = pages;
    this.allocatedBytes += (pages - before) * PAGE_SIZE;
    this.host.charge(Work.BitmapWord, Math.abs(pages - before));
  }
}
