/**
 * A page's index in the tables. Rows are handed out as pools are made, and all searches go by row, so
 * no decision depends on where the kernel put a pool. Row 0 stands for every page outside the heap.
 */
export type Row = number;
/** A block, as the index of its first granule: its row × 256, plus its place in the page. */
export type Bin = number;

export const NO_BIN: Bin = -1;
export const ROW_SHIFT = 8;
export const GRANULES_PER_PAGE = 256;
export const BITMAP_WORDS_PER_PAGE = 8;
/** A size class is named by its bins' size in granules. This is the largest. */
export const LAST_CLASS = 128;

/** An entry of the page table. One from 1 to LAST_CLASS is the size class of a page of small blocks. */
export enum Page {
  Outside = 0,
  /** Small blocks that keep to no size class. The object map finds them: see `Tables.extents`. */
  Packed = 129,
  /** The first page of a large block. */
  Large = 130,
  /** A later page of a large block. */
  Continued = 131,
  Free = 132,
  Uncommitted = 133,
  Blacklisted = 134,
  /** Small blocks that are all withheld from reuse. Passes over the heap skip it. */
  Withheld = 135,
}

export function isSizeClass(kind: Page): boolean {
  return kind !== Page.Outside && kind <= LAST_CLASS;
}

/** Whether a page holds small blocks. */
export function isSmall(kind: Page): boolean {
  return kind !== Page.Outside && kind <= Page.Packed;
}

/** Whether a block can start on this page. */
export function holdsBlocks(kind: Page): boolean {
  return kind !== Page.Outside && kind <= Page.Large;
}
