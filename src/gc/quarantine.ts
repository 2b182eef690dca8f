import type { Heap } from "./heap.ts";

/** Keeps freed blocks from reuse, so that a late access finds them still free. The oldest leave first. */
export class Quarantine<Block> {
  private bytes = 0;
  /** A ring of the blocks' addresses. Its length is a power of two. */
  private ring = new Uint32Array(1024);
  private oldest = 0;
  private count = 0;

  constructor(
    private readonly heap: Heap<Block>,
    private readonly limit: number,
    private readonly listener: { releasing(block: Block): void },
  ) {}

  admit(block: Block): void {
    if (this.count === this.ring.length) this.enlarge();
    this.ring[(this.oldest + this.count++) & (this.ring.length - 1)] = this.heap.startOf(block);
    this.bytes += this.heap.sizeOf(block);
    this.heap.hold(block);
    this.shrinkTo(this.limit);
  }

  shrinkTo(limit: number): void {
    while (this.bytes > limit) {
      const block = this.heap.locate(this.ring[this.oldest]) as Block;
      this.oldest = (this.oldest + 1) & (this.ring.length - 1);
      this.count--;
      this.bytes -= this.heap.sizeOf(block);
      this.listener.releasing(block);
      this.heap.release(block);
    }
  }

  private enlarge(): void {
    const larger = new Uint32Array(2 * this.ring.length);
    larger.set(this.ring.subarray(this.oldest));
    larger.set(this.ring.subarray(0, this.oldest), this.ring.length - this.oldest);
    this.ring = larger;
    this.oldest = 0;
  }
}
