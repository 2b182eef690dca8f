// The entries of .debug_info. They are read from the bytes whenever they are asked for: a static D program
// has megabytes of them, and a report needs a few.

import { damaged, Reader, stringAt, unlessDamaged } from "../../elf/reader.ts";
import type { Address } from "../../memory/pages.ts";
import { type Range, RangeIndex } from "../ranges.ts";
import { Attribute, Form, type Tag } from "./constants.ts";
import {
  isAddressIndex,
  isConstant,
  isLocalReference,
  isStringIndex,
  type RawValue,
  readForm,
} from "./forms.ts";
import type { SectionSource, SplitFiles } from "./split-files.ts";

/** How many abstract origins and specifications may stand between an entry and one of its attributes. */
const MAX_ORIGIN_CHAIN = 8;

enum UnitType {
  Compile = 1,
  Type,
  Partial,
  Skeleton,
  SplitCompile,
  SplitType,
}

/** A split unit's tables start right after their headers, so it has no attributes that say where. */
const HEADER_SIZES: Record<string, number> = { str_offsets: 8, rnglists: 12, loclists: 12 };

interface Abbreviation {
  tag: Tag;
  hasChildren: boolean;
  fields: { attribute: Attribute; form: Form; constant: number }[];
}

export interface Value {
  form: Form;
  raw: RawValue;
}

/** The DWARF sections of one file, and its units. */
export class Units {
  readonly index: RangeIndex<Unit>;
  private readonly contents = new Map<string, Uint8Array>();

  /** A file of split units has the `skeleton` for which it was opened. */
  constructor(
    private readonly source: SectionSource,
    readonly skeleton?: Unit,
  ) {
    const units: Unit[] = [];
    unlessDamaged(() => {
      for (const reader = new Reader(this.section("info")); !reader.done; ) {
        const record = reader.record();
        const unit = unlessDamaged(() => new Unit(this, record));
        if (unit) units.push(unit);
      }
    });
    this.index = new RangeIndex(units);
  }

  /** The section .debug_NAME, or no bytes. */
  section(name: string): Uint8Array {
    const bytes = this.contents.get(name) ?? this.source(name) ?? new Uint8Array();
    this.contents.set(name, bytes);
    return bytes;
  }
}

/** A compilation unit, as a range of .debug_info. */
export class Unit implements Range {
  readonly start: number;
  readonly end: number;
  readonly version: number;
  readonly root: Entry;
  /** What a skeleton and its split unit have in common. */
  private readonly splitId: number | undefined;
  private readonly bytes: Uint8Array;
  private readonly abbreviations = new Map<number, Abbreviation>();
  /** At the first abbreviation that has not been needed yet. */
  private readonly unreadAbbreviations: Reader;

  constructor(
    readonly file: Units,
    header: Reader,
  ) {
    this.bytes = header.bytes;
    this.start = header.at - 4;
    this.end = header.bytes.length;
    this.version = header.u16();
    if (this.version < 2 || this.version > 5) damaged(`version ${this.version}`);
    const type = this.version === 5 ? header.u16() & 0xff : UnitType.Compile;
    this.unreadAbbreviations = new Reader(file.section("abbrev"), header.u32());
    // The size of an address, which is known; or a type's signature and offset.
    header.take(this.version < 5 ? 1 : type === UnitType.Type || type === UnitType.SplitType ? 12 : 0);
    const id = type === UnitType.Skeleton || type === UnitType.SplitCompile ? header.u64() : undefined;
    this.root = this.entryAt(header.at) ?? damaged("an empty unit");
    this.splitId = id ?? this.root.constant(Attribute.GnuSplitId);
  }

  /** The unit that was linked into the program, and so has the addresses and the line table. */
  get linked(): Unit {
    return this.file.skeleton ?? this;
  }

  /** If this is a skeleton: the unit with its entries. One that is left from another build is ignored. */
  findSplit(files: SplitFiles): Unit | undefined {
    const { root, splitId } = this;
    const name = root.text(Attribute.SplitName) ?? root.text(Attribute.GnuSplitName);
    if (name === undefined || splitId === undefined) return undefined;
    for (const source of files.candidates(splitId, name, root.text(Attribute.CompilationDirectory) ?? "")) {
      const split = new Units(source, this).index.ranges.find((unit) => unit.splitId === splitId);
      if (split) return split;
    }
    return undefined;
  }

  readerAt(offset: number): Reader {
    return new Reader(this.bytes, offset);
  }

  /** Undefined for the zero that ends a list of children. */
  entryAt(offset: number): Entry | undefined {
    const reader = this.readerAt(offset);
    const code = reader.uleb();
    return code === 0 ? undefined : new Entry(this, offset, this.abbreviation(code), reader.at);
  }

  /** The entries, at any depth, that have this tag. */
  entriesTagged(tag: Tag): Entry[] {
    const entries: Entry[] = [];
    for (const reader = this.readerAt(this.root.offset); !reader.done; ) {
      const offset = reader.at;
      const abbreviation = this.skipEntry(reader);
      if (abbreviation?.tag === tag) entries.push(this.entryAt(offset) as Entry);
    }
    return entries;
  }

  /** Steps over one entry, but not over its children. */
  skipEntry(reader: Reader): Abbreviation | undefined {
    const code = reader.uleb();
    if (code === 0) return undefined;
    const abbreviation = this.abbreviation(code);
    for (const { form } of abbreviation.fields) {
      if (form === Form.String) while (reader.u8() !== 0);
      else if (form !== Form.ImplicitConstant)
        readForm(reader, form === Form.Indirect ? reader.uleb() : form);
    }
    return abbreviation;
  }

