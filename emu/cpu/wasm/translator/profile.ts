import { type Address, type PageNumber, pageOf } from "../../../memory/pages.ts";
import type { BlockCache } from "../interpreter/block-cache.ts";

/** How often the interpreter starts a block before it reports that as hot, unless a test says otherwise. */
export const HOT_AFTER = 3000;
/** How far back, in pages, the start of a function is looked for. */
const LONGEST_FUNCTION = 16;
/** An indirect jump this near to the start of a function is a stub in a procedure linkage table. */
const ENDBR32_LENGTH = 4;

const NONE: ReadonlySet<Address> = new Set();

/** What the interpreter has seen of the program. It guides translation, and the guest cannot observe it. */
export class Profile {
  private readonly targets = new Map<Address, Set<Address>>();
  private readonly functions = new Set<Address>();
  private readonly functionsByPage = new Map<PageNumber, Address[]>();

  constructor(
    private readonly blocks: BlockCache,
    readonly threshold: number,
  ) {}

  /** Whether the interpreter has started a basic block at the address. */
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
