import { BLK_ATTRS } from "../../blocks/attr.ts";
import { CONSERVATIVE, type LayoutId } from "../../blocks/layouts.ts";
import type { BlockMetadata } from "../../blocks/metadata.ts";
import type { Address } from "../../units.ts";
import { clearBit, lowestBit, setBit, testBit } from "./bitmap.ts";
import { type Bin, NO_BIN, ROW_SHIFT } from "./geometry.ts";
import { FLAG_COUNT, SIZE_EXPOSED, type Tables } from "./tables.ts";

/** Reads and writes a block's entries in the tables, which may be a fork's copy. */
export class PoolMetadata implements BlockMetadata<Bin> {
  constructor(
    private readonly tables: Tables,
    /** If false, every block is conservative, and the tables of layouts stay untouched. */
    private readonly precise: boolean,
  ) {}

  locate(address: Address): Bin | undefined {
    const bin = this.tables.locate(address);
    return bin === NO_BIN ? undefined : bin;
  }

  isAllocated(bin: Bin): boolean {
    return !testBit(this.tables.free, bin);
  }

  forEachBlock(attr: number, visit: (bin: Bin) => void): void {
    this.tables.forEachClear(this.tables.free, attr, visit);
  }

  startOf(bin: Bin): Address {
    return this.tables.startOf(bin);
  }

  sizeOf(bin: Bin): number {
    return this.tables.sizeOf(bin);
  }

  bytesOf(bin: Bin): number {
    const { tables } = this;
    return (
      tables.sizeOf(bin) - (tables.isLarge(bin) ? tables.largeSlack[bin >>> ROW_SHIFT] : tables.slack[bin])
    );
  }

  attrOf(bin: Bin): number {
    const { flags } = this.tables;
    let attr = 0;
    for (let flag = 0; flag < FLAG_COUNT; flag++) attr |= ((flags[flag][bin >>> 5] >>> bin) & 1) << flag;
    return attr & BLK_ATTRS;
  }

  layoutOf(bin: Bin): LayoutId {
    const { tables } = this;
    if (!this.precise) return CONSERVATIVE;
    return tables.isLarge(bin) ? tables.largeLayouts[bin >>> ROW_SHIFT] : tables.layouts[bin];
  }

  sizeExposed(bin: Bin): boolean {
    return testBit(this.tables.flags[lowestBit(SIZE_EXPOSED)], bin);
  }

  record(bin: Bin, bytes: number, attr: number, layout: LayoutId): void {
    this.clearFlags(bin);
    this.recordNew(bin, bytes, attr, layout);
  }

  /** Like `record`, for a block whose flags are known to be clear, as those of every free block are. */
  recordNew(bin: Bin, bytes: number, attr: number, layout: LayoutId): void {
    const { tables } = this;
    for (let rest = attr; rest !== 0; rest &= rest - 1) setBit(tables.flags[lowestBit(rest)], bin);
    const slack = tables.sizeOf(bin) - bytes;
    if (tables.isLarge(bin)) {
      tables.largeSlack[bin >>> ROW_SHIFT] = slack;
      if (this.precise) tables.largeLayouts[bin >>> ROW_SHIFT] = layout;
    } else {
      tables.slack[bin] = slack;
      if (this.precise) tables.layouts[bin] = layout;
    }
  }

  setAttr(bin: Bin, attr: number): void {
    this.setFlags(bin, attr | (this.sizeExposed(bin) ? SIZE_EXPOSED : 0));
  }

  exposeSize(bin: Bin): void {
    setBit(this.tables.flags[lowestBit(SIZE_EXPOSED)], bin);
  }

  clearFlags(bin: Bin): void {
    this.setFlags(bin, 0);
  }

  private setFlags(bin: Bin, flags: number): void {
    for (let flag = 0; flag < FLAG_COUNT; flag++) {
      const bitmap = this.tables.flags[flag];
      if (flags & (1 << flag)) setBit(bitmap, bin);
      else clearBit(bitmap, bin);
    }
  }
}
