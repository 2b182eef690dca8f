import type { Space, WithheldBlocks } from "../spaces/space.ts";
import { type Address, GRANULE } from "../units.ts";

/** Keeps freed blocks from reuse, so that a late access finds them still free. The oldest leave first. */
export class Quarantine {
  private readonly withheld: WithheldBlocks;
  private bytes = 0;
  /** A queue of runs, each stored as its address plus its length less one. Its capacity is a power of two. */
  private ring = new Int32Array(1024);
  private oldest = 0;
  private count = 0;

  constructor(
    space: Pick<Space<unknown>, "deferReuse">,
    private readonly limit: number,
  ) {
    this.withheld = space.deferReuse((start, length, bytes) => this.admit(start, length, bytes));
  }

  releaseAll(): void {
    this.shrinkTo(0);
  }

  private admit(start: Address, length: number, bytes: number): void {
    if (this.count === this.ring.length) this.enlarge();
    this.ring[(this.oldest + this.count++) & (this.ring.length - 1)] = start + length - 1;
    this.bytes += bytes;
    this.shrinkTo(this.limit);
  }

  private shrinkTo(limit: number): void {
    while (this.bytes > limit) {
      const run = this.ring[this.oldest];
      this.oldest = (this.oldest + 1) & (this.ring.length - 1);
      this.count--;
      this.bytes -= this.withheld.release((run & -GRANULE) >>> 0, (run & (GRANULE - 1)) + 1);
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
