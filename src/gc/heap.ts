import type { LayoutId } from "./layouts.ts";
import type { Address } from "./units.ts";

export interface Region {
  start: Address;
  size: number;
}

/** What CDGC's `gc_stats` returned. */
export interface PoolStats {
  poolBytes: number;
  smallUsedBytes: number;
  freePages: number;
  freeListBytes: number;
  largeBlocks: number;
}

/** The usable and the whole size of the block that was handed out last. */
export interface HandedOut {
  latestSize: number;
  latestBlockSize: number;
}

/** A short cut for `Blocks.take`. Where it returns 0 it has done nothing, and the long way may still succeed. */
export interface QuickPath {
  take(size: number, attr: number, layout: LayoutId, zeroed: boolean): number;
}

/**
 * Where blocks lie, and what is recorded of each. It knows nothing of what is inside them: a block's
 * `bytes` are those asked of the heap, guards included, and its `size` is what it got.
 */
export interface Heap<Block> {
  readonly peakBytes: number;
  /** In allocated blocks that are not dead. */
  readonly usedBytes: number;
  /** Dead and quarantined blocks count as free. */
  readonly freeBytes: number;
  /** Mapped, but neither used, free nor overhead. */
  readonly unusableBytes: number;
  readonly overheadBytes: number;

  /** Allocates, if there is room at hand. If not, it changes nothing and charges nothing. */
  take(bytes: number, attr: number, layout: LayoutId): Block | undefined;
  /** It writes neither sentinels nor patterns. */
  quickPath?(latest: HandedOut): QuickPath;
  /** Readies room for `take` without collecting: by sweeping lazily, or in place of quarantined blocks. */
  findRoom(bytes: number): boolean;
  /** Maps room for a block. Returns how many bytes that made free, or 0. */
  grow(bytes: number): number;
  /** Unmaps what is wholly free. */
  minimize(): void;

  free(block: Block): void;
  /** Frees a block, but lets nothing reuse it. `hold` must follow. */
  retire(block: Block): void;
  /** Sets a run of retired blocks aside, and lets it be reused. Each returns the run's bytes. */
  hold(first: Block, length: number): number;
  release(start: Address, length: number): number;
  /** Makes a block suit `bytes` in place, if it can. */
  resize(block: Block, bytes: number): boolean;
  /** Grows a block in place, by at least `least` bytes and not needlessly past `most`. */
  extend(block: Block, least: number, most: number): boolean;

  contains(address: Address): boolean;
  /** The block around an address, even a free one. */
  locate(address: Address): Block | undefined;
  isAllocated(block: Block): boolean;
  startOf(block: Block): Address;
  sizeOf(block: Block): number;
  bytesOf(block: Block): number;
  attrOf(block: Block): number;
  layoutOf(block: Block): LayoutId;
  /** Whether the program knows its whole size. */
  isTold(block: Block): boolean;
  /** Records a block anew, as not told. */
  describe(block: Block, bytes: number, attr: number, layout: LayoutId): void;
  setAttr(block: Block, attr: number): void;
  setTold(block: Block): void;

  isMarked(block: Block): boolean;
  setMarked(block: Block, marked: boolean): void;
  /** Ends the mark phase: what is unmarked is now dead. Returns how many blocks that is. */
  condemn(): number;
  /** Calls the collection off, and lets every block live. */
  spareAll(): void;
  /** Condemned, and not yet swept. */
  isDead(block: Block): boolean;

  /** Visits the allocated blocks that have all of `attr`, in an order that their addresses do not decide. */
  forEachBlock(attr: number, visit: (block: Block) => void): void;
  forEachDead(attr: number, visit: (block: Block) => void): void;
  forEachDeadRun(visit: (first: Block, length: number) => void): void;
  regions(): Region[];
  poolStats(): PoolStats;
}

/** Marks on live memory, at once, for a runtime that wants more kept. */
export interface Tracer<Block> {
  /** Marks all that a block reaches, but not the block itself. */
  traceContents(block: Block): void;
}
