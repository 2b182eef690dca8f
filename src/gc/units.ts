/** A guest address, unsigned. */
export type Address = number;
/** An address divided by the page size. */
export type PageNumber = number;

export const WORD = 4;
/** The smallest block, and the alignment of all. */
export const GRANULE = 16;
export const PAGE_SHIFT = 12;
export const PAGE_SIZE = 4096;
export const PAGE_COUNT = 1 << 20;
export const WORDS_PER_PAGE = 1024;
/** A block above this size takes whole pages. */
export const LARGEST_SMALL = PAGE_SIZE / 2;
/** Clearing a larger block takes long enough to count as a pause, so it is done under the lock. */
export const LARGEST_FAST = 16 * PAGE_SIZE;
/** A run is blocks of one size, side by side on one page. Its length fits in the low bits of its address. */
export const LONGEST_RUN = 16;
/** Under the option `sentinel`, the requested size and a guard word come before the data. */
export const SENTINEL_BYTES_BEFORE = 8;
export const MIB = 1 << 20;

export function roundUp(size: number, unit: number): number {
  return Math.ceil(size / unit) * unit;
}

export function pagesFor(size: number): number {
  return Math.ceil(size / PAGE_SIZE);
}

export function formatAddress(address: Address): string {
  return `0x${address.toString(16).padStart(8, "0")}`;
}
