import { type Address, PAGE_SHIFT, PAGE_SIZE, pagesFor } from "../../units.ts";
import type { ReclamationHook, SpaceStats, WithheldBlocks } from "../space.ts";
import type { Allocator } from "./allocator.ts";
import { clearBit, countBits, setBit } from "./bitmap.ts";
import type { FreeRuns } from "./free-runs.ts";
import { BITMAP_WORDS_PER_PAGE, type Bin, Page, ROW_SHIFT, type Row } from "./geometry.ts";
import { COMMIT_PAGES, type Pool, type Pools } from "./pools.ts";
import { binsPerPage } from "./size-classes.ts";
import type { Tables } from "./tables.ts";

/**
 * The free bins that a reclamation hook keeps from reuse, and the pools that are mapped to replace them.
 * The aim is that the space collects and resizes when it would have without the hook.
 */
export class WithheldBins implements WithheldBlocks {
  private bytes = 0;
  /**
   * For each list of free pages, the room that the space would have without the hook, less the room that it
   * has. It may be negative.
   */
  private readonly deficits = new Map<FreeRuns, number>();

  constructor(
    private readonly hook: ReclamationHook,
    private readonly tables: Tables,
    private readonly pools: Pools,
    private readonly allocator: Allocator,
    private readonly stats: SpaceStats,
  ) {}

  /** What the space would have mapped without the hook, less what it has mapped. */
  get capacityCorrection(): number {
    return [...this.deficits.values()].reduce((sum, deficit) => sum + deficit, -this.bytes);
  }

  /** Withholds a run of bins that have just become free. It is bound, so that a sweep can pass it on. */
  readonly add = (first: Bin, length: number): void => {
    const { tables } = this;
    const stride = tables.kinds[first >>> ROW_SHIFT];
    for (let index = 0; index < length; index++) setBit(tables.withheld, first + index * stride);
    const bytes = length * tables.sizeOf(first);
    this.bytes += bytes;
    this.addDeficit(this.pools.freePagesFor(tables.sizeOf(first)), bytes);
    this.hook(tables.startOf(first), length, bytes);
  };

  release(start: Address, length: number): number {
    const { tables, allocator } = this;
    const row = tables.rowOf[start >>> PAGE_SHIFT];
    if (tables.kinds[row] === Page.Withheld) tables.kinds[row] = tables.spans[row];
    const first = (row << ROW_SHIFT) | ((start >>> 4) & 0xff);
    const kind = tables.kinds[row];
    const bytes = length * tables.sizeOf(first);
    this.bytes -= bytes;
    this.addDeficit(this.pools.freePagesFor(tables.sizeOf(first)), -bytes);
    // On a page that is not linked, the sweep will find the bins.
    const recycleNow = kind === Page.Large || allocator.isLinked(row);
    for (let index = 0; index < length; index++) {
      clearBit(tables.withheld, first + index * kind);
      if (recycleNow) allocator.recycle(first + index * kind);
    }
    return bytes;
  }

  /** If every bin of a page is withheld, hides the page from passes over the heap until one is released. */
  hidePageIfFull(row: Row): boolean {
    const { withheld, kinds, spans } = this.tables;
    let count = 0;
    for (let word = row * BITMAP_WORDS_PER_PAGE; word < (row + 1) * BITMAP_WORDS_PER_PAGE; word++) {
      count += countBits(withheld[word]);
    }
    if (count < binsPerPage(kinds[row])) return false;
    spans[row] = kinds[row];
    kinds[row] = Page.Withheld;
    return true;
  }

  /** Maps a pool for a request, if withheld bins might have served it. */
  replace(bytes: number): boolean {
    const freePages = this.pools.freePagesFor(bytes);
    const deficit = this.deficitOf(freePages);
    if (deficit < bytes) return false;
    const pool = this.pools.map(Math.max(pagesFor(deficit), COMMIT_PAGES), pagesFor(bytes), freePages);
    if (!pool) return false;
    pool.countsForGrowth = false;
    this.addDeficit(freePages, -pool.pages * PAGE_SIZE);
    return true;
  }

  /** Whether an empty pool exists only because of the hook. If so, the caller must unmap it. */
  dropIfExcess(pool: Pool): boolean {
    const size = pool.pages * PAGE_SIZE;
    if (this.deficitOf(pool.freePages) > -size) return false;
    this.addDeficit(pool.freePages, size);
    return true;
  }

  /** Counts an unneeded pool as unmapped, if only withheld bins keep it from being empty. */
  discountIfOnlyWithheld(pool: Pool): void {
    if (this.bytes === 0 || !this.isAllFree(pool)) return;
    const reusableBytes = this.stats.freeBytes - this.bytes;
    const room = Math.max(0, this.deficitOf(pool.freePages) + reusableBytes);
    this.addDeficit(pool.freePages, -Math.min(pool.pages * PAGE_SIZE, room));
    pool.countsForGrowth = false;
  }

  private deficitOf(freePages: FreeRuns): number {
    return this.deficits.get(freePages) ?? 0;
  }

  private addDeficit(freePages: FreeRuns, bytes: number): void {
    this.deficits.set(freePages, this.deficitOf(freePages) + bytes);
  }

  private isAllFree({ first, pages }: Pool): boolean {
    return this.tables.free
      .subarray(first * BITMAP_WORDS_PER_PAGE, (first + pages) * BITMAP_WORDS_PER_PAGE)
      .every((bits) => bits === -1);
  }
}
