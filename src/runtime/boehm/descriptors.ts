// Boehm's mark descriptors, from gc_mark.h: one word that says where an object's pointers are.
import { WORD } from "../../gc/units.ts";

export type Descriptor = number;

/** A descriptor's two lowest bits. */
export enum Tag {
  /** The bytes to scan. */
  Length = 0,
  /** A bit for each word, from the highest bit down. */
  Bitmap = 1,
  /** The index of a mark procedure, and a value to pass it. */
  Procedure = 2,
  /** The offset of the real descriptor: in the object, or if negative, in what its first word points to. */
  PerObject = 3,
}

export const BITMAP_BITS = 30;
export const MAX_PROCEDURES = 64;
/** GC_INDIR_PER_OBJ_BIAS. */
const INDIRECT_BIAS = 16;

export function tagOf(descriptor: Descriptor): Tag {
  return descriptor & 3;
}

export function procedureDescriptor(index: number, environment: number): Descriptor {
  return (((environment << 6) | index) << 2) | Tag.Procedure;
}

export function procedureOf(descriptor: Descriptor): { index: number; environment: number } {
  return { index: (descriptor >>> 2) % MAX_PROCEDURES, environment: descriptor >>> 8 };
}

/** For objects whose first word points to a type, which has the descriptor at `offset`. */
export function indirectDescriptor(offset: number): Descriptor {
  return (-offset - INDIRECT_BIAS) | Tag.PerObject;
}

/** Replaces a per-object descriptor by the object's own. */
export function resolve(
  descriptor: Descriptor,
  object: number,
  read: (address: number) => number,
): Descriptor {
  if (tagOf(descriptor) !== Tag.PerObject) return descriptor;
  const offset = (descriptor | 0) - Tag.PerObject;
  if (offset >= 0) return read(object + offset);
  const type = read(object);
  return type && read(type - offset - INDIRECT_BIAS);
}

/** Whether a length or a bitmap selects a word. */
export function selects(descriptor: Descriptor, word: number): boolean {
  if (tagOf(descriptor) === Tag.Length) return word * WORD < descriptor >>> 0;
  return word < BITMAP_BITS && descriptor << word < 0;
}

/** How many words a length or a bitmap reaches over. */
export function wordsOf(descriptor: Descriptor): number {
  return tagOf(descriptor) === Tag.Length ? descriptor >>> 2 : BITMAP_BITS;
}

/** The words that `isPointer` selects, as a layout's bits. */
export function layoutBits(words: number, isPointer: (word: number) => boolean): Int32Array {
  const bits = new Int32Array(Math.ceil(words / 32));
  for (let word = 0; word < words; word++) if (isPointer(word)) bits[word >>> 5] |= 1 << word;
  return bits;
}
