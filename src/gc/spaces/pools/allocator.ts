import type { LayoutId } from "../../blocks/layouts.ts";
import type { Context } from "../../context.ts";
import { type Host, Work } from "../../host.ts";
import { LARGEST_SMALL, PAGE_SIZE, pagesFor } from "../../units.ts";
import { clearBit, setBit } from "./bitmap.ts";
import { BITMAP_WORDS_PER_PAGE, type Bin, NO_BIN, Page, ROW_SHIFT, type Row } from "./geometry.ts";
import type { Pools } from "./pools.ts";
import { sizeClassFor } from "./size-classes.ts";
import type { Tables } from "./tables.ts";
import type { WithheldBins } from "./withheld-bins.ts";

/**
 * Places blocks on the pools' pages. Large blocks take whole pages, first fit. A subclass says where small
 * blocks go, and keeps lists of the room for them, which a sweep drops and rebuilds page by page.
 */
export abstract class Allocator {
  allocatedBytes = 0;
  /** Set only if the space has a reclamation hook. */
  withheld: WithheldBins | undefined;
  /** On pages of small blocks, what is in no block and can hold none. */
  remainderBytes = 0;
  /** The rows below this have had their room linked since the last mark. */
  linkedUpTo: Row = Number.POSITIVE_INFINITY;
  /** How many adjacent pages it takes at a time for small blocks. */
  readonly pagesAtOnce: number = 1;
  /** Whether a native sweep would visit each dead small block, and so whether that is charged for. */
  readonly sweepsEachBlock: boolean = true;
  /** What a native one would record of each page of small blocks, beyond the usual tables. */
  readonly overheadPerPage: number = 0;

  protected readonly host: Host;
  /** By the bytes requested, and filled as they are: a runtime's sizes may depend on the earlier requests. */
  private readonly classOf = new Uint8Array(LARGEST_SMALL + 1);
  /** The pages past `linkedUpTo` that have been taken for small blocks since, and so are linked too. */
  private readonly takenAhead = new Set<Row>();

  constructor(
    protected readonly context: Context,
    protected readonly tables: Tables,
    protected readonly pools: Pools,
  ) {
    this.host = context.host;
  }

  /** The size of a small request's block. */
  abstract sizeFor(bytes: number, layout: LayoutId): number;
  /** Links the room on a page of small blocks, or frees the whole page if it is empty. */
  abstract relink(row: Row): void;
  /** Frees a page if none of its blocks is allocated or withheld. The page must not be linked. */
  abstract freeIfEmpty(row: Row): boolean;
  abstract freeListBytes(): number;
  protected abstract hasSmall(bytes: number, layout: LayoutId): boolean;
  protected abstract takeSmall(bytes: number, layout: LayoutId): Bin;
  /** Lets a small block on a linked page be allocated again. */
  protected abstract recycleSmall(bin: Bin): void;
  protected abstract dropLists(): void;

  /** For the fast path: the next block of this size, if it is at hand and starts on a granule. */
  peek(_size: number): Bin {
    return NO_BIN;
  }

  /** Takes the block that `peek` has named. */
  pop(_size: number): void {}

  /** Whether the calling thread has room of its own for a small block, and so needs no lock. */
  hasLocalRoom(_bytes: number, _layout: LayoutId): boolean {
    return false;
  }

  /** Whether a small block may take on this layout where it lies. */
  suits(_bin: Bin, _layout: LayoutId): boolean {
    return true;
  }

  hasRoom(bytes: number, layout: LayoutId): boolean {
    return bytes > LARGEST_SMALL ? this.pools.large.has(pagesFor(bytes)) : this.hasSmall(bytes, layout);
  }

  take(bytes: number, layout: LayoutId): Bin {
    const bin = bytes > LARGEST_SMALL ? this.takeLarge(pagesFor(bytes)) : this.takeSmall(bytes, layout);
    if (bin !== NO_BIN) this.host.charge(Work.Allocate, 1);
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
    if (this.tables.kinds[row] === Page.Large) this.pools.giveBack(row, this.tables.spans[row]);
    else if (this.isLinked(row)) this.recycleSmall(bin);
  }

  /** Empties the lists, to be rebuilt page by page. */
  unlinkAll(): void {
    this.dropLists();
    this.takenAhead.clear();
    this.linkedUpTo = 0;
  }

  /** Whether a page's room is on the lists. */
  isLinked(row: Row): boolean {
    return row < this.linkedUpTo || this.takenAhead.has(row);
  }

  /** A request's size class, in granules. */
  protected classFor(bytes: number): number {
    this.classOf[bytes] ||= sizeClassFor(bytes, this.context);
    return this.classOf[bytes];
  }

  protected get hasPages(): boolean {
    return this.pools.small.has(this.pagesAtOnce);
  }

  /** Takes pages for small blocks. `kind` is a size class, or `Page.Packed`. */
  protected takePages(kind: number): Row {
    const first = this.pools.take(this.pools.small, this.pagesAtOnce);
    this.pools.smallPages += this.pagesAtOnce;
    this.tables.kinds.fill(kind, first, first + this.pagesAtOnce);
    if (first >= this.linkedUpTo) this.takenAhead.add(first);
    return first;
  }

  /** Gives back what `takePages` took, if none of its blocks is allocated or withheld. */
  protected giveBackIfEmpty(first: Row): boolean {
    const { free, withheld } = this.tables;
    const end = (first + this.pagesAtOnce) * BITMAP_WORDS_PER_PAGE;
    for (let word = first * BITMAP_WORDS_PER_PAGE; word < end; word++) {
      if (free[word] !== -1 || (this.withheld && withheld[word] !== 0)) return false;
    }
    this.pools.smallPages -= this.pagesAtOnce;
    this.pools.giveBack(first, this.pagesAtOnce);
    return true;
  }

  private takeLarge(pages: number): Bin {
    if (!this.pools.large.has(pages)) return NO_BIN;
    const row = this.pools.take(this.pools.large, pages);
    this.tables.kinds[row] = Page.Large;
    this.setSpan(row, 0, pages);
    clearBit(this.tables.free, row << ROW_SHIFT);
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
