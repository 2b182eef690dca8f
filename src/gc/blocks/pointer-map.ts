import { WORD } from "../units.ts";

/**
 * Says which words of a type may hold pointers. Its `bits` are the type's size in words, a bitmap of the
 * words to scan, and a bitmap of those that are always pointers. Offsets are in bytes.
 */
export class PointerMap {
  /** Scans everything, as for an array of `void*` that may also hold integers. */
  static readonly init = new PointerMap([1, 1, 0]);

  readonly bits: readonly number[];

  constructor(bits: ArrayLike<number>) {
    this.bits = Array.from(bits, (word) => word >>> 0);
    const [words = 0] = this.bits;
    if (words === 0) throw new RangeError("a pointer map starts with its type's size in words, at least 1");
    const length = PointerMap.lengthFor(words);
    if (bits.length !== length) {
      throw new RangeError(`the pointer map of ${words} words has ${length} entries, not ${bits.length}`);
    }
  }

  /** The length of `bits` for a type of so many words. */
  static lengthFor(words: number): number {
    return 1 + 2 * Math.ceil(words / 32);
  }

  /** The type's size in bytes. */
  get size(): number {
    return this.bits[0] * WORD;
  }

  /** Whether the field may hold a pointer. One that is off a word boundary never does. */
  mustScanWordAt(offset: number): boolean {
    return this.bitAt(1, offset);
  }

  /** Whether the field is always a pointer, so that a collector could move its target. */
  isPointerAt(offset: number): boolean {
    return this.bitAt(1 + this.bitmapLength, offset);
  }

  /** Whether every word that is scanned is always a pointer: no union lays an integer over one. */
  get canUpdatePointers(): boolean {
    const length = this.bitmapLength;
    return this.bits.slice(1, 1 + length).every((scan, index) => scan === this.bits[1 + length + index]);
  }

  private get bitmapLength(): number {
    return (this.bits.length - 1) / 2;
  }

  private bitAt(bitmap: number, offset: number): boolean {
    if (!(offset >= 0 && offset < this.size)) {
      throw new RangeError(`offset ${offset} is outside a type of ${this.size} bytes`);
    }
    const word = offset / WORD;
    return offset % WORD === 0 && ((this.bits[bitmap + (word >>> 5)] >>> word) & 1) === 1;
  }
}
