// Reads druntime's TypeInfo objects. The offsets are those of object.d, for 32 bits.
import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import { Attr } from "../../gc/blocks/attr.ts";
import { CONSERVATIVE, type LayoutId, type LayoutSpec, type Layouts } from "../../gc/blocks/layouts.ts";
import { LARGEST_SMALL } from "../../gc/units.ts";
import { dStringAt, peek } from "../host/guest-data.ts";
import { LARGE_ARRAY_PREFIX } from "./arrays.ts";

const CLASS = { name: 16, base: 40, rtInfo: 72 };
const STRUCT = { name: 8, rtInfo: 56 };
/** Where a qualified type, an enum and a static array name the type that they are made of. */
const INNER_TYPE = 8;
/** rtInfo is 0 for no pointers, 1 for "may hold any", or else the address of a size and a bitmap. */
const HAS_POINTERS = 1;
/** Bounds on what a damaged TypeInfo can make us read. */
const DEEPEST_TYPE = 16;
const LARGEST_TYPE = 1 << 24;

type Kind = "class" | "struct" | "slice" | "qualified" | "wrapper" | "other";

/** The compiler leaves the module out of the names of these classes. */
const KINDS: Record<string, Kind | undefined> = {
  TypeInfo_Class: "class",
  TypeInfo_Struct: "struct",
  TypeInfo_Array: "slice",
  TypeInfo_Const: "qualified",
  TypeInfo_Enum: "wrapper",
  TypeInfo_StaticArray: "wrapper",
};

/** The classes of the built-in types are named for their mangled names. */
const BUILT_IN = /(?:^|\.)TypeInfo_(A?)([xy]?)([a-z])$/;
const BASIC_TYPES: Record<string, string | undefined> = {
  ...{ v: "void", b: "bool", g: "byte", h: "ubyte", s: "short", t: "ushort", i: "int", k: "uint", l: "long" },
  ...{ m: "ulong", f: "float", d: "double", e: "real", a: "char", u: "wchar", w: "dchar" },
};

const WRAPPERS: readonly Kind[] = ["wrapper"];

interface Bitmap {
  /** The size in bytes, then the bits: as the guest has them. */
  words: number[];
  single: LayoutId;
  /** For a block of pages, in which druntime scans nothing past the one value. */
  alone: LayoutId;
  repeated: LayoutId;
}

export class TypeInfos {
  private readonly kinds = new Map<Address, Kind>();
  private readonly bitmaps = new Map<Address, Bitmap>();
  private slices: LayoutId | undefined;

  constructor(
    private readonly process: Process,
    private readonly layouts: Layouts,
  ) {}

  /** Which words to scan in a block that was allocated for this type. */
  layoutOf(typeInfo: Address, attr: number, size: number): LayoutId {
    if (typeInfo === 0 || attr & Attr.NoScan) return CONSERVATIVE;
    const isArray = (attr & Attr.Appendable) !== 0;
    const shape = isArray ? "repeated" : size > LARGEST_SMALL ? "alone" : "single";
    // A qualified type has no bitmap of its own, and druntime does not ask for that of the type inside.
    const type = this.unwrap(typeInfo, WRAPPERS);
    switch (this.kindOf(type)) {
      // Only `new` allocates an instance. Anything else holds references, which its bitmap does not describe.
      case "class":
        return isArray || type !== typeInfo
          ? CONSERVATIVE
          : this.bitmapAt(this.word(type + CLASS.rtInfo), shape);
      case "struct":
        return this.bitmapAt(this.word(type + STRUCT.rtInfo), shape);
      case "slice":
        this.slices ??= this.register(2, [0b10], "repeat");
        return isArray ? this.slices : CONSERVATIVE;
      default:
        return CONSERVATIVE;
    }
  }

  isStruct(typeInfo: Address): boolean {
    return typeInfo !== 0 && this.kindOf(typeInfo) === "struct";
  }

  /** The name of a class or of a built-in type, or the mangled name of a struct. It is the guest's text. */
  nameOf(typeInfo: Address): { kind: "class" | "struct" | "built-in"; name: string } | undefined {
    const type = this.unwrap(typeInfo, [...WRAPPERS, "qualified"]);
    const kind = this.kindOf(type);
    if (kind !== "class" && kind !== "struct") return this.builtIn(type);
    return { kind, name: dStringAt(this.process, type + (kind === "class" ? CLASS : STRUCT).name) };
  }

  private builtIn(type: Address): { kind: "built-in"; name: string } | undefined {
    const className = dStringAt(this.process, this.word(this.word(type)) + CLASS.name);
    const [, slice, qualifier, letter] = BUILT_IN.exec(className) ?? [];
    const element = BASIC_TYPES[letter];
    if (!element) return undefined;
    const isString = element === "char" && qualifier === "y";
    return { kind: "built-in", name: isString ? "string" : slice ? `${element}[]` : element };
  }

  private unwrap(typeInfo: Address, kinds: readonly Kind[]): Address {
    let type = typeInfo;
    for (let depth = 0; depth < DEEPEST_TYPE && kinds.includes(this.kindOf(type)); depth++) {
      type = this.word(type + INNER_TYPE);
    }
    return type;
  }

  /** Recognises a TypeInfo by the name of its class or of a base class, so that no symbol is needed. */
  private kindOf(type: Address): Kind {
    const vtable = this.word(type);
    let kind = this.kinds.get(vtable);
    if (kind) return kind;
    for (let info = this.word(vtable), depth = 0; info && !kind && depth < DEEPEST_TYPE; depth++) {
      kind = KINDS[dStringAt(this.process, info + CLASS.name)];
      info = this.word(info + CLASS.base);
    }
    this.kinds.set(vtable, kind ?? "other");
    return kind ?? "other";
  }

  /** An associative array keeps its bitmap in the collected heap, so a cached address may hold a new bitmap. */
  private bitmapAt(rtInfo: Address, shape: "single" | "alone" | "repeated"): LayoutId {
    const size = rtInfo > HAS_POINTERS ? this.word(rtInfo) : 0;
    if (size === 0 || size > LARGEST_TYPE || (shape === "repeated" && size % 4 !== 0)) return CONSERVATIVE;
    let bitmap = this.bitmaps.get(rtInfo);
    if (!bitmap?.words.every((word, index) => word === this.word(rtInfo + 4 * index))) {
      const count = Math.ceil(size / 4);
      const bits = Array.from({ length: Math.ceil(count / 32) }, (_, index) =>
        this.word(rtInfo + 4 + 4 * index),
      );
      bitmap = {
        words: [size, ...bits],
        single: this.register(count, bits, "scan"),
        alone: this.register(count, bits, "skip"),
        repeated: this.register(count, bits, "repeat"),
      };
      this.bitmaps.set(rtInfo, bitmap);
    }
    return bitmap[shape];
  }

  private register(words: number, bits: number[], beyond: LayoutSpec["beyond"]): LayoutId {
    const largeOffset = beyond === "repeat" ? LARGE_ARRAY_PREFIX : 0;
    return this.layouts.register({ words, bits, beyond, largeOffset });
  }

  private word(address: Address): number {
    return peek(this.process, address);
  }
}
