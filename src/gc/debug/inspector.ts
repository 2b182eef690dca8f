import { Attr } from "../blocks/attr.ts";
import type { BlockShape } from "../blocks/block-reader.ts";
import type { Blocks } from "../blocks/blocks.ts";
import type { Context } from "../context.ts";
import type { MemoryView } from "../host.ts";
import type { PoolStats, Region, Space } from "../spaces/space.ts";
import type { Usage } from "../stats/observer.ts";
import type { Origin } from "../tracing/roots.ts";
import { type Slots, slotsOf } from "../tracing/scanner.ts";
import { LiveView } from "../tracing/view.ts";
import { type Address, WORD } from "../units.ts";

export interface BlockDetails extends BlockShape {
  requested: number;
  /** The size that the program knows of: its request, or the usable size once that has been exposed. */
  known: number;
  /** The start of all that the block takes from its space, sentinels included. */
  start: Address;
  /** Condemned, and not yet swept. */
  dead: boolean;
}

/** A view of the heap for diagnoses. It changes nothing, and takes no modelled time. */
export class Inspector<Block> {
  private readonly view: MemoryView;

  constructor(
    private readonly context: Context,
    private readonly space: Space<Block>,
    private readonly allocated: Blocks<Block>,
  ) {
    this.view = new LiveView(context.host.memory);
  }

  /** Whether an address is in the collector's mappings, free or not. */
  contains(address: Address): boolean {
    return this.space.contains(address);
  }

  /** The allocated block around an address. */
  blockAt(address: Address): BlockDetails | undefined {
    const block = this.allocated.reader.find(address);
    return block === undefined ? undefined : this.detailsOf(block);
  }

  /** Every allocated block, in an order that does not depend on where the heap is mapped. */
  *blocks(): Generator<BlockDetails> {
    const blocks: Block[] = [];
    this.space.metadata.forEachBlock(0, (block) => blocks.push(block));
    for (const block of blocks) yield this.detailsOf(block);
  }

  /** As `blocks`, but quicker: it gives only each block's base, and all that it takes from its space. */
  forEachBlock(visit: (base: Address, bytes: number) => void): void {
    const { metadata } = this.space;
    metadata.forEachBlock(0, (block) => visit(this.allocated.reader.baseOf(block), metadata.sizeOf(block)));
  }

  regions(): Region[] {
    return this.space.stats.regions();
  }

  /** Whether a marker reads the word at `address`, when it scans this block. */
  scansWord(block: BlockDetails, address: Address): boolean {
    if (address % WORD !== 0) return false;
    const follows = this.context.policy.blocks?.follows(block.base, address - block.base);
    return follows ?? this.slotsOf(block).has(address >>> 2);
  }

  slotsOf(block: BlockShape): Slots {
    return slotsOf(block, this.context.format, this.view);
  }

  /** Whether a word is the block's last, and goes unscanned only because the runtime keeps it spare. */
  isSpareWord({ base, size, attr }: BlockDetails, address: Address): boolean {
    const scanned = this.context.format.rules?.scannedBytes(base);
    return !(attr & Attr.NoScan) && scanned === size - WORD && address >= base + scanned;
  }

  /** If so, `scansWord` is true of every word but those that the procedure skipped when it last ran. */
  hasMarkProcedure({ base }: BlockDetails): boolean {
    return this.context.policy.blocks?.hasMarkProcedure(base) ?? false;
  }

  /** Whether a marker that reads this pointer marks the block. `origin` is given for a pointer in a root. */
  keeps(block: BlockDetails, pointer: Address, origin?: Origin): boolean {
    const { format } = this.context;
    const { base, size, start, end, attr, known } = block;
    if (pointer < start || pointer >= end) return false;
    if (origin?.anyOffset && pointer < base + size) return true;
    if (format.rules && !format.rules.keeps(base, pointer - base)) return false;
    return format.keeps(pointer - start, end - start, attr, known);
  }

  /** Measures how the memory is used, by a walk of the whole heap. */
  usage(): Usage {
    const { metadata, marks, stats } = this.space;
    let used = 0;
    metadata.forEachBlock(0, (block) => {
      if (!marks.isDead(block)) used += this.allocated.reader.requestedOf(block);
    });
    const wasted = stats.usedBytes - used + stats.unusableBytes;
    return { used, free: stats.freeBytes, wasted, overhead: stats.overheadBytes };
  }

  poolStats(): PoolStats {
    return this.space.stats.poolStats();
  }

  detailsOf(block: Block): BlockDetails {
    const { metadata, marks } = this.space;
    const { reader } = this.allocated;
    const start = metadata.startOf(block);
    return {
      base: reader.baseOf(block),
      size: reader.usableOf(block),
      attr: this.allocated.attrOf(block),
      requested: reader.requestedOf(block),
      known: reader.knownOf(block),
      start,
      end: start + metadata.sizeOf(block),
      layout: metadata.layoutOf(block),
      dead: marks.isDead(block),
    };
  }
}
