import type { Heap } from "./heap.ts";
import { GRANULE } from "./units.ts";

/** Keeps freed blocks from reuse, so that a late access finds them still free. The oldest leave first. */
export class Quarantine<Block> {
  private bytes = 0;
  /** A ring of runs, each its address plus its length less one. The ring's length is a power of two. */
  private ring = new Int32Array(1024);
  private oldest = 0;
  private count = 0;

  constructor(
    private readonly heap: Heap<Block>,
    private readonly limit: number,
  ) {}

  /** Takes in a run of retired blocks. */
  admit(first: Block, length: number): void {
    if (this.count === this.ring.length) this.enlarge();
    this.ring[(this.oldest + this.count++) & (this.ring.length - 1)] = this.heap.startOf(first) + length - 1;
    this.bytes += this.heap.hold(first, length);
    this.shrinkTo(this.limit);
  }

  shrinkTo(limit: number): void {
    while (this.bytes > limit) {
      const run = this.ring[this.oldest];
      this.oldest = (this.oldest + 1) & (this.ring.length - 1);
      this.count--;
      this.bytes -= this.heap.release((run & -GRANULE) >>> 0, (run & (GRANULE - 1)) + 1);
    }
  }

  private enlarge(): void {
    const larger = new Int32Array(2 * this.ring.length);
    larger.set(this.ring.subarray(this.oldest));
    larger.set(this.ring.subarray(0, this.oldest), this.ring.length - this.oldest);
    this.ring = larger;
    this.oldest = 0;
  }
}
