import { Attr } from "./attr.ts";
import type { BlockInfo, Blocks } from "./blocks.ts";
import type { Context } from "./context.ts";
import type { Heap, PoolStats, Region } from "./heap.ts";
import type { LayoutId } from "./layouts.ts";
import type { Usage } from "./observer.ts";
import { type Address, WORD } from "./units.ts";

export interface BlockDetails extends BlockInfo {
  requested: number;
  /** What the program may use: its request, or the whole size once it has been told that. */
  known: number;
  /** The bounds of all that it takes from the heap, sentinels and type word included. */
  start: Address;
  end: Address;
  /** An index into `collector.layouts.all`. */
  layout: LayoutId;
  /** Condemned, and not yet swept. */
  dead: boolean;
}

/** A view of the heap for diagnoses. It changes nothing, and takes no modelled time. */
export class Inspector<Block> {
  constructor(
    private readonly context: Context,
    private readonly heap: Heap<Block>,
    private readonly records: Blocks<Block>,
  ) {}

  /** Whether an address is in the collector's mappings, free or not. */
  contains(address: Address): boolean {
    return this.heap.contains(address);
  }

  /** The allocated block around an address. */
  blockAt(address: Address): BlockDetails | undefined {
    const block = this.records.find(address);
    return block === undefined ? undefined : this.detailsOf(block);
  }

  /** Every allocated block, in an order that does not depend on where the heap is mapped. */
  *blocks(): Generator<BlockDetails> {
    const blocks: Block[] = [];
    this.heap.forEachBlock(0, (block) => blocks.push(block));
    for (const block of blocks) yield this.detailsOf(block);
  }

  regions(): Region[] {
    return this.heap.regions();
  }

  /** Whether a marker reads the word at `address`, when it scans this block. */
  scansWord(block: BlockDetails, address: Address): boolean {
    const { format, host } = this.context;
    if (block.attr & Attr.NoScan || address % WORD !== 0) return false;
    if (address < block.base || address >= block.end - format.typeWordOf(block.layout)) return false;
    const layout = format.trustedLayout(block.layout, host.memory.words[(block.end - WORD) >>> 2]);
    return layout?.scans((address - block.base) / WORD - layout.firstWord(block.size)) ?? true;
  }

  /** Whether a marker that reads this pointer marks the block. */
  keeps(block: BlockDetails, pointer: Address): boolean {
    const { start, end, attr, known } = block;
    return (
      pointer >= start &&
      pointer < end &&
      this.context.format.keeps(pointer - start, end - start, attr, known)
    );
  }

  /** Walks the whole heap. */
  usage(): Usage {
    const { heap } = this;
    let used = 0;
    heap.forEachBlock(0, (block) => {
      if (!heap.isDead(block)) used += this.records.requestedOf(block);
    });
    const wasted = heap.usedBytes - used + heap.unusableBytes;
    return { used, free: heap.freeBytes, wasted, overhead: heap.overheadBytes };
  }

  poolStats(): PoolStats {
    return this.heap.poolStats();
  }

  detailsOf(block: Block): BlockDetails {
    const { heap, records } = this;
    const start = heap.startOf(block);
    return {
      base: records.baseOf(block),
      size: records.usableOf(block),
      attr: records.attrOf(block),
      requested: records.requestedOf(block),
      known: records.knownOf(block),
      start,
      end: start + heap.sizeOf(block),
      layout: heap.layoutOf(block),
      dead: heap.isDead(block),
    };
  }
}
