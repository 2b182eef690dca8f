import type { Address } from "../memory/pages.ts";

/** From `start` up to, but not including, `end`. */
export interface Range {
  start: Address;
  end: Address;
}

export function covers(range: Range, address: Address): boolean {
  return address >= range.start && address < range.end;
}

/** The index of the last value that is at most `limit`, or -1. The values are in ascending order. */
export function lastAtMost(values: ArrayLike<number>, limit: number): number {
  let low = 0;
  for (let high = values.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (values[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Finds the ranges that cover an address. They may overlap. */
export class RangeIndex<T extends Range> {
  /** In the order of their starts. */
  readonly ranges: T[];
  private readonly starts: number[];
  /** The furthest end of the ranges up to each one, which tells a search when to give up. */
  private readonly reach: number[] = [];

  constructor(ranges: T[]) {
    this.ranges = ranges.toSorted((a, b) => a.start - b.start);
    this.starts = this.ranges.map(({ start }) => start);
    for (const { end } of this.ranges) this.reach.push(Math.max(end, this.reach.at(-1) ?? 0));
  }

  /** Those that start last come first; among equals, the order is that in which they were given. */
  covering(address: Address): T[] {
    const found: T[] = [];
    for (let at = lastAtMost(this.starts, address); at >= 0 && this.reach[at] > address; at--) {
      if (this.ranges[at].end > address) found.unshift(this.ranges[at]);
    }
    return found.sort((a, b) => b.start - a.start);
  }

  find(address: Address): T | undefined {
    return this.covering(address)[0];
  }
}

/** Sorts ranges, and joins those that touch. */
export function merged(ranges: Range[]): Range[] {
  const result: Range[] = [];
  for (const { start, end } of ranges.toSorted((a, b) => a.start - b.start)) {
    const last = result.at(-1);
    if (last && start <= last.end) last.end = Math.max(last.end, end);
    else if (end > start) result.push({ start, end });
  }
  return result;
}

/** The parts of `ranges` that are in none of `holes`. */
export function without(ranges: Range[], holes: Range[]): Range[] {
  const result: Range[] = [];
  const sorted = merged(holes);
  let next = 0;
  for (let { start, end } of merged(ranges)) {
    for (; next < sorted.length && sorted[next].start < end; next++) {
      if (sorted[next].start > start) result.push({ start, end: sorted[next].start });
      start = Math.max(start, sorted[next].end);
      if (start > end) break;
    }
    if (start < end) result.push({ start, end });
  }
  return result;
}

export function shifted(ranges: Range[], distance: number): Range[] {
  return ranges.map(({ start, end }) => ({ start: start + distance, end: end + distance }));
}
