import { damaged } from "../../elf/reader.ts";
import { type Holds, type Member, scalar, type Type } from "../types.ts";
import { Attribute, Encoding, LANGUAGE_D, Tag } from "./constants.ts";
import { evaluate } from "./expression.ts";
import type { Entry, Unit } from "./units.ts";

const POINTER_SIZE = 4;
/** The integer types of C in which programs keep addresses. On i386, most are aliases of a plain int. */
const ADDRESS_INTEGER = /ptr|addr|word|handle|^_*s?size_t$|^(?!.*long long).*\blong\b/i;
/** The elements of a buffer in which D programs build objects. `char` is for text. */
const D_RAW_BYTE = /^(void|u?byte)$/;
const C_RAW_BYTE = /^(std::)?byte$/;
const QUALIFIERS: Partial<Record<Tag, string>> = {
  [Tag.ConstType]: "const",
  [Tag.ImmutableType]: "immutable",
  [Tag.VolatileType]: "volatile",
  [Tag.SharedType]: "shared",
  [Tag.AtomicType]: "_Atomic",
  [Tag.RestrictType]: "restrict",
};
const RECORD_KEYWORDS: Partial<Record<Tag, string>> = {
  [Tag.StructureType]: "struct",
  [Tag.ClassType]: "class",
  [Tag.UnionType]: "union",
  [Tag.InterfaceType]: "interface",
};
const UNKNOWN = scalar("?", 0, "unknown");

function isD(entry: Entry): boolean {
  return entry.unit.root.constant(Attribute.Language) === LANGUAGE_D;
}

function isAlias({ tag }: Entry): boolean {
  return tag === Tag.Typedef || tag in QUALIFIERS;
}

/** The type, then what each typedef and qualifier stands for. */
function aliasChain(entry: Entry | undefined): Entry[] {
  if (!entry) return [];
  return isAlias(entry) ? [entry, ...aliasChain(entry.type)] : [entry];
}

/** The length of each dimension. Undefined for a flexible or variable one. */
function lengthsOf(array: Entry): (number | undefined)[] {
  const dimensions = array.children().filter(({ tag }) => tag === Tag.SubrangeType);
  return dimensions.map((dimension) => {
    const last = dimension.constant(Attribute.UpperBound);
    const length = dimension.constant(Attribute.Count) ?? (last === undefined ? undefined : last + 1);
    return length === undefined || length < 0 || length >= 2 ** 32 ? undefined : length;
  });
}

function nameOf(entry: Entry | undefined): string {
  if (!entry) return "void";
  if (entry.name) return entry.name;
  if (entry.tag in QUALIFIERS) return `${QUALIFIERS[entry.tag]} ${nameOf(entry.type)}`;
  switch (entry.tag) {
    case Tag.PointerType:
      return `${nameOf(entry.type)}*`;
    case Tag.ReferenceType:
    case Tag.RvalueReferenceType:
      return `${nameOf(entry.type)}&`;
    case Tag.ArrayType:
      return lengthsOf(entry).reduce((name, length) => `${name}[${length ?? ""}]`, nameOf(entry.type));
    case Tag.SubroutineType:
      return "function";
    default:
      return RECORD_KEYWORDS[entry.tag] ?? (entry.tag === Tag.EnumerationType ? "enum" : "?");
  }
}

/** Whether an array of this type is raw storage, in which any object may have been built. */
function isRawByte(element: Entry | undefined): boolean {
  const chain = aliasChain(element);
  if (chain.some(({ tag }) => tag === Tag.ConstType || tag === Tag.ImmutableType)) return false;
  const base = chain.at(-1);
  if (!base) return true;
  if (isD(base)) return D_RAW_BYTE.test(base.name ?? "");
  const encoding = base.constant(Attribute.Encoding);
  const isChar = encoding === Encoding.SignedChar || encoding === Encoding.UnsignedChar;
  return (base.tag === Tag.BaseType && isChar) || C_RAW_BYTE.test(base.name ?? "");
}

/** Builds the layouts of one file's types. It says "not-a-pointer" only where it is sure. */
export class TypeReader {
  /** By unit, and by the offset of their entries. Undefined while one is being read. */
  private readonly byUnit = new Map<Unit, Map<number, Type | undefined>>();

