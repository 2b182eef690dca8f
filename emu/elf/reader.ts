const utf8 = new TextDecoder();

/** The text from an offset up to a zero byte, or to the end. */
export function stringAt(bytes: Uint8Array, offset: number): string {
  const end = bytes.indexOf(0, offset);
  return utf8.decode(bytes.subarray(offset, end < 0 ? bytes.length : end));
}

/** Throws, because debug information is malformed. `unlessDamaged` catches it. */
export function damaged(how: string): never {
  throw new RangeError(`damaged debug information: ${how}`);
}

/** Undefined if the data is damaged. A cycle in it overflows the stack, which is a RangeError too. */
export function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/** A cursor over little-endian data. Reading past the end counts as damage. */
export class Reader {
  constructor(
    readonly bytes: Uint8Array,
    public at = 0,
  ) {}

  get done(): boolean {
    return this.at >= this.bytes.length;
  }

  u8(): number {
    return this.bytes[this.at++] ?? damaged("it ends too soon");
  }

  u16(): number {
    return this.u8() | (this.u8() << 8);
  }

  u32(): number {
    return this.s32() >>> 0;
  }

  /** Exact below 2⁵³. */
  u64(): number {
    return this.u32() + this.u32() * 2 ** 32;
  }

  s8(): number {
    return (this.u8() << 24) >> 24;
  }

  s16(): number {
    return (this.u16() << 16) >> 16;
  }

  s32(): number {
    return this.u16() | (this.u16() << 16);
  }

  uleb(): number {
    return this.leb(0);
  }

  sleb(): number {
    return this.leb(0x40);
  }

  take(size: number): Uint8Array {
    if (this.at + size > this.bytes.length) damaged("it ends too soon");
    this.at += size;
    return this.bytes.subarray(this.at - size, this.at);
  }

  string(): string {
    const start = this.at;
    while (this.u8() !== 0);
    return stringAt(this.bytes, start);
  }

  /** Steps over a record that starts with its length. Returns a reader for it, with the same offsets. */
  record(): Reader {
    const size = this.u32();
    const start = this.at;
    this.take(size);
    return new Reader(this.bytes.subarray(0, this.at), start);
  }

  private leb(signBit: number): number {
    let value = 0;
    for (let scale = 1; scale < 2 ** 133; scale *= 128) {
      const byte = this.u8();
      if (byte < 0x80) return value + (byte & signBit ? byte - 128 : byte) * scale;
      value += (byte & 0x7f) * scale;
    }
    return damaged("a number does not end");
  }
}
