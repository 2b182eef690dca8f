// The layout of data, as far as it tells pointers from the rest.
import { ADDRESS_SPACE } from "../memory/pages.ts";
import { merged, type Range, shifted, without } from "./ranges.ts";

const WORD_SIZE = 4;
/** Of an array whose elements mix pointers with other data, at most this many ranges are listed. */
const MAX_RANGES = 1 << 20;

/** What a word can hold, by its type. */
export type Holds = "pointer" | "not-a-pointer" | "unknown";

interface Sized {
  name: string;
  size: number;
}

export interface Member {
  /** Undefined for a base class, or an anonymous struct or union. */
  name: string | undefined;
  offset: number;
  type: Type;
}

export type Type =
  | (Sized & { kind: "scalar"; holds: Holds })
  | (Sized & { kind: "array"; element: Type })
  /** Members may overlap, in a union or in D. `gaps` says what the bytes outside any member hold. */
  | (Sized & { kind: "record"; members: Member[]; gaps: Holds });

/** A word of an object. */
export interface Field {
  /** What follows the object's name: `.slots[3].key`. */
  path: string;
  /** The type of what the path names. */
  type: string;
  /** How far the word is into that. */
  offset: number;
  holds: Holds;
}

export function scalar(name: string, size: number, holds: Holds): Type {
  return { kind: "scalar", name, size, holds };
}

/** An array whose length is not known. */
export function arrayOf(element: Type): Type {
  return { kind: "array", name: `${element.name}[]`, size: element.size && ADDRESS_SPACE, element };
}

function overlapping(members: Member[], start: number, end: number): Member[] {
  return members.filter(({ offset, type }) => offset < end && offset + type.size > start);
}

function commonHolds(parts: Holds[]): Holds {
  return parts.every((part) => part === parts[0]) ? parts[0] : "unknown";
}

/** What the word at `start` holds, judged by the part of it that lies in the type. */
function holdsAt(type: Type, start: number): Holds {
  const end = start + WORD_SIZE;
  switch (type.kind) {
    case "scalar":
      return type.holds === "pointer" && start !== 0 ? "unknown" : type.holds;
    case "array": {
      const { size } = type.element;
      const parts: Holds[] = [];
      for (let at = Math.max(0, start - (start % size)); at < Math.min(end, type.size); at += size) {
        parts.push(holdsAt(type.element, start - at));
      }
      return commonHolds(parts) ?? "unknown";
    }
    case "record": {
      const members = overlapping(type.members, start, end);
      return commonHolds(members.map((member) => holdsAt(member.type, start - member.offset))) ?? type.gaps;
    }
  }
}

/** Names the word at an offset into an object. The path stops at a union whose members all cover it. */
export function fieldAt(object: Type, start: number): Field {
  const holds = start < object.size ? holdsAt(object, start) : "unknown";
  let field: Field = { path: "", type: object.name, offset: start, holds };
  for (let part = partAt(object, start); part; part = partAt(part.type, part.offset)) {
    if (part.step) field = { path: field.path + part.step, type: part.type.name, offset: part.offset, holds };
  }
  return field;
}

/** The one element or member at an offset, and how far into it that is. A nameless member adds no step. */
function partAt(type: Type, offset: number): { step?: string; type: Type; offset: number } | undefined {
  if (offset >= type.size || type.kind === "scalar") return undefined;
  if (type.kind === "array") {
    const { size } = type.element;
    return { step: `[${Math.floor(offset / size)}]`, type: type.element, offset: offset % size };
  }
  const [member, other] = overlapping(type.members, offset, offset + 1);
  if (!member || other) return undefined;
  return { step: member.name && `.${member.name}`, type: member.type, offset: offset - member.offset };
}

const knownPointerRanges = new WeakMap<Type, Range[]>();

/** The bytes of a type that may hold a pointer. */
export function pointerRanges(type: Type): Range[] {
  const ranges = knownPointerRanges.get(type) ?? merged(findPointerRanges(type));
  knownPointerRanges.set(type, ranges);
  return ranges;
}

function findPointerRanges(type: Type): Range[] {
  const whole = [{ start: 0, end: type.size }];
  switch (type.kind) {
    case "scalar":
      return type.holds === "not-a-pointer" ? [] : whole;
    case "array": {
      const { size } = type.element;
      const each = pointerRanges(type.element);
      if (each.length === 0) return [];
      const length = type.size / size;
      if (each[0].end - each[0].start >= size || length * each.length > MAX_RANGES) return whole;
      return Array.from({ length }, (_, index) => shifted(each, index * size)).flat();
    }
    case "record": {
      const inMembers = type.members.flatMap(({ offset, type }) => shifted(pointerRanges(type), offset));
      if (type.gaps === "not-a-pointer") return inMembers;
      const covered = type.members.map(({ offset, type }) => ({ start: offset, end: offset + type.size }));
      return [...inMembers, ...without(whole, covered)];
    }
  }
}
