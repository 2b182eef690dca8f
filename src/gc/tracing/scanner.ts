// The one rule for which words of a block are scanned. Markers and diagnoses all ask `slotsOf`.
import { Attr } from "../blocks/attr.ts";
import type { BlockFormat } from "../blocks/block-format.ts";
import type { BlockShape } from "../blocks/block-reader.ts";
import type { Layout } from "../blocks/layouts.ts";
import type { MemoryView } from "../host.ts";
import { type Address, WORD } from "../units.ts";
import { alignedWord } from "./view.ts";

/** The address of a word that may hold a pointer. A marker reads it; a plan that moves blocks may write it. */
export type Slot = Address;

/** A block's slots: the words from `start` up to `end`, or those of them that `layout` selects. */
export class Slots {
  constructor(
    /** Where the layout's first element lies. */
    readonly start: Address,
    readonly end: Address,
    readonly layout: Layout | undefined,
  ) {}

  has(address: Address): boolean {
    if (address < this.start || address >= this.end || address % WORD !== 0) return false;
    return this.layout?.scans((address - this.start) / WORD) ?? true;
  }

  /** Visits them in the order of their addresses. */
  forEach(visit: (slot: Slot) => void): void {
    const { start, end, layout } = this;
    for (let slot = start, index = 0; slot < end; slot += WORD, index++) {
      if (!layout || layout.scans(index)) visit(slot);
    }
  }
}

const NO_SLOTS = new Slots(0, 0, undefined);

/** The block's type word is read from `view`, which may be a fork's snapshot. */
export function slotsOf(block: BlockShape, format: BlockFormat, view: MemoryView): Slots {
  if (block.attr & Attr.NoScan) return NO_SLOTS;
  const layout = format.trustedLayout(block.layout, alignedWord(view, block.end - WORD));
  const start = block.base + (layout?.headerBytes(block.size) ?? 0);
  return new Slots(start, block.end - format.typeWordOf(block.layout), layout);
}
