import type { Code, Section } from "./code.ts";
import { type Callee, type Signature, signed, unsigned } from "./encoding.ts";
import { Value } from "./value.ts";

export interface Definition {
  callee: Callee;
  code: Code;
  exported?: boolean;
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

const HEADER = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const END = 0x0b;
const UNREACHABLE = 0x00;

function vector(items: number[][]): number[] {
  return unsigned([], items.length).concat(...items);
}

function sized(bytes: number[]): number[] {
  return unsigned([], bytes.length).concat(bytes);
}

function name(text: string): number[] {
  return sized([...Buffer.from(text)]);
}

function section(id: SectionId, bytes: number[]): number[] {
  return unsigned([id], bytes.length).concat(bytes);
}

/** Numbers the types and functions of a module, and encodes bodies with them. */
class Encoder {
  readonly types: number[][] = [];
  private readonly typeIndices = new Map<string, number>();
  private readonly functionIndices: Map<Callee, number>;
  private bytes: number[] = [];
  private rareBranches: number[] = [];
  private depth = 0;

  constructor(functions: Callee[]) {
    this.functionIndices = new Map(functions.map((callee, index) => [callee, index]));
  }

  indexOf(callee: Callee): number {
    return this.functionIndices.get(callee) as number;
  }

  typeOf({ params, results }: Signature): number {
    const key = `${params}:${results}`;
    if (!this.typeIndices.has(key)) {
      this.typeIndices.set(key, this.types.length);
      this.types.push([0x60, ...sized(params), ...sized(results)]);
    }
    return this.typeIndices.get(key) as number;
  }

  encode(code: Code): { bytes: number[]; rareBranches: number[] } {
    const { params, results } = code.signature;
    this.bytes = vector(code.variables.slice(params.length).map(({ type }) => [1, type]));
    this.rareBranches = [];
    this.statements(code.body);
    if (results.length > 0) this.bytes.push(UNREACHABLE);
    this.bytes.push(END);
    return { bytes: this.bytes, rareBranches: this.rareBranches };
  }

  // Indexed loops, here and below: this runs before V8 has optimised it, when iterators are slow.
  private value({ args, bytes }: Value): void {
    for (let at = 0; at < args.length; at++) this.value(args[at]);
    for (let at = 0; at < bytes.length; at++) this.bytes.push(bytes[at]);
  }

  private statements(statements: Section): void {
    const { bytes } = this;
    for (let at = 0; at < statements.length; at++) {
      const statement = statements[at];
      if (statement instanceof Value) this.value(statement);
      else if (Array.isArray(statement)) this.statements(statement);
      else {
        switch (statement.kind) {
          case "open":
            if (statement.rare) this.rareBranches.push(bytes.length);
            statement.label.depth = ++this.depth;
            bytes.push(statement.opcode, 0x40);
            break;
          case "else":
            bytes.push(0x05);
            break;
          case "end":
            this.depth--;
            bytes.push(END);
            break;
          case "branch":
            if (statement.rare) this.rareBranches.push(bytes.length);
            bytes.push(statement.conditional ? 0x0d : 0x0c);
            unsigned(bytes, this.depth - statement.label.depth);
            break;
          case "table":
            bytes.push(0x0e);
            unsigned(bytes, statement.labels.length - 1);
            for (const label of statement.labels) unsigned(bytes, this.depth - label.depth);
            break;
          case "call":
            bytes.push(0x10);
            unsigned(bytes, this.indexOf(statement.callee));
            break;
          case "callIndirect":
            bytes.push(0x11);
            unsigned(bytes, this.typeOf(statement.signature)).push(0);
        }
      }
    }
  }
}

export function encodeModule({ functions, table, data }: ModuleParts): Uint8Array<ArrayBuffer> {
  const defined = functions.map(({ callee }) => callee);
  const imported = new Set([...functions.flatMap(({ code }) => [...code.callees]), ...table]);
  for (const callee of defined) imported.delete(callee);
  const encoder = new Encoder([...imported, ...defined]);
  const index = (callee: Callee): number[] => unsigned([], encoder.indexOf(callee));
  const type = (callee: Callee): number[] => unsigned([], encoder.typeOf(callee));
  const at = (offset: number): number[] => [0, ...signed([0x41], offset), END];

  const bodies = functions.map(({ code }) => encoder.encode(code));
  const declarations = defined.map(type);
  const imports = [...imported].map((f) => [...name(f.module), ...name(f.name), 0, ...type(f)]);
  imports.push([...name("env"), ...name("memory"), 2, 1, ...unsigned(unsigned([], 0x10000), 0x10000)]);
  const exports = functions
    .filter(({ exported }) => exported)
    .map(({ callee }) => [...name(callee.name), 0, ...index(callee)]);
  exports.push([...name("table"), 1, 0]);
  const hints = bodies.map(({ rareBranches }, at) =>
    index(defined[at]).concat(vector(rareBranches.map((offset) => [...unsigned([], offset), 1, 0]))),
  );

  return new Uint8Array(
    HEADER.concat(
      section(SectionId.Types, vector(encoder.types)),
      section(SectionId.Imports, vector(imports)),
      section(SectionId.Functions, vector(declarations)),
      section(SectionId.Tables, vector([unsigned([0x70, 0], table.length)])),
      section(SectionId.Exports, vector(exports)),
      section(SectionId.Elements, vector([at(0).concat(vector(table.map(index)))])),
      section(SectionId.Custom, name("metadata.code.branch_hint").concat(vector(hints))),
      section(SectionId.Code, vector(bodies.map(({ bytes }) => sized(bytes)))),
      data ? section(SectionId.Data, vector([at(data.address).concat(sized([...data.bytes]))])) : [],
    ),
  );
}
