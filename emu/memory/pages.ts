/** A guest address, unsigned. */
export type Address = number;
/** An address divided by the page size. */
export type PageNumber = number;

export const PAGE_SHIFT = 12;
export const PAGE_SIZE = 1 << PAGE_SHIFT;
export const PAGE_COUNT = 1 << 20;
export const WORDS_PER_PAGE = PAGE_SIZE / 4;
export const ADDRESS_SPACE = 2 ** 32;

/** The guest can map nothing below this address. The emulator keeps its own tables there. */
export const LOWEST_MAPPING: Address = 0x400000;
/** The CPU engine may use the memory from here up to LOWEST_MAPPING. The permission table is below. */
export const ENGINE_AREA: Address = PAGE_COUNT;

/** A kind of access, or a set of them. The values are those of PROT_READ, PROT_WRITE and PROT_EXEC. */
export enum Access {
  None = 0,
  Read = 1,
  Write = 2,
  ReadWrite = 3,
  Execute = 4,
}

/**
 * A page's byte in the permission table: what translated code may do without asking `Memory.permit`.
 * The table is a cache. Bits are revoked at once, and granted again on the next access.
 */
export enum Fast {
  Read = 1,
  Write = 2,
  /** This page and the next both allow it, so the access may straddle them. */
  ReadAcross = 4,
  WriteAcross = 8,
  Execute = 16,
}

export function pageOf(address: Address): PageNumber {
  return address >>> PAGE_SHIFT;
}

export function pageDown(address: Address): Address {
  return address - (address % PAGE_SIZE);
}

/** Rounds up to whole pages. The result may be 2³². */
export function pageUp(size: number): number {
  return Math.ceil(size / PAGE_SIZE) * PAGE_SIZE;
}
