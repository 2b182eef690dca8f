// One lookup in the permission table can check many accesses, if they are at known offsets from one value.
import { PAGE_SIZE } from "../../../memory/pages.ts";

/** A run-time value, as an unknown plus a constant. `symbol` is a number that identifies the unknown. */
export interface SymbolicValue {
  symbol: number;
  offset: number;
}

export function sameValue(a: SymbolicValue | undefined, b: SymbolicValue | undefined): boolean {
  return a?.symbol === b?.symbol && a?.offset === b?.offset;
}

/** The symbol whose value is zero, and so the symbol of every constant. */
export const ZERO_SYMBOL = 0;

/**
 * The bytes from `symbol + low` up to `symbol + high`. No range is longer than a page, so checking its two
 * ends checks all of it.
 */
export interface Range {
  symbol: number;
  low: number;
  high: number;
  /** The right to write includes the right to read. */
  writes: boolean;
}

/** How far a window may reach on either side of its stack pointer. */
export const WINDOW_REACH = PAGE_SIZE / 2;

/**
 * One check for all stack accesses from the start of a basic block to the next call, across any blocks
 * between. The range grows as those blocks are translated, so the check is generated last.
 */
export class StackWindow {
  range: Range | undefined;

  constructor(readonly esp: SymbolicValue) {}

  reaches({ symbol, offset }: SymbolicValue, size: number): boolean {
    return symbol === this.esp.symbol && Math.abs(offset - this.esp.offset) + size <= WINDOW_REACH;
  }

  include(range: Range): void {
    this.range = this.range ? span(this.range, range) : range;
  }
}

export function covers(outer: Range, inner: Range): boolean {
  const allows = outer.writes || !inner.writes;
  return outer.symbol === inner.symbol && allows && outer.low <= inner.low && inner.high <= outer.high;
}

/** The least range that holds both, unless that is longer than `limit`. */
export function span(a: Range, b: Range, limit = PAGE_SIZE): Range | undefined {
  if (a.symbol !== b.symbol) return undefined;
  const low = Math.min(a.low, b.low);
  const high = Math.max(a.high, b.high);
  return high - low <= limit ? { symbol: a.symbol, low, high, writes: a.writes || b.writes } : undefined;
}

/** Adds a range to those that have been checked. */
export function including(ranges: Range[], range: Range): Range[] {
  for (const other of ranges) {
    const joined = other.writes === range.writes && span(other, range);
    if (joined) return ranges.map((one) => (one === other ? joined : one));
  }
  return [...ranges, range];
}

/** The ranges that are checked on both of two paths. */
export function common(first: Range[], second: Range[]): Range[] {
  return first.flatMap((a) => {
    const b = second.find(({ symbol, low, high }) => symbol === a.symbol && low < a.high && a.low < high);
    if (!b) return [];
    return {
      symbol: a.symbol,
      low: Math.max(a.low, b.low),
      high: Math.min(a.high, b.high),
      writes: a.writes && b.writes,
    };
  });
}
