import type { Memory } from "../../../memory/memory.ts";
import { type Address, type PageNumber, pageOf } from "../../../memory/pages.ts";
import { HOT_COUNTERS, HOT_COUNTERS_SIZE } from "../state.ts";

/** How often the interpreter starts a block before it reports that as hot, unless a test says otherwise. */
export const HOT_AFTER = 1000;
/** How far back, in pages, the start of a function is looked for. */
const LONGEST_FUNCTION = 16;
/** An indirect jump this near to the start of a function is a stub in a procedure linkage table. */
const ENDBR32_LENGTH = 4;

const NONE: ReadonlySet<Address> = new Set();

/** What the interpreter has seen of the program. It guides translation, and the guest cannot observe it. */
export class Profile {
  /** Pages whose code has changed under a translation, such as a stack with a trampoline on it. */
  readonly rewrittenPages = new Set<PageNumber>();

  private readonly counters: Uint16Array;
  private readonly targets = new Map<Address, Set<Address>>();
  private readonly functions = new Set<Address>();
  private readonly functionsByPage = new Map<PageNumber, Address[]>();

  constructor(
    memory: Memory,
    readonly threshold: number,
  ) {
    this.counters = new Uint16Array(memory.wasm.buffer, HOT_COUNTERS, HOT_COUNTERS_SIZE);
  }

  /** Whether the interpreter has started a basic block at the address. */
  wasReached(address: Address): boolean {
    return this.threshold === 0 || this.counters[address & (HOT_COUNTERS_SIZE - 1)] > 0;
  }

  isWarm(address: Address): boolean {
    return this.counters[address & (HOT_COUNTERS_SIZE - 1)] >= this.threshold >> 4;
  }

  noteIndirect(site: Address, target: Address): void {
    const targets = this.targets.get(site);
    if (targets) targets.add(target);
    else this.targets.set(site, new Set([target]));
    if (this.functions.has(site) || this.functions.has(site - ENDBR32_LENGTH)) this.noteFunction(target);
  }

  targetsOf(site: Address): ReadonlySet<Address> {
    return this.targets.get(site) ?? NONE;
  }

  noteFunction(address: Address): void {
    if (this.functions.has(address)) return;
    this.functions.add(address);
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
