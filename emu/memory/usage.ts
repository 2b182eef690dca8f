/** The resident bytes of all the memories of one machine, and their limit. */
export class MemoryUsage {
  bytes = 0;
  peakBytes = 0;

  constructor(public limit = Number.POSITIVE_INFINITY) {}

  get isOverLimit(): boolean {
    return this.bytes > this.limit;
  }

  add(bytes: number): void {
    this.bytes += bytes;
    this.peakBytes = Math.max(this.peakBytes, this.bytes);
  }
}
