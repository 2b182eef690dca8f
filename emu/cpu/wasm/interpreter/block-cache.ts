import type { Memory } from "../../../memory/memory.ts";
import { Access, type Address, Fast, type PageNumber, pageOf } from "../../../memory/pages.ts";
import { AddressMap } from "../address-map.ts";
import type { Intercepts } from "../intercepts.ts";
import type { InterpreterExports } from "../interfaces.ts";
import { BLOCKS, BLOCKS_END, BUCKET_MASK, BUCKETS, Case, Decoded, Header, LONGEST_BLOCK } from "../state.ts";

/** A page whose code has changed this often is no longer cached: it probably holds data too. */
const MAX_REWRITES = 32;
const LAST_HEADER = BLOCKS_END - Header.Size - (LONGEST_BLOCK + 1) * Decoded.Size;

/**
 * The basic blocks that the interpreter has decoded, with how often each has run and where it is translated.
 * When the cache is full it is emptied, but it remembers those two facts.
 */
export class BlockCache {
  private readonly words: Int32Array;
  private free = BLOCKS;
  private readonly headersByPage = new Map<PageNumber, number[]>();
  private readonly rewrites = new Map<PageNumber, number>();
  private readonly evictedCounts = new AddressMap<number>();
  private readonly translations = new AddressMap<number>();

  constructor(
    private readonly memory: Memory,
    private readonly interpreter: InterpreterExports,
    private readonly intercepts: Intercepts,
  ) {
    this.words = memory.words;
  }

  /** Decodes the block that the guest is about to run, and returns its header. */
  add(address: Address): number {
    const { memory, words } = this;
    if (this.free > LAST_HEADER) this.clear();
    const page = pageOf(address);
    const header = this.free;
    const first = header + Header.Size;
    if (this.canCache(address)) {
      memory.watchCode(page);
      this.free = this.interpreter.decodeBlock(address | 0, first);
    } else {
      memory.bytes[first + Decoded.Case] = Case.Uncached;
      this.free = first + Decoded.Size;
    }
    const bucket = bucketOf(address);
    words[(header + Header.Eip) >> 2] = address;
    words[(header + Header.Chain) >> 2] = words[bucket];
    words[(header + Header.Translation) >> 2] = this.translations.get(address) ?? 0;
    words[(header + Header.Count) >> 2] = this.evictedCounts.get(address) ?? 0;
    words[bucket] = header;
    const neighbours = this.headersByPage.get(page);
    if (neighbours) neighbours.push(header);
    else this.headersByPage.set(page, [header]);
    return header;
  }

  /** How often the interpreter has started a block at the address. It falls back each time that it is hot. */
  countAt(address: Address): number {
    const header = this.words[this.linkTo(address)];
    return header ? this.words[(header + Header.Count) >> 2] : (this.evictedCounts.get(address) ?? 0);
  }

  raiseCount(address: Address, count: number): void {
    if (this.countAt(address) >= count) return;
    const header = this.words[this.linkTo(address)];
    if (header) this.words[(header + Header.Count) >> 2] = count;
    else this.evictedCounts.set(address, count);
  }

  /** Sets the place in the interpreter's table of the translation that is entered at the address, or 0. */
  setTranslation(address: Address, index: number): void {
    if (index) this.translations.set(address, index);
    else this.translations.delete(address);
    const header = this.words[this.linkTo(address)];
    if (header) this.words[(header + Header.Translation) >> 2] = index;
  }

  wasRewritten(page: PageNumber): boolean {
    return this.rewrites.has(page);
  }

  /** The page's code has changed. */
  rewritten(page: PageNumber): void {
    this.rewrites.set(page, (this.rewrites.get(page) ?? 0) + 1);
    this.evict(page);
  }

  evict(page: PageNumber): void {
    const { words } = this;
    for (const header of this.headersByPage.get(page) ?? []) {
      const address = words[(header + Header.Eip) >> 2];
      this.evictedCounts.set(address, words[(header + Header.Count) >> 2]);
      words[this.linkTo(address)] = words[(header + Header.Chain) >> 2];
    }
    this.headersByPage.delete(page);
  }

  private canCache(address: Address): boolean {
    const { memory } = this;
    const page = pageOf(address);
    if (this.intercepts.has(address) || (this.rewrites.get(page) ?? 0) >= MAX_REWRITES) return false;
    return (memory.fast[page] & Fast.Execute) !== 0 || memory.permit(address, 1, Access.Execute);
  }

  private clear(): void {
    for (const page of this.headersByPage.keys()) this.evict(page);
    this.free = BLOCKS;
  }

  /** The index of the word that points to the block at the address, or else of the zero that ends its chain. */
  private linkTo(address: Address): number {
    const { words } = this;
    let link = bucketOf(address);
    while (words[link] !== 0 && words[(words[link] + Header.Eip) >> 2] !== (address | 0))
      link = (words[link] + Header.Chain) >> 2;
    return link;
  }
}

function bucketOf(address: Address): number {
  return (BUCKETS + (address & BUCKET_MASK)) >> 2;
}
