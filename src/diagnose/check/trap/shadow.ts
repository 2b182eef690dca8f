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
  /** It spans the heap and no more, since a fork copies it. It starts and ends on a page. */
  private states = new Uint8Array();
  private words = new Int32Array();
  /** The granule that its first byte describes. */
  private origin = 0;

  constructor(private readonly guard: Pick<Guard, "cover" | "uncover">) {}

  at(address: Address): State {
    return this.states[this.indexOf(address)] ?? State.Usable;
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
    const last = (address + size - 1) | 0;
    for (let index = this.indexOf(address), end = this.indexOf(last); index < end; index++) {
      if (states[index]) return false;
    }
    const state = this.at(last);
    return state === State.Usable || (state < GRANULE && (last & (GRANULE - 1)) < state);
  }

  /** Records a block: `used` bytes from `base`, then slack to the end of the granule that has byte `size - 1`. */
  setLive(base: Address, used: number, size: number): void {
    // This runs for each allocation, so it keeps to 32-bit integers.
    const first = base >>> GRANULE_SHIFT;
    const offset = base & (GRANULE - 1);
    const partial = first + ((offset + used) >>> GRANULE_SHIFT);
    const end = first + ((offset + size + GRANULE - 1) >>> GRANULE_SHIFT);
    this.fill(first, partial, State.Usable);
    if (used >= PAGE_SIZE) this.release(pageUp(base), pageDown(base + used));
    if (partial === end) return;
    this.fill(partial, end, State.Slack);
    this.states[partial - this.origin] = (offset + used) & (GRANULE - 1) || State.Slack;
    this.guard.cover(partial * GRANULE, (end - partial) * GRANULE, Access.Write);
  }

  /** Records every granule that a range touches. */
  set(address: Address, size: number, state: State): void {
    this.fill(address >>> GRANULE_SHIFT, ((address + size - 1) >>> GRANULE_SHIFT) + 1, state);
    if (state === State.Usable) this.release(address, address + size);
    else this.guard.cover(address, size, state >= State.Swept ? Access.ReadWrite : Access.Write);
  }

  /** Removes the protection that a page no longer needs. Doing so at each allocation would be too slow. */
  refreshGuard(address: Address): void {
    const start = this.indexOf(address) & -GRANULES_PER_PAGE;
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
    if (first < this.origin || end > this.origin + this.states.length) this.widen(first, end);
    const { states, origin } = this;
    if (end - first > SHORT_RUN) states.fill(state, first - origin, end - origin);
    else for (let granule = first; granule < end; granule++) states[granule - origin] = state;
  }

  private indexOf(address: Address): number {
    return (address >>> GRANULE_SHIFT) - this.origin;
  }

  /** Makes room for these granules, and for as many again as it has, on the side where the heap grows. */
  private widen(first: number, end: number): void {
    const { states, origin } = this;
    const { length } = states;
    const low = length === 0 || first < origin ? Math.max(0, first - length) & -GRANULES_PER_PAGE : origin;
    const high = end > origin + length ? Math.min(end + length, ADDRESS_SPACE / GRANULE) : origin + length;
    this.states = new Uint8Array(roundUp(high - low, GRANULES_PER_PAGE));
    this.words = new Int32Array(this.states.buffer);
    this.origin = low;
    if (length > 0) this.states.set(states, origin - low);
  }
}
