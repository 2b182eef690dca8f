import { type Address, type PageNumber, pageOf } from "../../../memory/pages.ts";
import { AddressMap } from "../address-map.ts";
import type { BlockCache } from "../interpreter/block-cache.ts";
import { isIndirect } from "../table/row.ts";
import type { BasicBlock } from "./region.ts";

/** How often the interpreter starts a block before it reports that as hot, unless a test says otherwise. */
export const HOT_AFTER = 3000;
/** The same for a block whose translation is in the cache, and so costs little. */
const STARTS_BEFORE_REUSE = 8;
/** How far back, in pages, the start of a function is looked for. */
const LONGEST_FUNCTION = 16;
/** An indirect jump this near to the start of a function is a stub in a procedure linkage table. */
const ENDBR32_LENGTH = 4;

const NONE: ReadonlySet<Address> = new Set();

/** The part of a profile that a region was built from. A run that reuses the translation never gathers it. */
export interface ProfileExtract {
  /** Pairs of a block's address and its count. */
  counts: Uint32Array;
  /** Pairs of an indirect jump's address and a target. */
  jumps: Uint32Array;
  functions: Uint32Array;
}

/** What the interpreter has seen of the program. It guides translation, and the guest cannot observe it. */
export class Profile {
  private readonly targets = new AddressMap<Set<Address>>();
  private readonly functions = new AddressMap<true>();
  private readonly functionsByPage = new Map<PageNumber, Address[]>();

  constructor(
    private readonly blocks: BlockCache,
    readonly threshold: number,
  ) {}

  /** Whether the interpreter has started a basic block at the address, more than once. */
  wasReached(address: Address): boolean {
    return this.threshold === 0 || this.blocks.countAt(address) > 0;
  }

  isWarm(address: Address): boolean {
    return this.blocks.countAt(address) >= this.threshold >> 4;
  }

  /** Whether code on the page has changed, as a trampoline on a stack does. */
  wasRewritten(page: PageNumber): boolean {
    return this.blocks.wasRewritten(page);
  }

  /** As `Host.jumped`. */
  noteJump(site: Address, target: Address, isCall: boolean): void {
    if (isCall) this.noteFunction(target);
    if (site === 0) return;
    const targets = this.targets.get(site);
    if (targets) targets.add(target);
    else this.targets.set(site, new Set([target]));
    if (this.functions.has(site) || this.functions.has(site - ENDBR32_LENGTH)) this.noteFunction(target);
  }

  /** Has the block reported as hot after a few more starts. */
  hasten(address: Address): void {
    this.blocks.raiseCount(address, this.threshold - STARTS_BEFORE_REUSE);
  }

  extract(blocks: BasicBlock[]): ProfileExtract {
    const [counts, jumps, functions]: number[][] = [[], [], []];
    for (const { address, instructions } of blocks) {
      if (address === undefined) continue;
      counts.push(address, Math.min(this.blocks.countAt(address), this.threshold >> 3));
      if (this.isFunction(address)) functions.push(address);
      const last = instructions.at(-1);
      if (!last || !isIndirect(last.form)) continue;
      for (const target of this.targetsOf(last.address)) jumps.push(last.address, target);
    }
    return {
      counts: Uint32Array.from(counts),
      jumps: Uint32Array.from(jumps),
      functions: Uint32Array.from(functions),
    };
  }

  absorb({ counts, jumps, functions }: ProfileExtract): void {
    for (let at = 0; at < counts.length; at += 2) this.blocks.raiseCount(counts[at], counts[at + 1]);
    for (const address of functions) this.noteFunction(address);
    for (let at = 0; at < jumps.length; at += 2) this.noteJump(jumps[at], jumps[at + 1], false);
  }

  targetsOf(site: Address): ReadonlySet<Address> {
    return this.targets.get(site) ?? NONE;
  }

  noteFunction(address: Address): void {
    if (this.functions.has(address)) return;
    this.functions.set(address, true);
    const neighbours = this.functionsByPage.get(pageOf(address));
    if (neighbours) neighbours.push(address);
    else this.functionsByPage.set(pageOf(address), [address]);
  }

  isFunction(address: Address): boolean {
    return this.functions.has(address);
  }

  /** The start of the function that probably holds the address. If none is known, records a new one. */
  functionAround(address: Address): Address {
    for (let page = pageOf(address); page > pageOf(address) - LONGEST_FUNCTION; page--) {
      const before = this.functionsByPage.get(page)?.filter((start) => start <= address) ?? [];
      if (before.length > 0) return Math.max(...before);
    }
    this.noteFunction(address);
    return address;
  }
}