  read(entry: Entry | undefined): Type {
    if (!entry) return UNKNOWN;
    const known = this.byUnit.get(entry.unit) ?? new Map();
    this.byUnit.set(entry.unit, known);
    if (known.has(entry.offset)) return known.get(entry.offset) ?? damaged("a type contains itself");
    known.set(entry.offset, undefined);
    const type = this.build(entry, nameOf(entry));
    known.set(entry.offset, type);
    return type;
  }

  private build(entry: Entry, name: string): Type {
    const size = Math.max(0, entry.constant(Attribute.ByteSize) ?? 0);
    if (isAlias(entry)) return this.alias(entry, name);
    if (entry.tag in RECORD_KEYWORDS) return this.record(entry, name, size);
    switch (entry.tag) {
      case Tag.PointerType:
      case Tag.ReferenceType:
      case Tag.RvalueReferenceType:
        return scalar(name, POINTER_SIZE, "pointer");
      case Tag.BaseType:
        return scalar(name, size, this.baseHolds(entry, name, size));
      case Tag.EnumerationType:
        // D's enums may have any base type.
        if (isD(entry) && entry.type) return { ...this.read(entry.type), name };
        return scalar(name, size, "not-a-pointer");
      case Tag.ArrayType:
        return this.array(entry, name);
      default:
        return scalar(name, size, "unknown");
    }
  }

  private baseHolds(entry: Entry, name: string, size: number): Holds {
    const encoding = entry.constant(Attribute.Encoding);
    if (encoding === Encoding.Address) return "pointer";
    const isWord = size === POINTER_SIZE && (encoding === Encoding.Signed || encoding === Encoding.Unsigned);
    return isWord && !isD(entry) && ADDRESS_INTEGER.test(name) ? "unknown" : "not-a-pointer";
  }

  private alias(entry: Entry, name: string): Type {
    const type = { ...this.read(entry.type), name };
    if (type.kind !== "scalar" || type.holds !== "not-a-pointer" || type.size !== POINTER_SIZE) return type;
    // D forbids pointers in integers, and its own collector relies on that when it scans precisely.
    const isAddress = entry.tag === Tag.Typedef && !isD(entry) && ADDRESS_INTEGER.test(name);
    return isAddress ? { ...type, holds: "unknown" } : type;
  }

  private array(entry: Entry, name: string): Type {
    let type = isRawByte(entry.type) ? scalar(nameOf(entry.type), 1, "unknown") : this.read(entry.type);
    const lengths = lengthsOf(entry);
    if (lengths.length === 0) return scalar(name, 0, "unknown");
    for (const length of lengths.toReversed()) {
      if (!length || type.size === 0) return scalar(name, 0, "unknown");
      type = { kind: "array", name, size: length * type.size, element: type };
    }
    return type;
  }

  private record(entry: Entry, name: string, size: number): Type {
    const members: Member[] = [];
    let isComplete = true;
    for (const child of entry.children()) {
      if (child.tag === Tag.VariantPart) isComplete = false;
      if (child.tag !== Tag.Member && child.tag !== Tag.Inheritance) continue;
      if (child.has(Attribute.Declaration)) continue;
      const member = this.member(child);
      if (member && member.type.size > 0) members.push(member);
      else isComplete = false;
    }
    // A class of D has hidden words, for its monitor and its interfaces. One without members is opaque.
    const isPlain = !(isD(entry) && entry.tag === Tag.ClassType) && members.length > 0;
    return { kind: "record", name, size, members, gaps: isComplete && isPlain ? "not-a-pointer" : "unknown" };
  }

  /** Undefined for a virtual base class, whose place only the object knows. */
  private member(entry: Entry): Member | undefined {
    const name = entry.tag === Tag.Member ? entry.name : undefined;
    const type = this.read(entry.type);
    const firstBit = entry.constant(Attribute.DataBitOffset);
    if (firstBit !== undefined) {
      const size = Math.ceil(((firstBit % 8) + (entry.constant(Attribute.BitSize) ?? 0)) / 8);
      const holds = type.kind === "scalar" ? type.holds : "unknown";
      return { name, offset: Math.floor(firstBit / 8), type: scalar(type.name, size, holds) };
    }
    const expression = entry.block(Attribute.DataMemberLocation);
    const offset = expression
      ? evaluate(expression, {}, [0])
      : (entry.constant(Attribute.DataMemberLocation) ?? 0);
    return offset === undefined ? undefined : { name, offset, type };
  }
}
