import { Bytes } from "./bytes.ts";
import type { Code, Section } from "./code.ts";
import type { Callee, Signature } from "./encoding.ts";
import { Value } from "./value.ts";

export interface Definition {
  callee: Callee;
  code: Code;
  exported?: boolean;
  /** What a profiler calls it. */
  label?: string;
}

/** Every module imports `env.memory`, and exports a table of its own as `table`. */
export interface ModuleParts {
  functions: Definition[];
  /** The first contents of the table. */
  table: Callee[];
  data?: { address: number; bytes: Uint8Array };
}

enum SectionId {
  Custom = 0,
  Types = 1,
  Imports = 2,
  Functions = 3,
  Tables = 4,
  Exports = 7,
  Elements = 9,
  Code = 10,
  Data = 11,
}

/** The kind of an import or an export. */
enum Kind {
  Function,
  Table,
  Memory,
}

const HEADER = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const END = 0x0b;
const UNREACHABLE = 0x00;
const I32_CONST = 0x41;
const MEMORY_PAGES = 0x10000;
const FUNCTION_NAMES = 1;

// Every module is written into the same two buffers.
const bodies = new Bytes();
const out = new Bytes();

/** Numbers the types and functions of a module, and encodes bodies with them. */
class Encoder {
  readonly types: Signature[] = [];
  private readonly functionIndices: Map<Callee, number>;
  private rareBranches: number[] = [];
  private depth = 0;

  constructor(functions: Callee[]) {
    this.functionIndices = new Map(functions.map((callee, index) => [callee, index]));
    for (const callee of functions) this.typeOf(callee);
  }

  indexOf(callee: Callee): number {
    return this.functionIndices.get(callee) as number;
  }

  typeOf(signature: Signature): number {
    const same = (a: number[], b: number[]): boolean =>
      a.length === b.length && a.every((type, at) => type === b[at]);
    const index = this.types.findIndex(
      ({ params, results }) => same(params, signature.params) && same(results, signature.results),
    );
    return index >= 0 ? index : this.types.push(signature) - 1;
  }

  /** Appends the body to `bodies`, and returns the offsets of its rare branches. */
  encode(code: Code): number[] {
    const { params, results } = code.signature;
    let start = 0;
    this.rareBranches = [];
    bodies.sized(() => {
      start = bodies.length;
      bodies.vector(code.variables.slice(params.length), ({ type }) => bodies.byte(1).byte(type));
      this.statements(code.body);
      if (results.length > 0) bodies.byte(UNREACHABLE);
      bodies.byte(END);
    });
    return this.rareBranches.map((offset) => offset - start);
  }

  // Indexed loops, here and below: this runs before V8 has optimised it, when iterators are slow.
  private value({ args, bytes, constant, index }: Value): void {
    for (let at = 0; at < args.length; at++) this.value(args[at]);
    for (let at = 0; at < bytes.length; at++) bodies.byte(bytes[at]);
    if (constant !== undefined) bodies.signed(constant);
    else if (index !== undefined) bodies.unsigned(index);
  }

  private statements(statements: Section): void {
    for (let at = 0; at < statements.length; at++) {
      const statement = statements[at];
      if (statement instanceof Value) this.value(statement);
      else if (Array.isArray(statement)) this.statements(statement);
      else {
        switch (statement.kind) {
          case "open":
            if (statement.rare) this.rareBranches.push(bodies.length);
            statement.label.depth = ++this.depth;
            bodies.byte(statement.opcode).byte(0x40);
            break;
          case "else":
            bodies.byte(0x05);
            break;
          case "end":
            this.depth--;
            bodies.byte(END);
            break;
          case "branch":
            if (statement.rare) this.rareBranches.push(bodies.length);
            bodies.byte(statement.conditional ? 0x0d : 0x0c).unsigned(this.depth - statement.label.depth);
            break;
          case "table":
            bodies.byte(0x0e).unsigned(statement.labels.length - 1);
            for (const label of statement.labels) bodies.unsigned(this.depth - label.depth);
            break;
          case "call":
            bodies.byte(0x10).unsigned(this.indexOf(statement.callee));
            break;
          case "callIndirect":
            bodies.byte(0x11).unsigned(this.typeOf(statement.signature)).byte(0);
        }
      }
    }
  }
}

function section(id: SectionId, write: () => void): void {
  out.byte(id).sized(write);
}

/** Starts a section of one segment, for the first table or memory. */
function segmentAt(offset: number): Bytes {
  return out.append([1, 0, I32_CONST]).signed(offset).byte(END);
}

/** The bytes are valid until the next call. */
export function encodeModule({ functions, table, data }: ModuleParts): Uint8Array<ArrayBuffer> {
  const defined = functions.map(({ callee }) => callee);
  const imported = new Set([...functions.flatMap(({ code }) => [...code.callees]), ...table]);
  for (const callee of defined) imported.delete(callee);
  const encoder = new Encoder([...imported, ...defined]);
  const index = (callee: Callee): Bytes => out.unsigned(encoder.indexOf(callee));
  const type = (callee: Callee): Bytes => out.unsigned(encoder.typeOf(callee));
  const byte = (value: number): Bytes => out.byte(value);

  bodies.length = out.length = 0;
  const rareBranches = functions.map(({ code }) => encoder.encode(code));
  out.append(HEADER);
  section(SectionId.Types, () =>
    out.vector(encoder.types, ({ params, results }) =>
      out.byte(0x60).vector(params, byte).vector(results, byte),
    ),
  );
  section(SectionId.Imports, () => {
    out.unsigned(imported.size + 1);
    out.name("env").name("memory").byte(Kind.Memory).byte(1).unsigned(MEMORY_PAGES).unsigned(MEMORY_PAGES);
    for (const callee of imported) {
      out.name(callee.module).name(callee.name).byte(Kind.Function);
      type(callee);
    }
  });
  section(SectionId.Functions, () => out.vector(defined, type));
  section(SectionId.Tables, () => out.append([1, 0x70, 0]).unsigned(table.length));
  section(SectionId.Exports, () => {
    const exports = functions.filter(({ exported }) => exported);
    out
      .unsigned(exports.length + 1)
      .name("table")
      .byte(Kind.Table)
      .byte(0);
    for (const { callee } of exports)
      out.name(callee.name).byte(Kind.Function).unsigned(encoder.indexOf(callee));
  });
  section(SectionId.Elements, () => segmentAt(0).vector(table, index));
  section(SectionId.Custom, () =>
    out
      .name("metadata.code.branch_hint")
      .vector(rareBranches, (offsets, at) =>
        index(defined[at]).vector(offsets, (offset) => out.unsigned(offset).byte(1).byte(0)),
      ),
  );
  section(SectionId.Code, () => out.unsigned(functions.length).append(bodies.contents));
  if (data) section(SectionId.Data, () => segmentAt(data.address).sized(() => out.append(data.bytes)));
  section(SectionId.Custom, () => {
    const labelled = functions.filter(({ label }) => label);
    out
      .name("name")
      .byte(FUNCTION_NAMES)
      .sized(() => out.vector(labelled, ({ callee, label }) => index(callee).name(label as string)));
  });
  return out.contents;
}
