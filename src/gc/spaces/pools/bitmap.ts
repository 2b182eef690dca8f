/** A bit for each granule, lowest first. A shift takes its count modulo 32, which these rely on. */
export type Bitmap = Int32Array;

export function testBit(bitmap: Bitmap, index: number): boolean {
  return (bitmap[index >>> 5] & (1 << index)) !== 0;
}

export function setBit(bitmap: Bitmap, index: number): void {
  bitmap[index >>> 5] |= 1 << index;
}

export function clearBit(bitmap: Bitmap, index: number): void {
  bitmap[index >>> 5] &= ~(1 << index);
}

/** The position of the lowest bit that is set. */
export function lowestBit(bits: number): number {
  return 31 - Math.clz32(bits & -bits);
}

/** A mask of the lowest 1 to 32 bits. */
export function lowBits(count: number): number {
  return ~(-2 << (count - 1));
}

export function countBits(bits: number): number {
  const pairs = bits - ((bits >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}
