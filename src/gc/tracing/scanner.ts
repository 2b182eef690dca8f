// The one rule for which words of a block are scanned. Markers and diagnoses all ask `slotsOf`.
import { Attr } from "../blocks/attr.ts";
import type { BlockFormat } from "../blocks/block-format.ts";
import type { BlockShape } from "../blocks/block-reader.ts";
import { CONSERVATIVE, type Layout } from "../blocks/layouts.ts";
import type { MemoryView } from "../host.ts";
import { type Address, WORD } from "../units.ts";
import { alignedWord } from "./view.ts";

/**
 * A word that may hold a pointer, as its index in `memory.words`: its address divided by four.
 * A marker reads it, and a plan that moves blocks may write it.
 */
export type Slot = number;

/** A block's slots: the words from `start` up to `end`, or those of them that `layout` selects. */
export class Slots {
  constructor(
    /** Where the layout's first element lies. */
    readonly start: Slot,
    readonly end: Slot,
    readonly layout: Layout | undefined,
  ) {}

  has(slot: Slot): boolean {
    return slot >= this.start && slot < this.end && (this.layout?.scans(slot - this.start) ?? true);
  }

  /** Whether one of the slots is always a pointer, and never a number that looks like one. */
  isPointer(slot: Slot): boolean {
    return this.layout?.isPointer(slot - this.start) ?? false;
  }

  /** Visits them in the order of their addresses. */
  forEachSlot(visit: (slot: Slot) => void): void {
    const { start, end, layout } = this;
    for (let slot = start; slot < end; slot++) if (!layout || layout.scans(slot - start)) visit(slot);
  }
}

const NO_SLOTS = new Slots(0, 0, undefined);

/** The block's type word is read from `view`, which may be a fork's snapshot. */
export function slotsOf(block: BlockShape, format: BlockFormat, view: MemoryView): Slots {
  if (block.attr & Attr.NoScan) return NO_SLOTS;
  const end = format.rules
    ? block.base + Math.min(format.rules.scannedBytes(block.base), block.end - block.base)
    : block.end - format.typeWordOf(block.layout);
  if (block.layout === CONSERVATIVE) return new Slots(block.base >>> 2, end >>> 2, undefined);
  const layout = format.trustedLayout(block.layout, alignedWord(view, block.end - WORD));
  return slotsByLayout(block.base, block.size, end, layout);
}

/** The slots that a map selects in a block of `size` bytes, up to the address `end`. */
export function slotsByLayout(base: Address, size: number, end: Address, layout: Layout | undefined): Slots {
  return new Slots((base + (layout?.headerBytes(size) ?? 0)) >>> 2, end >>> 2, layout);
}
