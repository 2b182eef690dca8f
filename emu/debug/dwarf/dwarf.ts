import { unlessDamaged } from "../../elf/reader.ts";
import type { SectionTable } from "../../elf/sections.ts";
import type { Address } from "../../memory/pages.ts";
import { covers, type Range, RangeIndex } from "../ranges.ts";
import { scalar, type Type } from "../types.ts";
import { Attribute, Tag } from "./constants.ts";
import { type Context, evaluate, locate, type Piece } from "./expression.ts";
import { LineTable, type SourceLine } from "./lines.ts";
import { codeRanges, expressionAt } from "./lists.ts";
import { recordsNamed } from "./named-types.ts";
import { SplitFiles } from "./split-files.ts";
import { TypeReader } from "./type-reader.ts";
import { type Entry, type Unit, Units } from "./units.ts";

/** A function that is running at some address, and the line that it is at. */
export interface Activation {
  name?: string;
  linkageName?: string;
  source?: SourceLine;
}

/** A variable, or a part of one, and where it is kept. */
export interface Variable extends Range {
  name: string;
  type: Type;
  space: Piece["space"];
  /** How far into the variable this part starts. */
  offset: number;
  entry: Entry;
}

export interface LocalVariable extends Variable {
  /** The function that declares it, which may be an inlined one. */
  owner: Activation;
}

type Code = Range & { entry: Entry };

function codeIndex(entries: Entry[]): RangeIndex<Code> {
  const rangesOf = (entry: Entry): Range[] => unlessDamaged(() => codeRanges(entry)) ?? [];
  return new RangeIndex(entries.flatMap((entry) => rangesOf(entry).map((range) => ({ ...range, entry }))));
}

function isFunction({ tag }: Entry): boolean {
  return tag === Tag.Subprogram || tag === Tag.InlinedSubroutine;
}

function namesOf(entry: Entry): Activation {
  const text = (attribute: Attribute): string | undefined => entry.owner(attribute)?.text(attribute);
  return { name: entry.name, linkageName: text(Attribute.LinkageName) ?? text(Attribute.MipsLinkageName) };
}

/** What a file's DWARF says of its code and data. Addresses are the file's. What is damaged is left out. */
export class Dwarf {
  private readonly units: Unit[];
  private readonly splitFiles: SplitFiles;
  private readonly wholeUnits = new Map<Unit, Unit>();
  private readonly types = new TypeReader();
  private readonly lineTables = new Map<Unit, LineTable | undefined>();
  private readonly functions = new Map<Unit, RangeIndex<Code>>();
  private readonly scopes = new Map<Address, Entry[]>();
  private readonly records = new Map<string, Type[]>();
  private unitsByCode: RangeIndex<Code> | undefined;
  private knownGlobals: Variable[] | undefined;

  /** Split units are looked for near `path`. */
  constructor(sections: SectionTable, path: string) {
    this.units = new Units((name) => sections.contents(`.debug_${name}`)).index.ranges;
    this.splitFiles = new SplitFiles(path);
  }

  /** The variables with a fixed address, or a fixed offset into the TLS block. */
  get globals(): Variable[] {
    this.knownGlobals ??= this.units
      .flatMap((unit) => unlessDamaged(() => this.whole(unit).entriesTagged(Tag.Variable)) ?? [])
      .flatMap((entry) => unlessDamaged(() => this.parts(entry, entry.block(Attribute.Location), {})) ?? [])
      .filter(({ space }) => space === "memory" || space === "thread-local");
    return this.knownGlobals;
  }

  /** The functions that are running at `pc`, innermost first. All but the last are inlined. */
  activationsAt(pc: Address): Activation[] {
    const unit = this.unitAt(pc);
    if (!unit) return [];
    const lines = this.linesOf(unit);
    let source = lines?.at(pc);
    const activations: Activation[] = [];
    for (const entry of this.scopesAt(pc).filter(isFunction).reverse()) {
      activations.push({ ...unlessDamaged(() => namesOf(entry)), source });
      source = unlessDamaged(() =>
        lines?.sourceLine(entry.constant(Attribute.CallFile), entry.constant(Attribute.CallLine)),
      );
    }
    return activations.length > 0 ? activations : [{ source }];
  }

