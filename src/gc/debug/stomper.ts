import { type Host, Work } from "../host.ts";
import { PageMap } from "../spaces/page-map.ts";
import {
  type Address,
  formatAddress,
  GRANULE,
  PAGE_SHIFT,
  PAGE_SIZE,
  type PageNumber,
  roundUp,
  WORD,
} from "../units.ts";

export enum Pattern {
  NewSmall = 0xf0,
  NewLarge = 0xf1,
  Freed = 0xf2,
  Swept = 0xf3,
}

const GRANULES_PER_PAGE = PAGE_SIZE / GRANULE;

/** The option `mem_stomp`. It remembers the pattern of free memory, however that is divided up later. */
export class Stomper {
  /** For each granule of a page: the pattern that it should hold, or 0. */
  private readonly expected = new PageMap<Uint8Array>();

  constructor(private readonly host: Host) {}

  fill(start: Address, size: number, pattern: Pattern): void {
    this.host.memory.prepareWrite(start, size);
    this.host.memory.bytes.fill(pattern, start, start + size);
    this.host.charge(Work.FillWord, size / WORD);
  }

  /** Fills memory that has become free, and expects it to stay so. */
  stomp(start: Address, size: number, pattern: Pattern): void {
    this.fill(start, roundUp(size, GRANULE), pattern);
    for (let at = start >>> 4, end = at + Math.ceil(size / GRANULE); at < end; at++) {
      this.patternsOf(at >>> 8)[at & 0xff] = pattern;
    }
  }

  /** Aborts the program if it wrote to this memory while it was free. */
  verify(start: Address, size: number): void {
    const { words } = this.host.memory;
    for (let at = start >>> 4, end = at + Math.ceil(size / GRANULE); at < end; at++) {
      const patterns = this.expected.get(at >>> 8);
      const pattern = patterns?.[at & 0xff];
      if (!pattern) continue;
      patterns[at & 0xff] = 0;
      const expected = Math.imul(pattern, 0x01010101);
      for (let word = at << 2; word < (at + 1) << 2; word++) {
        if (words[word] !== expected) this.report(word * WORD, pattern, start, size);
      }
    }
    this.host.charge(Work.ScanWord, size / WORD);
  }

  /** An observer's event. It forgets the patterns, since the next mapping here will be zeroed. */
  unmapped(start: Address, size: number): void {
    for (let at = start; at < start + size; at += PAGE_SIZE) this.expected.set(at >>> PAGE_SHIFT, undefined);
  }

  private patternsOf(page: PageNumber): Uint8Array {
    let patterns = this.expected.get(page);
    if (!patterns) {
      patterns = new Uint8Array(GRANULES_PER_PAGE);
      this.expected.set(page, patterns);
    }
    return patterns;
  }

  private report(word: Address, pattern: Pattern, start: Address, size: number): never {
    const address =
      word + this.host.memory.bytes.subarray(word, word + WORD).findIndex((byte) => byte !== pattern);
    const misuse = `the program wrote to ${formatAddress(address)} after it was ${pattern === Pattern.Freed ? "freed" : "swept"}`;
    const reuse = `found on reusing the block at ${formatAddress(start)}, of ${size} bytes`;
    return this.host.fatal(`mem_stomp: ${misuse} (${reuse}). \`gcemu check\` stops at the write itself`);
  }
}
