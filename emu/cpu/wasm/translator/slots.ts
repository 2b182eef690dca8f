import type { BasicBlock } from "./region.ts";

/** A bit for each `Slot`. */
export type SlotSet = number;

/** How one block uses the slots. A slot's local is loaded only where it is needed, and stored only if changed. */
export class SlotUse {
  /** Read before any write in the block. */
  reads: SlotSet = 0;
  writes: SlotSet = 0;
  /** On entry: those whose local may be newer than memory. */
  dirty: SlotSet = 0;
  /** On entry: those whose local must be valid. */
  needed: SlotSet = 0;

  /**
   * A block that calls other guest code `flushes`: it stores every dirty slot first, and no local is valid
   * afterwards.
   */
  constructor(readonly flushes: boolean) {}

  get dirtyAtEnd(): SlotSet {
    return this.flushes ? 0 : this.dirty | this.writes;
  }

  get validAtEnd(): SlotSet {
    return this.flushes ? 0 : this.needed | this.writes;
  }
}

/** Solves `dirty` and `needed` by data-flow analysis. It converges fastest on blocks in execution order. */
export function solveSlotUse(uses: Map<BasicBlock, SlotUse>): void {
  const nodes = [...uses].map(([block, use]) => ({
    use,
    successors: block.successors.map((next) => uses.get(next) as SlotUse),
  }));
  for (let changed = true; changed; ) {
    changed = false;
    for (const { use, successors } of nodes) {
      for (const next of successors) {
        changed ||= (use.dirtyAtEnd & ~next.dirty) !== 0;
        next.dirty |= use.dirtyAtEnd;
      }
    }
  }
  nodes.reverse();
  for (let changed = true; changed; ) {
    changed = false;
    for (const { use, successors } of nodes) {
      let needed = use.reads | use.dirty;
      if (!use.flushes) for (const next of successors) needed |= next.needed & ~use.writes;
      changed ||= needed !== use.needed;
      use.needed = needed;
    }
  }
}
