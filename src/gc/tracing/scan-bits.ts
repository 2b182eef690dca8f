import { type Bitmap, lowestBit } from "../spaces/pools/bitmap.ts";
import { type Bin, NO_BIN } from "../spaces/pools/geometry.ts";

/** The scan bitmap: the blocks that are marked and not yet scanned. */
export class ScanBits {
  private readonly bits: Bitmap;
  /** A bit for each word that is not zero, so that a search skips empty words. */
  private readonly summary: ScanBits | undefined;

  constructor(size: number) {
    const words = Math.ceil(size / 32);
    // A spare word lets a search run off the end.
    this.bits = new Int32Array(words + 1);
    this.summary = size > 1 ? new ScanBits(words) : undefined;
  }

  add(bin: Bin): void {
    const before = this.bits[bin >>> 5];
    this.bits[bin >>> 5] = before | (1 << bin);
    if (before === 0) this.summary?.add(bin >>> 5);
  }

  remove(bin: Bin): void {
    const after = this.bits[bin >>> 5] & ~(1 << bin);
    this.bits[bin >>> 5] = after;
    if (after === 0) this.summary?.remove(bin >>> 5);
  }

  /** The first block at or after `from`. */
  find(from: Bin): Bin {
    const rest = this.bits[from >>> 5] & (-1 << from);
    if (rest !== 0) return (from & ~31) | lowestBit(rest);
    const word = this.summary ? this.summary.find((from >>> 5) + 1) : NO_BIN;
    return word === NO_BIN ? NO_BIN : (word << 5) | lowestBit(this.bits[word]);
  }
}
