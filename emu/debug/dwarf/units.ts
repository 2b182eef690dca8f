// The entries of .debug_info. They are read from the bytes whenever they are asked for: a static D program
// has megabytes of them, and a report needs a few.

import { damaged, Reader, stringAt, unlessDamaged } from "../../elf/reader.ts";
import type { SectionTable } from "../../elf/sections.ts";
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

/** How many abstract origins and specifications may stand between an entry and one of its attributes. */
const MAX_ORIGIN_CHAIN = 8;

enum UnitType {
  Compile = 1,
  Type,
  Partial,
  Skeleton,
}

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

  constructor(private readonly sections: SectionTable) {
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
    const bytes = this.contents.get(name) ?? this.sections.contents(`.debug_${name}`) ?? new Uint8Array();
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
    // The size of an address, which is known; a type's signature and offset; the name of a split unit.
    header.take(this.version < 5 ? 1 : type === UnitType.Type ? 12 : type === UnitType.Skeleton ? 8 : 0);
    this.root = this.entryAt(header.at) ?? damaged("an empty unit");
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

  /** Word `index` of this unit's part of a section, whose start the attribute `base` gives. */
  tableEntry(section: string, base: Attribute, index: number): number {
    return new Reader(this.file.section(section), this.root.offsetOf(base) + 4 * index).u32();
  }

  addressAt(index: number): Address {
    return this.tableEntry("addr", Attribute.AddressBase, index);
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
