import type { Address } from "../units.ts";

/**
 * For a runtime whose blocks are not the size of the space's own: what its collector would make of each.
 * Blocks are named by their bases, and no call changes anything.
 */
export interface BlockRules {
  /** The usable size. It is at most the `room` that the block was allocated with. */
  sizeOf(base: Address): number;
  /** How many of the block's first bytes a marker scans. A layout may narrow that further. */
  scannedBytes(base: Address): number;
  /** Whether a pointer so far into the block keeps it. One to its base always does. */
  keeps(base: Address, offset: number): boolean;
  /**
   * For a block that the runtime scans itself, in `completeMark`: whether it follows the word at this offset.
   * Undefined for all other blocks.
   */
  follows(base: Address, offset: number): boolean | undefined;
  /** Whether guest code decides what the block points to. `follows` then knows only what it skipped last time. */
  hasMarkProcedure(base: Address): boolean;
}
