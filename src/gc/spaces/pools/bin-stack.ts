import type { Bin } from "./geometry.ts";

/** Bins, last in first out: a free list, or the mark stack. It lives on the host, safe from wild writes. */
export class BinStack {
  length = 0;
  private bins = new Int32Array(16);

  push(bin: Bin): void {
    if (this.length === this.bins.length) {
      const larger = new Int32Array(2 * this.length);
      larger.set(this.bins);
      this.bins = larger;
    }
    this.bins[this.length++] = bin;
  }

  peek(): Bin {
    return this.bins[this.length - 1];
  }

  /** Counts from the bottom. */
  at(index: number): Bin {
    return this.bins[index];
  }

  /** Moves the older half of the bins, rounded up, to another stack. */
  giveHalf(other: BinStack): void {
    const half = Math.ceil(this.length / 2);
    for (let index = 0; index < half; index++) other.push(this.bins[index]);
    this.bins.copyWithin(0, half, this.length);
    this.length -= half;
  }

  pop(): Bin {
    return this.bins[--this.length];
  }
}
