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

  pop(): Bin {
    return this.bins[--this.length];
  }
}
