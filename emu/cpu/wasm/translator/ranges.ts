// One look at the permission table can clear many accesses, if they lie at known distances from one value.
import { PAGE_SIZE } from "../../../memory/pages.ts";

/** A value that translation cannot know, by a number of its own, plus one that it does. */
export interface Origin {
  root: number;
  offset: number;
}

export function sameOrigin(a: Origin | undefined, b: Origin | undefined): boolean {
  return a?.root === b?.root && a?.offset === b?.offset;
}

/** The root of constants. */
export const ZERO_ROOT = 0;

/** Bytes from `low` up to `high` past a root. No range is longer than a page, so its ends decide for all of it. */
export interface Range {
  root: number;
  low: number;
  high: number;
  /** The right to write includes the right to read. */
  writes: boolean;
}

/** How far a window may reach on either side of its stack pointer. */
export const WINDOW_REACH = PAGE_SIZE / 2;

/**
 * One check for the accesses to the stack from the start of a block until the next call, through all the
 * blocks between. Its range grows as those are written, so the check is written last.
 */
export class StackWindow {
  range: Range | undefined;

  constructor(readonly esp: Origin) {}

  reaches({ root, offset }: Origin, size: number): boolean {
    return root === this.esp.root && Math.abs(offset - this.esp.offset) + size <= WINDOW_REACH;
  }

  include(range: Range): void {
    this.range = this.range ? span(this.range, range) : range;
  }
}

export function covers(outer: Range, inner: Range): boolean {
  const allows = outer.writes || !inner.writes;
  return outer.root === inner.root && allows && outer.low <= inner.low && inner.high <= outer.high;
}

/** The least range that holds both, unless that is longer than `limit`. */
export function span(a: Range, b: Range, limit = PAGE_SIZE): Range | undefined {
  if (a.root !== b.root) return undefined;
  const low = Math.min(a.low, b.low);
  const high = Math.max(a.high, b.high);
  return high - low <= limit ? { root: a.root, low, high, writes: a.writes || b.writes } : undefined;
}

/** Adds a range to those that have been cleared. */
export function including(ranges: Range[], range: Range): Range[] {
  for (const other of ranges) {
    const joined = other.writes === range.writes && span(other, range);
    if (joined) return ranges.map((one) => (one === other ? joined : one));
  }
  return [...ranges, range];
}

/** What is cleared on both of two paths. */
export function common(first: Range[], second: Range[]): Range[] {
  return first.flatMap((a) => {
    const b = second.find(({ root, low, high }) => root === a.root && low < a.high && a.low < high);
    if (!b) return [];
    return {
      root: a.root,
      low: Math.max(a.low, b.low),
      high: Math.min(a.high, b.high),
      writes: a.writes && b.writes,
    };
  });
}
