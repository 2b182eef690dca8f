import { Work } from "../../host.ts";
import { GRANULE, PAGE_SIZE } from "../../units.ts";
import { Allocator } from "./allocator.ts";
import { BinStack } from "./bin-stack.ts";
import { clearBit, testBit } from "./bitmap.ts";
import { type Bin, LAST_CLASS, NO_BIN, ROW_SHIFT, type Row } from "./geometry.ts";
import { binsPerPage } from "./size-classes.ts";

/** The usual allocator: each page holds one size class, and each class has a list of its free bins. */
export class Bins extends Allocator {
  /** By size class. */
  private readonly freeLists = Array.from({ length: LAST_CLASS + 1 }, () => new BinStack());

  sizeFor(bytes: number): number {
    return this.classFor(bytes) * GRANULE;
  }

  override peek(size: number): Bin {
    const list = this.freeLists[size >>> 4];
    return list.length === 0 ? NO_BIN : list.peek();
  }

  override pop(size: number): void {
    clearBit(this.tables.free, this.freeLists[size >>> 4].pop());
    this.allocatedBytes += size;
  }

  relink(row: Row): void {
    if (!this.freeIfEmpty(row) && !this.withheld?.hidePageIfFull(row)) this.link(row);
  }

  freeIfEmpty(row: Row): boolean {
    const sizeClass = this.tables.kinds[row];
    if (!this.giveBackIfEmpty(row)) return false;
    this.remainderBytes -= PAGE_SIZE % (sizeClass * GRANULE);
    return true;
  }

  freeListBytes(): number {
    return this.freeLists.reduce((sum, list, sizeClass) => sum + list.length * sizeClass * GRANULE, 0);
  }

  protected hasSmall(bytes: number): boolean {
    return this.peek(this.sizeFor(bytes)) !== NO_BIN || this.hasPages;
  }

  protected takeSmall(bytes: number): Bin {
    const size = this.sizeFor(bytes);
    if (this.peek(size) === NO_BIN) {
      if (!this.hasPages) return NO_BIN;
      this.remainderBytes += PAGE_SIZE % size;
      this.link(this.takePages(size / GRANULE));
    }
    const bin = this.peek(size);
    this.pop(size);
    return bin;
  }

  protected recycleSmall(bin: Bin): void {
    this.freeLists[this.tables.kinds[bin >>> ROW_SHIFT]].push(bin);
  }

  protected dropLists(): void {
    for (const list of this.freeLists) list.length = 0;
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
}
