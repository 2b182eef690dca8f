// Blocks of the collected heap, as a finding describes them.
import { demangle } from "../../emu/debug/demangle/demangle.ts";
import type { Thread } from "../../emu/linux/thread.ts";
import { ADDRESS_SPACE, type Address } from "../../emu/memory/pages.ts";
import { Attr, attributeNames } from "../gc/attr.ts";
import type { BlockDetails } from "../gc/inspector.ts";
import type { Allocation, Observer } from "../gc/observer.ts";
import { GRANULE } from "../gc/units.ts";
import type { Hosted } from "../runtime/hosted.ts";
import { SparseTable } from "./sparse-table.ts";
import { type Site, siteOf } from "./stacks.ts";

/** A block, as JSON has it. */
export interface Block {
  address: number;
  /** What the program asked for. */
  size: number;
  attributes: string[];
  /** Where the runtime knows it. It is the guest's text. */
  type?: string;
  allocatedAt?: Site;
}

/** What only the moment of its allocation tells of a block. */
export type Birth = Pick<Block, "type" | "allocatedAt">;

export function describeBlock({
  base,
  requested,
  attr,
}: Pick<BlockDetails, "base" | "requested" | "attr">): Block {
  const attributes = attributeNames(attr);
  return { address: base, size: requested, attributes };
}

/** To be called while an observer hears of that allocation, with `hosted.exact` raised. */
export function typeOfLatestAllocation({ runtime }: Hosted, attr: number): string | undefined {
  const type = runtime.typeOfLatestAllocation?.();
  if (!type) return undefined;
  // A struct's name is S and a qualified name, which reads as a symbol once it has a symbol's ends.
  const symbol = `_D${type.name.slice(1)}Z`;
  const name = type.kind === "struct" && demangle(symbol) !== symbol ? demangle(symbol) : type.name;
  return attr & Attr.Appendable ? `${name}[]` : name;
}

/** No two blocks start in the same granule. */
export function granuleOf(address: Address): number {
  return (address / GRANULE) | 0;
}

/** Knows the serial number of each allocated block: the name that it has in every replay. */
export class Serials implements Observer {
  private readonly byGranule = new SparseTable(ADDRESS_SPACE / GRANULE);

  allocated({ address, serial }: Allocation): void {
    this.byGranule.set(granuleOf(address), serial);
  }

  of(base: Address): number {
    return this.byGranule.get(granuleOf(base));
  }
}

/** In a replay, takes the stack and type of chosen allocations. All others keep their quick path. */
export class Births implements Observer {
  readonly found = new Map<number, Birth>();
  protected hosted!: Hosted;

  constructor(private readonly serials: ReadonlySet<number>) {}

  get isComplete(): boolean {
    return this.found.size === this.serials.size;
  }

  attach(hosted: Hosted): void {
    this.hosted = hosted;
    if (this.serials.has(1)) hosted.exact++;
  }

  allocated({ serial, attr }: Allocation): void {
    const { hosted, serials } = this;
    if (serials.has(serial)) {
      const allocatedAt = siteOf(hosted.machine.currentThread as Thread);
      this.found.set(serial, { type: typeOfLatestAllocation(hosted, attr), allocatedAt });
      hosted.exact--;
    }
    if (serials.has(serial + 1)) hosted.exact++;
  }
}
