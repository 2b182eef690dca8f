// Where druntime keeps an array's elements, its used length and its TypeInfo, as core.internal.gc.blockmeta has it.
import { type Address, PAGE_SIZE } from "../../../emu/memory/pages.ts";
import { Attr } from "../../gc/blocks/attr.ts";
import type { BlockInfo } from "../../gc/blocks/block-reader.ts";
import { LARGEST_SMALL, WORD } from "../../gc/units.ts";
import type { ArrayLayout } from "../rules.ts";

/** In a block of a page or more, the length and the TypeInfo come first, and the elements after this many bytes. */
export const LARGE_ARRAY_PREFIX = 16;
/** With a spare byte at the end, so that a pointer just past the elements stays inside the block. */
export const LARGE_ARRAY_PADDING = LARGE_ARRAY_PREFIX + 1;
/** A smaller block ends with its length and then its TypeInfo. Up to this size the length is one byte, not two. */
const LARGEST_BYTE_LENGTH_BLOCK = 256;

function typeInfoBytes(attr: number): number {
  return attr & Attr.StructFinal ? WORD : 0;
}

function isLargeArray({ size, attr }: BlockInfo): boolean {
  return size >= PAGE_SIZE && (attr & Attr.Appendable) !== 0;
}

/** The bytes that a block needs beside `size` bytes of the program's. */
export function paddingFor(size: number, attr: number): number {
  const forType = typeInfoBytes(attr);
  if (!(attr & Attr.Appendable)) return forType;
  if (size + forType + 2 > LARGEST_SMALL) return LARGE_ARRAY_PADDING;
  return forType + (size + forType + 1 > LARGEST_BYTE_LENGTH_BLOCK ? 2 : 1);
}

export function elementsOf(block: BlockInfo): Address {
  return block.base + (isLargeArray(block) ? LARGE_ARRAY_PREFIX : 0);
}

/** The bytes of the field that holds an array's used length. */
export function lengthBytes({ size }: BlockInfo): number {
  return size >= PAGE_SIZE ? WORD : size > LARGEST_BYTE_LENGTH_BLOCK ? 2 : 1;
}

export function lengthAddress(block: BlockInfo): Address {
  return isLargeArray(block) ? block.base : block.base + capacityOf(block);
}

export function typeInfoAddress(block: BlockInfo): Address {
  return block.base + (isLargeArray(block) ? WORD : block.size - WORD);
}

/** How many bytes the block can hold for the program. */
export function capacityOf(block: BlockInfo): number {
  if (isLargeArray(block)) return block.size - LARGE_ARRAY_PADDING;
  return block.size - typeInfoBytes(block.attr) - (block.attr & Attr.Appendable ? lengthBytes(block) : 0);
}

export function usedLength(memory: DataView, block: BlockInfo): number {
  const [at, bytes] = [lengthAddress(block), lengthBytes(block)];
  return bytes === 1
    ? memory.getUint8(at)
    : bytes === 2
      ? memory.getUint16(at, true)
      : memory.getUint32(at, true);
}

export const D_ARRAYS: ArrayLayout = {
  elementsOffset: (size) => (size > LARGEST_SMALL ? LARGE_ARRAY_PREFIX : 0),

  allocatesCache: (name) => /^(rt\.lifetime\.|_d_array)/.test(name),

  endOfElements(memory, block) {
    // druntime asks for the size of every array that it makes.
    if (!(block.attr & Attr.Appendable) || block.known !== block.size) return undefined;
    return elementsOf(block) + usedLength(memory, block);
  },
};
