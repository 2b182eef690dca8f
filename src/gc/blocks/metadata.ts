import type { Address } from "../units.ts";
import type { LayoutId } from "./layouts.ts";

/**
 * What a space records of each block. It knows nothing of a block's contents: `bytes` is what was asked of
 * the space, sentinels and type word included, and `size` is what the space gave.
 */
export interface BlockMetadata<Block> {
  /** The block around an address, even a free one. The address may be signed. */
  locate(address: Address): Block | undefined;
  isAllocated(block: Block): boolean;
  /** Visits the allocated blocks that have all of `attr`, in an order that does not depend on addresses. */
  forEachBlock(attr: number, visit: (block: Block) => void): void;

  startOf(block: Block): Address;
  sizeOf(block: Block): number;
  bytesOf(block: Block): number;
  attrOf(block: Block): number;
  layoutOf(block: Block): LayoutId;
  /** Whether the program has asked for the block's usable size, and so may use more than it requested. */
  sizeExposed(block: Block): boolean;

  /** Replaces all that is recorded of a block. Its size is then no longer exposed. */
  record(block: Block, bytes: number, attr: number, layout: LayoutId): void;
  setAttr(block: Block, attr: number): void;
  exposeSize(block: Block): void;
}
