/**
 * A seeded stream of random numbers (sfc32). Each purpose has its own stream, so that drawing more numbers
 * for the schedule, say, does not change the addresses.
 */
export class Random {
  private a: number;
  private b: number;
  private c = 0;
  private counter = 1;

  constructor(seed: number, stream: string) {
    this.a = seed | 0;
    this.b = (seed / 2 ** 32) | 0;
    for (const character of stream) this.c = Math.imul(this.c ^ character.charCodeAt(0), 0x01000193);
    for (let round = 0; round < 16; round++) this.word();
  }

  /** 32 random bits, unsigned. */
  word(): number {
    const result = (this.a + this.b + this.counter) | 0;
    this.counter = (this.counter + 1) | 0;
    this.a = this.b ^ (this.b >>> 9);
    this.b = (this.c + (this.c << 3)) | 0;
    this.c = (((this.c << 21) | (this.c >>> 11)) + result) | 0;
    return result >>> 0;
  }

  /** An integer from 0 up to, but not including, `bound`. */
  below(bound: number): number {
    return Math.floor((this.word() / 2 ** 32) * bound);
  }

  bytes(count: number): Uint8Array {
    return Uint8Array.from({ length: count }, () => this.word());
  }
}
