import type { Context } from "../context.ts";
import { type Host, Work } from "../host.ts";
import { type Address, GRANULE, LARGEST_SMALL, PAGE_SHIFT, PAGE_SIZE, pagesFor } from "../units.ts";
import { BinStack } from "./bin-stack.ts";
import { clearBit, countBits, setBit, testBit } from "./bitmap.ts";
import {
  BITMAP_WORDS_PER_PAGE,
  type Bin,
  LAST_CLASS,
  NO_BIN,
  Page,
  SLOT_SHIFT,
  type Slot,
} from "./geometry.ts";
import type { Pools } from "./pools.ts";
import { binsPerPage, classTable } from "./size-classes.ts";
import type { Tables } from "./tables.ts";

/** The allocator proper: small blocks come from a free list for each size class, large ones from pages. */
export class Bins {
  /** By size class. */
  readonly freeLists = Array.from({ length: LAST_CLASS + 1 }, () => new BinStack());
  allocatedBytes = 0;
  /** In quarantine. */
  heldBytes = 0;
  /** At the ends of the pages whose size class does not divide them. */
  remainderBytes = 0;
  /** The slots below this have had their free bins linked since the last mark. */
  linkedUpTo: Slot = Number.POSITIVE_INFINITY;

  private readonly host: Host;
  private readonly classOf: Uint8Array;
  /** The pages past `linkedUpTo` that have been divided into bins since, and so are linked too. */
  private readonly carvedAhead = new Set<Slot>();

  constructor(
    context: Context,
    private readonly tables: Tables,
    private readonly pools: Pools,
  ) {
    this.host = context.host;
    this.classOf = classTable(context.options.size_classes);
  }

  classFor(bytes: number): number {
    return this.classOf[(bytes + GRANULE - 1) >>> 4];
  }

  /** The size of a small request's bin. */
  sizeFor(bytes: number): number {
    return this.classFor(bytes) * GRANULE;
  }

  hasRoom(bytes: number): boolean {
    if (bytes > LARGEST_SMALL) return this.pools.hasRun(pagesFor(bytes));
    return this.freeLists[this.classFor(bytes)].length > 0 || this.pools.hasRun(1);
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
    const slot = bin >>> SLOT_SHIFT;
    const before = this.tables.spans[slot];
    if (pages > before) {
      if (this.pools.runAt(slot + before) < pages - before) return false;
      this.pools.takeAt(slot + before, pages - before);
    } else if (pages < before) {
      this.pools.giveBack(slot + pages, before - pages);
    }
    this.setSpan(slot, before, pages);
    return true;
  }

  /** Ends a block's life. Marking it keeps a collection under way from judging its successor. */
  retire(bin: Bin): void {
    setBit(this.tables.free, bin);
    setBit(this.tables.mark, bin);
    this.allocatedBytes -= this.tables.sizeOf(bin);
  }

  /** Lets a retired block be taken again. */
  recycle(bin: Bin): void {
    const slot = bin >>> SLOT_SHIFT;
    const kind = this.tables.kinds[slot];
    if (kind === Page.Large) this.pools.giveBack(slot, this.tables.spans[slot]);
    else if (this.isLinked(slot)) this.freeLists[kind].push(bin);
  }

  hold(first: Bin, length: number): number {
    const { tables } = this;
    const stride = tables.kinds[first >>> SLOT_SHIFT];
    for (let index = 0; index < length; index++) setBit(tables.held, first + index * stride);
    const bytes = length * tables.sizeOf(first);
    this.heldBytes += bytes;
    return bytes;
  }

  release(start: Address, length: number): number {
    const { tables } = this;
    const slot = tables.slotOf[start >>> PAGE_SHIFT];
    if (tables.kinds[slot] === Page.Held) tables.kinds[slot] = tables.spans[slot];
    const first = tables.locate(start);
    const stride = tables.kinds[slot];
    const bytes = length * tables.sizeOf(first);
    this.heldBytes -= bytes;
    const isWanted = stride === Page.Large || this.isLinked(slot);
    for (let index = 0; index < length; index++) {
      clearBit(tables.held, first + index * stride);
      if (isWanted) this.recycle(first + index * stride);
    }
    return bytes;
  }

