import type { BlockRules } from "./blocks/block-rules.ts";
import type { Steps } from "./host.ts";
import type { Options } from "./options.ts";
import type { GrowthRule } from "./spaces/growth.ts";
import type { Address } from "./units.ts";

/** The result of marking, which a runtime may read and add to. Any address inside a block names it. */
export interface Marks {
  /** Undefined for an address outside the heap, and false for free memory inside it. */
  isMarked(address: Address): boolean | undefined;
  /** Marks the block and all that it reaches. */
  markFrom(address: Address): void;
  /** Marks all that the block reaches: the block itself only if it lies on a cycle. */
  markContents(address: Address): void;
  /** Changes one block's mark, and scans nothing. */
  setMarked(address: Address, marked: boolean): void;
  /** Abandons the collection, with every block alive. */
  markAll(): void;
}

/** The ways in which runtimes differ. A collector never knows which one it serves. */
export interface RuntimePolicy {
  /** Options that replace the collector's own defaults. */
  defaults?: Partial<Options>;
  /** Options that override even the user's. */
  required?: Partial<Options>;
  /**
   * The size of the block that a small request gets, padding included. It is asked once for each size, when
   * that size is first requested. Stating it makes `size_classes=runtime` the default.
   */
  sizeClassOf?(bytes: number): number;
  /** Stating it makes `growth=runtime` the default. */
  growth?: GrowthRule;
  /** Whether its programs are told that a block may move, if only sure pointers refer to it. */
  allowsMoving?: boolean;
  /** Whether its programs are promised no more alignment than the size of a request implies. */
  allowsWordAlignment?: boolean;
  /** Bytes added to each request, so that a pointer just past its end stays inside the block. */
  padding?: number;
  /** How many bytes into a NO_INTERIOR block a pointer may lie, and still keep it. */
  noInteriorReach?: number;
  /** Whether the dead blocks of one collection are finalized from the lowest address up. */
  finalizesByAddress?: boolean;
  blocks?: BlockRules;
  /**
   * Goes on where the marker has ended, with the world stopped: it scans the blocks and roots that only the
   * runtime understands, for which it may call guest code.
   */
  completeMark?(marks: Marks): Steps;
  /** Runs between mark and sweep with the world stopped: after a forked mark, in a second short stop. */
  afterMark?(marks: Marks): Steps;
  /** False while the runtime cannot allow any collection, not even an explicit one. */
  mayCollect?(): boolean;
  /** Asked as each collection starts. True rules out a forked mark. */
  needsStoppedMark?(): boolean;
}
