// Counts every allocation by its stack.
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import { ADDRESS_SPACE, type Address, PAGE_COUNT, PAGE_SIZE, pageOf } from "../../../emu/memory/pages.ts";
import type { Allocation, Observer } from "../../gc/stats/observer.ts";
import { GRANULE } from "../../gc/units.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { StackTrace } from "../describe/stacks.ts";
import { typeOfLatestAllocation } from "../instruments/allocation-sites.ts";
import { granuleOf } from "../instruments/serials.ts";
import { SparseTable } from "../tables/sparse-table.ts";

const DEPTH = 64;
/** Recursion makes stacks without number. After this many, a new one keeps only its inner frames. */
const MAX_DEEP_STACKS = 50_000;
const SHALLOW_DEPTH = 10;
const FNV_PRIME = 0x01000193;

/** The allocations that have one stack. Their bytes are those of whole blocks. */
export interface AllocatingStack {
  trace: StackTrace;
  /** That of the first of them. */
  type?: string;
  bytes: number;
  blocks: number;
}

export class AllocationStacks implements Observer {
  readonly all: AllocatingStack[] = [];
  /** Indices into `all`, by a hash of their pcs. */
  private readonly byHash = new Map<number, number[]>();
  private readonly byGranule = new SparseTable(ADDRESS_SPACE / GRANULE);
  /** By first page: the usable size of each block that is large enough to grow in place. */
  private readonly largeSizes = new SparseTable(PAGE_COUNT);

  /** Every allocation must take the slow path. */
  constructor(private readonly hosted: Hosted) {}

  /** The index of the stack that allocated a block. */
  of(base: Address): number {
    return this.byGranule.get(granuleOf(base));
  }

  allocated({ address, size, blockSize, attr }: Allocation): void {
    const thread = this.hosted.process.kernel.currentThread as Thread;
    const trace = new StackTrace(thread, DEPTH);
    let index = this.find(trace);
    if (index === undefined && this.all.length >= MAX_DEEP_STACKS) {
      trace.pcs.splice(SHALLOW_DEPTH);
      index = this.find(trace);
    }
    index ??= this.add({ trace, type: typeOfLatestAllocation(this.hosted, attr), bytes: 0, blocks: 0 });
    this.all[index].bytes += blockSize;
    this.all[index].blocks++;
    this.byGranule.set(granuleOf(address), index);
    if (blockSize >= PAGE_SIZE) this.largeSizes.set(pageOf(address), size);
  }

  /** What a block gains in place counts for the stack that allocated it. */
  resized(address: Address, _requested: number, size: number): void {
    const before = this.largeSizes.get(pageOf(address));
    if (size < PAGE_SIZE || before === 0) return;
    this.all[this.of(address)].bytes += Math.max(0, size - before);
    this.largeSizes.set(pageOf(address), size);
  }

  private find({ pcs }: StackTrace): number | undefined {
    return this.byHash.get(hashOf(pcs))?.find((index) => {
      const known = this.all[index].trace.pcs;
      return known.length === pcs.length && known.every((pc, depth) => pc === pcs[depth]);
    });
  }

  private add(stack: AllocatingStack): number {
    const hash = hashOf(stack.trace.pcs);
    this.byHash.set(hash, [...(this.byHash.get(hash) ?? []), this.all.length]);
    return this.all.push(stack) - 1;
  }
}

function hashOf(pcs: Address[]): number {
  return pcs.reduce((hash, pc) => Math.imul(hash ^ pc, FNV_PRIME), 0);
}
