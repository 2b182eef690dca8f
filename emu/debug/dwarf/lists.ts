// Range lists and location lists, in the formats of DWARF 4, of its split units and of DWARF 5.

import { damaged, Reader } from "../../elf/reader.ts";
import type { Address } from "../../memory/pages.ts";
import { covers, type Range } from "../ranges.ts";
import { Attribute, Form } from "./constants.ts";
import type { Entry, Unit } from "./units.ts";

/** DW_LLE_*. A range list has no Default, so its later codes are one lower. */
enum Item {
  End,
  BaseIndex,
  IndexAndIndex,
  IndexAndLength,
  OffsetPair,
  Default,
  Base,
  StartAndEnd,
  StartAndLength,
}

const RANGES = { old: "ranges", section: "rnglists", base: Attribute.RangeListsBase, hasExpressions: false };
const LOCATIONS = {
  old: "loc",
  section: "loclists",
  base: Attribute.LocationListsBase,
  hasExpressions: true,
};
type Kind = typeof RANGES;

interface ListItem extends Range {
  expression?: Uint8Array;
}

/** A linker moves the debug information of code that it drops to address 0, or 1. */
export function wasLinked({ start, end }: Range): boolean {
  return start > 1 && end > start;
}

/** The code of a unit, a function or a block. */
export function codeRanges(entry: Entry): Range[] {
  if (entry.has(Attribute.Ranges)) return [...readList(entry, Attribute.Ranges, RANGES)].filter(wasLinked);
  const start = entry.address(Attribute.LowPc) ?? 0;
  const end = entry.address(Attribute.HighPc) ?? start + (entry.constant(Attribute.HighPc) ?? 0);
  return [{ start, end }].filter(wasLinked);
}

/** The location expression that holds while the program is at `pc`. */
export function expressionAt(entry: Entry, attribute: Attribute, pc: Address): Uint8Array | undefined {
  const single = entry.block(attribute);
  if (single || !entry.has(attribute)) return single;
  for (const item of readList(entry, attribute, LOCATIONS)) if (covers(item, pc)) return item.expression;
  return undefined;
}

function readList(entry: Entry, attribute: Attribute, kind: Kind): Iterable<ListItem> {
  const { unit } = entry;
  const form = entry.value(attribute)?.form;
  let offset = entry.offsetOf(attribute);
  const { linked } = unit;
  if (unit.version < 5 && linked !== unit) {
    if (kind === LOCATIONS) return oldSplitItems(new Reader(unit.file.section(kind.old), offset), unit);
    if (linked.root.has(Attribute.GnuRangesBase)) offset += linked.root.offsetOf(Attribute.GnuRangesBase);
  }
  if (unit.version < 5) return oldItems(new Reader(linked.file.section(kind.old), offset), linked, kind);
  if (form === Form.RangeListIndex || form === Form.LocationListIndex) {
    offset = unit.tableStart(kind.section, kind.base) + unit.tableEntry(kind.section, kind.base, offset);
  }
  return items(new Reader(unit.file.section(kind.section), offset), unit, kind);
}

function* oldItems(reader: Reader, unit: Unit, { hasExpressions }: Kind): Iterable<ListItem> {
  let base = unit.root.address(Attribute.LowPc) ?? 0;
  for (;;) {
    const start = reader.u32();
    const end = reader.u32();
    if (start === 0 && end === 0) return;
    if (start === 0xffffffff) {
      base = end;
      continue;
    }
    const expression = hasExpressions ? reader.take(reader.u16()) : undefined;
    yield { start: base + start, end: base + end, expression };
  }
}

/** Compilers write only this one kind of item. */
function* oldSplitItems(reader: Reader, unit: Unit): Iterable<ListItem> {
  while (reader.u8() === Item.IndexAndLength) {
    const start = unit.addressAt(reader.uleb());
    yield { start, end: start + reader.u32(), expression: reader.take(reader.u16()) };
  }
}

function* items(reader: Reader, unit: Unit, { hasExpressions }: Kind): Iterable<ListItem> {
  let base = unit.linked.root.address(Attribute.LowPc) ?? 0;
  const indexed = (): Address => unit.addressAt(reader.uleb());
  const withLength = (start: Address): Range => ({ start, end: start + reader.uleb() });
  const readRange = (item: Item): Range => {
    switch (item) {
      case Item.IndexAndIndex:
        return { start: indexed(), end: indexed() };
      case Item.IndexAndLength:
        return withLength(indexed());
      case Item.OffsetPair:
        return { start: base + reader.uleb(), end: base + reader.uleb() };
      case Item.Default:
        return { start: 0, end: Number.POSITIVE_INFINITY };
      case Item.StartAndEnd:
        return { start: reader.u32(), end: reader.u32() };
      case Item.StartAndLength:
        return withLength(reader.u32());
      default:
        return damaged(`list item ${item}`);
    }
  };
  for (let code = reader.u8(); code !== Item.End; code = reader.u8()) {
    const item = hasExpressions || code < Item.Default ? code : code + 1;
    if (item === Item.BaseIndex) base = indexed();
    else if (item === Item.Base) base = reader.u32();
    else yield { ...readRange(item), expression: hasExpressions ? reader.take(reader.uleb()) : undefined };
  }
}
