import type { Address } from "../units.ts";
import { Attr } from "./attr.ts";
import type { BlockFormat } from "./block-format.ts";
import type { LayoutId } from "./layouts.ts";
import type { BlockMetadata } from "./metadata.ts";

/** D's `BlkInfo`: a block as the program sees it. */
export interface BlockInfo {
  base: Address;
  /** The usable size. */
  size: number;
  attr: number;
}

/** All that decides which words of a block are scanned. */
export interface BlockShape extends BlockInfo {
  /** The end of all that the block takes from its space, type word included. */
  end: Address;
  /** An index into `collector.layouts.all`. */
  layout: LayoutId;
}

/** Works out the program's view of a block from a space's metadata. It changes nothing, and charges nothing. */
export class BlockReader<Block> {
  constructor(
    private readonly format: BlockFormat,
    private readonly metadata: BlockMetadata<Block>,
  ) {}

  /** The allocated block around an address. */
  find(address: Address): Block | undefined {
    const block = this.metadata.locate(address);
    return block !== undefined && this.metadata.isAllocated(block) ? block : undefined;
  }

  /** The address that the program was given. */
  baseOf(block: Block): Address {
    return this.metadata.startOf(block) + this.format.front;
  }

  requestedOf(block: Block): number {
    return this.metadata.bytesOf(block) - this.format.extraFor(this.metadata.layoutOf(block));
  }

  usableOf(block: Block): number {
    const { metadata } = this;
    if (this.format.rules) return this.format.rules.sizeOf(this.baseOf(block));
    return this.format.usableSize(metadata.sizeOf(block), metadata.bytesOf(block), metadata.layoutOf(block));
  }

  /** The size that the program knows of: its request, or the usable size once that has been exposed. */
  knownOf(block: Block): number {
    return this.metadata.sizeExposed(block) ? this.usableOf(block) : this.requestedOf(block);
  }

  shapeOf(block: Block): BlockShape {
    const { metadata } = this;
    return {
      base: this.baseOf(block),
      size: this.usableOf(block),
      attr: metadata.attrOf(block),
      end: metadata.startOf(block) + metadata.sizeOf(block),
      layout: metadata.layoutOf(block),
    };
  }

  /** Whether a pointer into a block keeps it alive. The pointer may be signed. */
  isKeptBy(block: Block, pointer: number): boolean {
    const { metadata, format } = this;
    const start = metadata.startOf(block);
    const offset = (pointer - start) >>> 0;
    if (format.rules && !format.rules.keeps(start, offset)) return false;
    const attr = metadata.attrOf(block);
    if (!format.ignoresSlack && !(attr & Attr.NoInterior)) return true;
    return format.keeps(offset, metadata.sizeOf(block), attr, this.knownOf(block));
  }
}