  /** Where this unit's part of a section starts, which the attribute `base` says. */
  tableStart(section: string, base: Attribute): number {
    if (!this.file.skeleton) return this.root.offsetOf(base);
    return this.version < 5 ? 0 : HEADER_SIZES[section];
  }

  /** Word `index` of that part. */
  tableEntry(section: string, base: Attribute, index: number): number {
    return new Reader(this.file.section(section), this.tableStart(section, base) + 4 * index).u32();
  }

  addressAt(index: number): Address {
    return this.linked.tableEntry(
      "addr",
      this.version < 5 ? Attribute.GnuAddressBase : Attribute.AddressBase,
      index,
    );
  }

  text({ form, raw }: Value): string | undefined {
    if (typeof raw !== "number") return typeof raw === "string" ? raw : undefined;
    if (form === Form.StringOffset) return stringAt(this.file.section("str"), raw);
    if (form === Form.LineStringOffset) return stringAt(this.file.section("line_str"), raw);
    if (!isStringIndex(form)) return undefined;
    return stringAt(
      this.file.section("str"),
      this.tableEntry("str_offsets", Attribute.StringOffsetsBase, raw),
    );
  }

  private abbreviation(code: number): Abbreviation {
    const reader = this.unreadAbbreviations;
    for (;;) {
      const known = this.abbreviations.get(code);
      if (known) return known;
      const next = reader.uleb() || damaged(`no abbreviation ${code}`);
      const abbreviation: Abbreviation = { tag: reader.uleb(), hasChildren: reader.u8() !== 0, fields: [] };
      for (;;) {
        const attribute = reader.uleb();
        const form = reader.uleb();
        if (form === 0) break;
        const constant = form === Form.ImplicitConstant ? reader.sleb() : 0;
        abbreviation.fields.push({ attribute, form, constant });
      }
      this.abbreviations.set(next, abbreviation);
    }
  }
}

/** A debugging information entry. Each accessor gives undefined for an attribute of another class. */
export class Entry {
  constructor(
    readonly unit: Unit,
    readonly offset: number,
    private readonly abbreviation: Abbreviation,
    private readonly fieldsOffset: number,
  ) {}

  get tag(): Tag {
    return this.abbreviation.tag;
  }

  get name(): string | undefined {
    return this.owner(Attribute.Name)?.text(Attribute.Name);
  }

  get type(): Entry | undefined {
    return this.owner(Attribute.Type)?.reference(Attribute.Type);
  }

  has(attribute: Attribute): boolean {
    return this.abbreviation.fields.some((field) => field.attribute === attribute);
  }

  /** The entry that has the attribute: this one, or the declaration or abstract instance that it completes. */
  owner(attribute: Attribute): Entry | undefined {
    let entry: Entry | undefined = this;
    for (let links = 0; entry && links < MAX_ORIGIN_CHAIN; links++) {
      if (entry.has(attribute)) return entry;
      entry = entry.reference(Attribute.AbstractOrigin) ?? entry.reference(Attribute.Specification);
    }
    return undefined;
  }

  value(attribute: Attribute): Value | undefined {
    if (!this.has(attribute)) return undefined;
    const reader = this.unit.readerAt(this.fieldsOffset);
    for (const field of this.abbreviation.fields) {
      const form = field.form === Form.Indirect ? reader.uleb() : field.form;
      const raw = form === Form.ImplicitConstant ? field.constant : readForm(reader, form);
      if (field.attribute === attribute) return { form, raw };
    }
    return undefined;
  }

  constant(attribute: Attribute): number | undefined {
    const value = this.value(attribute);
    return value && isConstant(value.form) ? (value.raw as number) : undefined;
  }

  /** An offset into another section, which must be there. */
  offsetOf(attribute: Attribute): number {
    const raw = this.value(attribute)?.raw;
    return typeof raw === "number" ? raw : damaged(`attribute ${attribute} is no offset`);
  }

  address(attribute: Attribute): Address | undefined {
    const value = this.value(attribute);
    if (value && isAddressIndex(value.form)) return this.unit.addressAt(value.raw as number);
    return value?.form === Form.Address ? (value.raw as number) : undefined;
  }

  text(attribute: Attribute): string | undefined {
    const value = this.value(attribute);
    return value && this.unit.text(value);
  }

  block(attribute: Attribute): Uint8Array | undefined {
    const raw = this.value(attribute)?.raw;
    return raw instanceof Uint8Array ? raw : undefined;
  }

  reference(attribute: Attribute): Entry | undefined {
    const value = this.value(attribute);
    if (typeof value?.raw !== "number") return undefined;
    if (isLocalReference(value.form)) return this.unit.entryAt(this.unit.start + value.raw);
    if (value.form !== Form.ReferenceAddress) return undefined;
    return this.unit.file.index.find(value.raw)?.entryAt(value.raw);
  }

  children(): Entry[] {
    const children: Entry[] = [];
    if (!this.abbreviation.hasChildren) return children;
    const reader = this.unit.readerAt(this.offset);
    this.unit.skipEntry(reader);
    for (let depth = 1; depth > 0; ) {
      const child = depth === 1 ? this.unit.entryAt(reader.at) : undefined;
      if (child) children.push(child);
      const abbreviation = this.unit.skipEntry(reader);
      depth += !abbreviation ? -1 : abbreviation.hasChildren ? 1 : 0;
    }
    return children;
  }
}
