import type { Bin } from "./geometry.ts";

/** Most stacks stay empty, and each typed array slows V8's collections when there are many processes. */
const NO_BINS = new Int32Array(0);

/** Bins, last in first out: a free list, or the mark stack. It lives on the host, safe from wild writes. */
export class BinStack {
  length = 0;
  private bins = NO_BINS;

  push(bin: Bin): void {
    if (this.length === this.bins.length) {
      const larger = new Int32Array(Math.max(2 * this.length, 16));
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
