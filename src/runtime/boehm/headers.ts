import { type Address, PAGE_SHIFT, PAGE_SIZE } from "../../gc/units.ts";
import { LARGEST_SMALL_OBJECT } from "./sizes.ts";

/** No two blocks start in the same 16 bytes. */
const ENTRY_SHIFT = 4;
const SIZE_MASK = 0xfff;
const KIND_SHIFT = 12;
const EPOCH_SHIFT = 16;

/**
 * What Boehm's block headers say of each block: its size, its kind, and its mark between collections.
 * An entry is valid only while a block starts at its address.
 */
export class Headers {
  /** By page. A sparse array would be a dictionary, so the pages are in groups of 1,024. */
  private readonly groups: (Int32Array | undefined)[][] = Array.from({ length: 1024 }, () => []);
  private readonly largeSizes = new Map<Address, number>();
  /** Counts collections. A block whose entry has an earlier epoch has survived one, and so is marked. */
  private epoch = 0;

  /** `base` may be signed, unless the block is large. */
  record(base: Address, size: number, kind: number): void {
    const isLarge = size > LARGEST_SMALL_OBJECT;
    if (isLarge) this.largeSizes.set(base >>> 0, size);
    const entry = (isLarge ? 0 : size) | (kind << KIND_SHIFT) | (this.epoch << EPOCH_SHIFT);
    const page = this.groups[base >>> 22][(base >>> PAGE_SHIFT) & 1023] ?? this.addPage(base);
    page[(base & (PAGE_SIZE - 1)) >>> ENTRY_SHIFT] = entry;
  }

  sizeOf(base: Address): number {
    return this.entryOf(base) & SIZE_MASK || (this.largeSizes.get(base) ?? 0);
  }

  kindOf(base: Address): number {
    return (this.entryOf(base) >>> KIND_SHIFT) & 15;
  }

  isMarked(base: Address): boolean {
    return this.entryOf(base) >>> EPOCH_SHIFT !== this.epoch;
  }

  setMarked(base: Address, marked: boolean): void {
    const { epoch } = this;
    this.epoch = marked ? epoch - 1 : epoch;
    this.record(base, this.sizeOf(base), this.kindOf(base));
    this.epoch = epoch;
  }

  collectionEnded(): void {
    this.epoch = (this.epoch + 1) & 0xffff;
  }

  private entryOf(base: Address): number {
    const page = this.groups[base >>> 22][(base >>> PAGE_SHIFT) & 1023];
    return page ? page[(base & (PAGE_SIZE - 1)) >>> ENTRY_SHIFT] : 0;
  }

  private addPage(base: Address): Int32Array {
    const group = this.groups[base >>> 22];
    while (group.length < 1024) group.push(undefined);
    const page = new Int32Array(PAGE_SIZE >>> ENTRY_SHIFT);
    group[(base >>> PAGE_SHIFT) & 1023] = page;
    return page;
  }
}