  /** The variables and parameters that are in scope at `pc`, outermost first, in a frame's own addresses. */
  localsAt(pc: Address, frame: Context): LocalVariable[] {
    const scopes = this.scopesAt(pc);
    const locals: LocalVariable[] = [];
    unlessDamaged(() => {
      const base = scopes[0] && expressionAt(scopes[0], Attribute.FrameBase, pc);
      const context = { ...frame, frameBase: base && evaluate(base, frame) };
      let owner: Activation = {};
      for (const scope of scopes) {
        if (isFunction(scope)) owner = namesOf(scope);
        for (const entry of scope.children()) {
          if (entry.tag !== Tag.Variable && entry.tag !== Tag.FormalParameter) continue;
          const parts = this.parts(entry, expressionAt(entry, Attribute.Location, pc), context);
          locals.push(...parts.map((part) => ({ ...part, owner })));
        }
      }
    });
    return locals;
  }

  /** The classes and structs of D that a TypeInfo's name may mean. */
  typesNamed(name: string): Type[] {
    const types =
      this.records.get(name) ??
      recordsNamed(
        this.units.map((unit) => this.whole(unit)),
        name,
      ).flatMap((entry) => unlessDamaged(() => this.types.read(entry)) ?? []);
    this.records.set(name, types);
    return types;
  }

  declarationOf({ entry }: Variable): SourceLine | undefined {
    return unlessDamaged(() => {
      const owner = entry.owner(Attribute.DeclarationFile);
      const line = entry.owner(Attribute.DeclarationLine)?.constant(Attribute.DeclarationLine);
      return (
        owner && this.linesOf(owner.unit.linked)?.sourceLine(owner.constant(Attribute.DeclarationFile), line)
      );
    });
  }

  private parts(entry: Entry, location: Uint8Array | undefined, context: Context): Variable[] {
    if (!location) return [];
    const pieces = locate(location, { ...context, addressAt: (index) => entry.unit.addressAt(index) });
    return pieces.flatMap(({ space, at, offset, size }) => {
      const { name } = entry;
      if (name === undefined) return [];
      const type = unlessDamaged(() => this.types.read(entry.type)) ?? scalar("?", 0, "unknown");
      const end = at + (space === "register" ? 1 : (size ?? Math.max(1, type.size)));
      return { name, type, space, start: at, end, offset, entry };
    });
  }

  /** A skeleton's split unit, if that can be found. Any other unit is whole already. */
  private whole(unit: Unit): Unit {
    const whole = this.wholeUnits.get(unit) ?? unlessDamaged(() => unit.findSplit(this.splitFiles)) ?? unit;
    this.wholeUnits.set(unit, whole);
    return whole;
  }

  private unitAt(pc: Address): Unit | undefined {
    this.unitsByCode ??= codeIndex(this.units.map(({ root }) => root));
    return this.unitsByCode.find(pc)?.entry.unit;
  }

  private linesOf(unit: Unit): LineTable | undefined {
    if (this.lineTables.has(unit)) return this.lineTables.get(unit);
    const table = unlessDamaged(() => new LineTable(unit));
    this.lineTables.set(unit, table);
    return table;
  }

  /** The function at `pc`, then the blocks and inlined calls in it that cover `pc`, outermost first. */
  private scopesAt(pc: Address): Entry[] {
    const scopes = this.scopes.get(pc) ?? unlessDamaged(() => this.findScopes(pc)) ?? [];
    this.scopes.set(pc, scopes);
    return scopes;
  }

  private findScopes(pc: Address): Entry[] {
    const unit = this.unitAt(pc);
    if (!unit) return [];
    const functions =
      this.functions.get(unit) ??
      codeIndex(unlessDamaged(() => this.whole(unit).entriesTagged(Tag.Subprogram)) ?? []);
    this.functions.set(unit, functions);
    const outermost = functions.find(pc)?.entry;
    return outermost ? [outermost, ...scopesWithin(outermost, pc)] : [];
  }
}

function scopesWithin(scope: Entry, pc: Address): Entry[] {
  for (const child of scope.children()) {
    if (child.tag !== Tag.LexicalBlock && child.tag !== Tag.InlinedSubroutine) continue;
    const ranges = codeRanges(child);
    const isInside = ranges.some((range) => covers(range, pc));
    // A lexical block may have no address range, and still contain blocks that have one.
    const inner = isInside || ranges.length === 0 ? scopesWithin(child, pc) : [];
    if (isInside || inner.length > 0) return [child, ...inner];
  }
  return [];
}