  /** Empties the free lists, to be rebuilt page by page. */
  unlinkAll(): void {
    for (const list of this.freeLists) list.length = 0;
    this.carvedAhead.clear();
    this.linkedUpTo = 0;
  }

  isLinked(slot: Slot): boolean {
    return slot < this.linkedUpTo || this.carvedAhead.has(slot);
  }

  /** Links the free bins of a page of small blocks, or frees the whole page if they all are. */
  relink(slot: Slot): void {
    if (!this.freeIfVacant(slot) && !this.setAsideIfHeld(slot)) this.link(slot);
  }

  /** The page must not be linked. */
  freeIfVacant(slot: Slot): boolean {
    const { free, held, kinds } = this.tables;
    let vacant = -1;
    for (let word = slot * BITMAP_WORDS_PER_PAGE; word < (slot + 1) * BITMAP_WORDS_PER_PAGE; word++) {
      vacant &= this.heldBytes === 0 ? free[word] : free[word] & ~held[word];
    }
    if (vacant !== -1) return false;
    this.remainderBytes -= PAGE_SIZE % (kinds[slot] * GRANULE);
    this.pools.giveBack(slot, 1);
    return true;
  }

  freeListBytes(): number {
    return this.freeLists.reduce((sum, list, sizeClass) => sum + list.length * sizeClass * GRANULE, 0);
  }

  private setAsideIfHeld(slot: Slot): boolean {
    if (this.heldBytes === 0) return false;
    const { held, kinds, spans } = this.tables;
    let bins = 0;
    for (let word = slot * BITMAP_WORDS_PER_PAGE; word < (slot + 1) * BITMAP_WORDS_PER_PAGE; word++) {
      bins += countBits(held[word]);
    }
    if (bins < binsPerPage(kinds[slot])) return false;
    spans[slot] = kinds[slot];
    kinds[slot] = Page.Held;
    return true;
  }

  private carvePage(sizeClass: number): boolean {
    if (!this.pools.hasRun(1)) return false;
    const slot = this.pools.take(1);
    this.tables.kinds[slot] = sizeClass;
    this.remainderBytes += PAGE_SIZE % (sizeClass * GRANULE);
    if (slot >= this.linkedUpTo) this.carvedAhead.add(slot);
    this.link(slot);
    return true;
  }

  /** From the top down, so that the bins are taken in the order of their addresses. */
  private link(slot: Slot): void {
    const { free, held, kinds } = this.tables;
    const sizeClass = kinds[slot];
    const list = this.freeLists[sizeClass];
    const before = list.length;
    const first = slot << SLOT_SHIFT;
    const anyHeld = this.heldBytes !== 0;
    for (let bin = first + (binsPerPage(sizeClass) - 1) * sizeClass; bin >= first; bin -= sizeClass) {
      if (testBit(free, bin) && !(anyHeld && testBit(held, bin))) list.push(bin);
    }
    this.host.charge(Work.SweepBlock, list.length - before);
  }

  private takeLarge(pages: number): Bin {
    if (!this.pools.hasRun(pages)) return NO_BIN;
    const slot = this.pools.take(pages);
    this.tables.kinds[slot] = Page.Large;
    this.setSpan(slot, 0, pages);
    clearBit(this.tables.free, slot << SLOT_SHIFT);
    this.host.charge(Work.Allocate, 1);
    return slot << SLOT_SHIFT;
  }

  private setSpan(slot: Slot, before: number, pages: number): void {
    const { kinds, spans } = this.tables;
    for (let page = Math.max(before, 1); page < pages; page++) {
      kinds[slot + page] = Page.Continued;
      spans[slot + page] = page;
    }
    spans[slot] = pages;
    this.allocatedBytes += (pages - before) * PAGE_SIZE;
    this.host.charge(Work.BitmapWord, Math.abs(pages - before));
  }
}
