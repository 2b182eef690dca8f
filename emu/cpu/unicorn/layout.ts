// What the engine keeps in its area of memory. Only ring 0 can see it.
import { ENGINE_AREA, PAGE_SIZE } from "../../memory/pages.ts";

export const DESCRIPTOR_TABLE = ENGINE_AREA;
/** The few instructions that run in ring 0, and their stack. */
export const KERNEL_CODE = ENGINE_AREA + PAGE_SIZE;
export const KERNEL_STACK = ENGINE_AREA + 2 * PAGE_SIZE;
/** The buffer through which registers are copied into and out of Unicorn. */
export const REGISTER_FILE = ENGINE_AREA + 3 * PAGE_SIZE;
export const PAGE_DIRECTORY = ENGINE_AREA + 4 * PAGE_SIZE;
/** Page tables fill the rest. */
export const PAGE_TABLES = ENGINE_AREA + 5 * PAGE_SIZE;

/** Bits of an entry in the page directory or a page table. */
export enum Entry {
  Present = 1,
  Writable = 2,
  User = 4,
  Large = 0x80,
}
