/** Bytes that wait to be read, first in, first out. */
export class ByteQueue {
  length = 0;
  private readonly chunks: Uint8Array[] = [];

  /** Keeps the bytes themselves, not a copy. */
  push(bytes: Uint8Array): void {
    this.chunks.push(bytes);
    this.length += bytes.length;
  }

  take(most: number): Uint8Array {
    const taken = new Uint8Array(Math.min(most, this.length));
    let used = 0;
    for (let filled = 0; filled < taken.length; ) {
      const chunk = this.chunks[used];
      const part = chunk.subarray(0, taken.length - filled);
      taken.set(part, filled);
      filled += part.length;
      if (part.length < chunk.length) this.chunks[used] = chunk.subarray(part.length);
      else used++;
    }
    this.chunks.splice(0, used);
    this.length -= taken.length;
    return taken;
  }
}
