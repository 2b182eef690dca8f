import { type Address, type PageNumber, pageOf } from "../../../memory/pages.ts";
import type { Instruction } from "./instruction.ts";

/** The guest's code that a translation was made from: pairs of a start and an end, in order, never touching. */
export type CodeRanges = Uint32Array;

export function rangesOf(instructions: Instruction[]): CodeRanges {
  const bounds: Address[] = [];
  for (const { address, next } of instructions.toSorted((a, b) => a.address - b.address)) {
    const last = bounds.length - 1;
    if (last > 0 && address <= bounds[last]) bounds[last] = Math.max(bounds[last], next);
    else bounds.push(address, next);
  }
  return Uint32Array.from(bounds);
}

export function isWithin(ranges: CodeRanges, address: Address): boolean {
  for (let at = 0; at < ranges.length && ranges[at] <= address; at += 2) {
    if (address < ranges[at + 1]) return true;
  }
  return false;
}

export function pagesOf(ranges: CodeRanges): Set<PageNumber> {
  const pages = new Set<PageNumber>();
  for (let at = 0; at < ranges.length; at += 2) {
    for (let page = pageOf(ranges[at]); page <= pageOf(ranges[at + 1] - 1); page++) pages.add(page);
  }
  return pages;
}

/** The bytes of all the ranges, one after another. */
export function bytesIn(ranges: CodeRanges, memory: Uint8Array): Buffer {
  const parts: Uint8Array[] = [];
  for (let at = 0; at < ranges.length; at += 2) parts.push(memory.subarray(ranges[at], ranges[at + 1]));
  return Buffer.concat(parts);
}
