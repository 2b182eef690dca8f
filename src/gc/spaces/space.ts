import type { LayoutId } from "../blocks/layouts.ts";
import type { BlockMetadata } from "../blocks/metadata.ts";
import type { Address } from "../units.ts";

/** The memory that a plan allocates from. `Block` is the space's own handle for a block. */
export interface Space<Block> extends Placement<Block> {
  readonly metadata: BlockMetadata<Block>;
  readonly marks: MarkState<Block>;
  readonly stats: SpaceStats;

  /** An optional shortcut for the commonest allocations. It writes neither sentinels nor stomp patterns. */
  fastPath?(latest: LatestAllocation): FastPath;
  /** From now on, freed and swept blocks are reported to `hook`, and are not reused until it releases them. */
  deferReuse(hook: ReclamationHook): WithheldBlocks;
}

/** Decides where blocks lie. It never collects. */
export interface Placement<Block> {
  /** Allocates from the memory that is ready. If there is no room, it changes nothing and charges nothing. */
  take(bytes: number, attr: number, layout: LayoutId): Block | undefined;
  /** Tries to make `take` succeed without a collection, for example by sweeping lazily. */
  findRoom(bytes: number, layout: LayoutId): boolean;
  /** Whether `take` would use only memory that is the calling thread's own, and so needs no lock. */
  hasLocalRoom?(bytes: number, layout: LayoutId): boolean;
  free(block: Block): void;
  /** Makes a block suit `bytes` in place, if it can. */
  resize(block: Block, bytes: number, layout: LayoutId): boolean;
  /** Grows a block in place, by at least `least` bytes and not needlessly past `most`. */
  extend(block: Block, least: number, most: number): boolean;

  /** Maps room for a block. Returns how many bytes that made free, or 0. */
  grow(bytes: number): number;
  /** Maps memory ahead of need, if that differs from `grow`. */
  reserve?(bytes: number): number;
  /** Unmaps what is wholly free. */
  minimize(): void;
  /** Whether an address is in the space's mappings, allocated or not. */
  contains(address: Address): boolean;
}

/** Is given the marks of up to 32 blocks as bits, and the size of the unmarked ones. Returns their final marks. */
export type MarkDecision = (marks: number, unmarkedBytes: number) => number;

/** The mark bits. Free blocks count as marked, so that they are neither scanned nor swept. */
export interface MarkState<Block> {
  /** Starts a mark phase, with every allocated block unmarked. */
  reset(): void;
  isMarked(block: Block): boolean;
  setMarked(block: Block, marked: boolean): void;
  /** Replaces the marks of all allocated blocks, in an order that does not depend on their addresses. */
  replace(decide: MarkDecision): void;
  /** Ends the mark phase: what is unmarked is now dead. Returns how many blocks that is. */
  condemn(): number;
  /** Ends the mark phase, or undoes `condemn`, with every block alive. */
  markAll(): void;

  /** Whether a block is condemned, and not yet swept. */
  isDead(block: Block): boolean;
  /** Visits the dead blocks that have all of `attr`. */
  forEachDead(attr: number, visit: (block: Block) => void): void;
  /** Visits the dead blocks in runs: see `LONGEST_RUN`. */
  forEachDeadRun(visit: (first: Block, length: number) => void): void;
}

/** How the space's memory is used. */
export interface SpaceStats {
  /** The most that was ever mapped. */
  readonly peakBytes: number;
  /** In allocated blocks that are not dead. */
  readonly usedBytes: number;
  /** Dead and withheld blocks count as free. */
  readonly freeBytes: number;
  /** Mapped, but neither used, free nor overhead. */
  readonly unusableBytes: number;
  readonly overheadBytes: number;
  regions(): Region[];
  poolStats(): PoolStats;
}

/** One of the space's mappings. */
export interface Region {
  start: Address;
  size: number;
}

/** The fields of CDGC's `gc_stats`. */
export interface PoolStats {
  poolBytes: number;
  smallUsedBytes: number;
  freePages: number;
  freeListBytes: number;
  largeBlocks: number;
}

/** Is called for each run of blocks that has just been freed or swept, with the run's size in `bytes`. */
export type ReclamationHook = (start: Address, length: number, bytes: number) => void;

/**
 * The free blocks that a space may not reuse yet. The space maps extra memory in their place, so that
 * collections come when they otherwise would.
 */
export interface WithheldBlocks {
  /** Lets a run that the hook was given be reused. Returns its size in bytes. */
  release(start: Address, length: number): number;
}

/** The usable size and the whole size of the block that was allocated last. */
export interface LatestAllocation {
  latestSize: number;
  latestBlockSize: number;
}

/** A shortcut for `Blocks.take`. If it returns 0 it has done nothing, and `Blocks.take` may still succeed. */
export interface FastPath {
  take(size: number, attr: number, layout: LayoutId, zeroed: boolean, room: number): number;
}
