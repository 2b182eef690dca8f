/** A size is written before it is known, so it always takes this many bytes. */
const SIZE_LENGTH = 4;

/** A growing buffer, with the forms that WebAssembly's binary format is made of. */
export class Bytes {
  length = 0;
  private buffer = new Uint8Array(2 ** 16);

  /** Valid until the next write. */
  get contents(): Uint8Array<ArrayBuffer> {
    return this.buffer.subarray(0, this.length);
  }

  byte(value: number): this {
    if (this.length === this.buffer.length) this.reserve(1);
    this.buffer[this.length++] = value;
    return this;
  }

  append(bytes: ArrayLike<number>): this {
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
    return this;
  }

  /** Writes LEB128, as `signed` does. */
  unsigned(value: number): this {
    let rest = value;
    for (; rest >>> 7 !== 0; rest >>>= 7) this.byte(rest | 0x80);
    return this.byte(rest);
  }

  signed(value: number): this {
    let rest = value;
    for (; rest < -0x40 || rest > 0x3f; rest >>= 7) this.byte(rest | 0x80);
    return this.byte(rest & 0x7f);
  }

  /** The text must be ASCII. */
  name(text: string): this {
    this.unsigned(text.length);
    for (let at = 0; at < text.length; at++) this.byte(text.charCodeAt(at));
    return this;
  }

  vector<Item>(items: readonly Item[], write: (item: Item, index: number) => void): this {
    this.unsigned(items.length);
    items.forEach(write);
    return this;
  }

  /** Writes something, with its size in front. */
  sized(write: () => void): this {
    const start = this.length;
    for (let at = 0; at < SIZE_LENGTH; at++) this.byte(0);
    write();
    const size = this.length - start - SIZE_LENGTH;
    for (let at = 0; at < SIZE_LENGTH; at++)
      this.buffer[start + at] = ((size >> (7 * at)) & 0x7f) | (at < SIZE_LENGTH - 1 ? 0x80 : 0);
    return this;
  }

  private reserve(count: number): void {
    if (this.length + count <= this.buffer.length) return;
    const larger = new Uint8Array(2 * (this.length + count));
    larger.set(this.buffer);
    this.buffer = larger;
  }
}
