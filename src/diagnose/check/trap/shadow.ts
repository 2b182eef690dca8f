import type { Guard } from "../../../../emu/memory/guard.ts";
import {
  Access,
  ADDRESS_SPACE,
  type Address,
  PAGE_SIZE,
  pageDown,
  pageUp,
} from "../../../../emu/memory/pages.ts";
import { GRANULE, roundUp } from "../../../gc/units.ts";

const GRANULE_SHIFT = 4;
const GRANULES_PER_PAGE = PAGE_SIZE / GRANULE;
/** Below this many granules, a loop is quicker than `fill`. */
const SHORT_RUN = 16;

/** The state of a granule. A value from 1 to 15 is a number of usable bytes, which slack follows. */
export enum State {
  /** All memory outside the heap has this state too. */
  Usable = 0,
  Slack = 16,
  /** In the heap, and in no block. */
  Vacant = 32,
  Swept = 128,
  Freed = 129,
}

/** The bit that only Swept and Freed have, in each byte of a word. */
const DEAD_BITS = 0x80808080 | 0;

/**
 * Shadow memory: a byte for each granule of the heap, since a guard works only by whole pages. A page is
 * guarded against writes while any of it is unusable, and against reads while any of it is dead.
 */
export class Shadow {
  /** Only the parts that describe the heap ever become resident. */
  private readonly states = new Uint8Array(ADDRESS_SPACE / GRANULE);
  private readonly words = new Int32Array(this.states.buffer);

  constructor(private readonly guard: Pick<Guard, "cover" | "uncover">) {}

  at(address: Address): State {
    return this.states[address >>> GRANULE_SHIFT];
  }

  isDead(address: Address): boolean {
    return this.at(address) >= State.Swept;
  }

  /** The first dead byte of a range. */
  deadIn(address: Address, size: number): Address | undefined {
    for (let at = address; at < address + size; at += GRANULE - (at % GRANULE))
      if (this.isDead(at)) return at;
    return undefined;
  }

  /** Whether all of a range is usable. */
  allowsWrite(address: Address, size: number): boolean {
    const { states } = this;
    const last = address + size - 1;
    for (let granule = address >>> GRANULE_SHIFT; granule < last >>> GRANULE_SHIFT; granule++) {
      if (states[granule] !== State.Usable) return false;
    }
    const state = states[last >>> GRANULE_SHIFT];
    return state === State.Usable || (state < GRANULE && (last & (GRANULE - 1)) < state);
  }

  /** Records a block: usable up to `used`, then slack up to `end`, rounded up to a granule. */
  setLive(base: Address, used: Address, end: Address): void {
    const partial = used >>> GRANULE_SHIFT;
    this.fill(base >>> GRANULE_SHIFT, partial, State.Usable);
    if (used - base >= PAGE_SIZE) this.release(pageUp(base), pageDown(used));
    const slack = roundUp(end, GRANULE) - used;
    if (slack === 0) return;
    this.fill(partial, ((end - 1) >>> GRANULE_SHIFT) + 1, State.Slack);
    this.states[partial] = used & (GRANULE - 1) || State.Slack;
    this.guard.cover(used, slack, Access.Write);
  }

  /** Records every granule that a range touches. */
  set(address: Address, size: number, state: State): void {
    this.fill(address >>> GRANULE_SHIFT, ((address + size - 1) >>> GRANULE_SHIFT) + 1, state);
    if (state === State.Usable) this.release(address, address + size);
    else this.guard.cover(address, size, state >= State.Swept ? Access.ReadWrite : Access.Write);
  }

  /** Removes the protection that a page no longer needs. Doing so at each allocation would be too slow. */
  refreshGuard(address: Address): void {
    const start = (address >>> GRANULE_SHIFT) & -GRANULES_PER_PAGE;
    let all = 0;
    // Scan downwards: a page is filled upwards, so its unusable granules are likeliest at the top.
    for (let at = (start + GRANULES_PER_PAGE) / 4 - 1; at >= start / 4 && !(all & DEAD_BITS); at--) {
      all |= this.words[at];
    }
    if (!(all & DEAD_BITS)) this.guard.uncover(address, 1, all === 0 ? Access.ReadWrite : Access.Read);
  }

  private release(start: Address, end: Address): void {
    if (end > start) this.guard.uncover(start, end - start, Access.ReadWrite);
  }

  private fill(first: number, end: number, state: State): void {
    const { states } = this;
    if (end - first > SHORT_RUN) states.fill(state, first, end);
    else for (let granule = first; granule < end; granule++) states[granule] = state;
  }
}
