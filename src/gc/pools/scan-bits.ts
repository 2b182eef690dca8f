import { type Bitmap, lowestBit } from "./bitmap.ts";
import { type Bin, NO_BIN } from "./tables.ts";

/**
 * The scan bitmap: the blocks that are marked and not yet scanned. Above it lie summaries, a bit for each
 * word below, so that the host need not repeat the passes over empty words that it charges for.
 */
export class ScanBits {
  private readonly levels: Bitmap[] = [];

  constructor(bins: number) {
    for (let bits = bins; bits > 1; bits = Math.ceil(bits / 32)) {
      // A spare word lets a search run off the end.
      this.levels.push(new Int32Array(Math.ceil(bits / 32) + 1));
    }
  }

  add(bin: Bin): void {
    for (let level = 0, index = bin; level < this.levels.length; level++, index >>>= 5) {
      const before = this.levels[level][index >>> 5];
      this.levels[level][index >>> 5] = before | (1 << index);
      if (before !== 0) return;
    }
  }

  /** Removes and returns the first block at or after `from`. */
  takeNext(from: Bin): Bin {
    const { levels } = this;
    let level = 0;
    let index = from;
    let bits = levels[0][index >>> 5] & (-1 << index);
    while (bits === 0) {
      if (++level === levels.length) return NO_BIN;
      index = (index >>> 5) + 1;
      bits = levels[level][index >>> 5] & (-1 << index);
    }
    index = (index & ~31) | lowestBit(bits);
    while (level > 0) index = (index << 5) | lowestBit(levels[--level][index]);
    this.remove(index);
    return index;
  }

  private remove(bin: Bin): void {
    for (let level = 0, index = bin; level < this.levels.length; level++, index >>>= 5) {
      this.levels[level][index >>> 5] &= ~(1 << index);
      if (this.levels[level][index >>> 5] !== 0) return;
    }
  }
}
