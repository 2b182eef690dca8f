// Where druntime keeps an array's elements and its used length, as rt/lifetime.d has it.
import { PAGE_SIZE } from "../../../emu/memory/pages.ts";
import { Attr } from "../../gc/blocks/attr.ts";
import { LARGEST_SMALL, WORD } from "../../gc/units.ts";
import type { ArrayLayout } from "../rules.ts";

/** In a block of a page or more, the length comes first, and the elements start after this many bytes. */
export const LARGE_ARRAY_PREFIX = 16;
/** A smaller block ends with its length: one byte in a block of up to this size, and otherwise two. */
const LARGEST_BYTE_LENGTH_BLOCK = 256;

export const D_ARRAYS: ArrayLayout = {
  elementsOffset: (size) => (size > LARGEST_SMALL ? LARGE_ARRAY_PREFIX : 0),

  allocatesCache: (name) => /^(rt\.lifetime\.|_d_array)/.test(name),

  endOfElements(memory, { base, size, known, attr }) {
    // druntime asks for the size of every array that it makes.
    if (!(attr & Attr.Appendable) || known !== size) return undefined;
    if (size >= PAGE_SIZE) return base + LARGE_ARRAY_PREFIX + memory.getUint32(base, true);
    const end = base + size - (attr & Attr.StructFinal ? WORD : 0);
    return (
      base + (size <= LARGEST_BYTE_LENGTH_BLOCK ? memory.getUint8(end - 1) : memory.getUint16(end - 2, true))
    );
  },
};
