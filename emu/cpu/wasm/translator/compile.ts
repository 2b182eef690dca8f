import { createRequire } from "node:module";
import { type Address, type PageNumber, pageOf } from "../../../memory/pages.ts";
import { encodeModule } from "../assembler/module.ts";
import { type GuestCode, Interpreter } from "../interfaces.ts";
import { BlockWriter } from "./block-writer.ts";
import { CheckMode, type CheckStrategy } from "./checks.ts";
import { FunctionWriter, TRANSLATION } from "./function-writer.ts";
import type { InstructionReader } from "./instruction.ts";
import type { Region } from "./region.ts";

/** A place in a module's table that calls a guest function. */
export interface Link {
  table: WebAssembly.Table;
  index: number;
  target: Address;
}

/** A region as a WebAssembly function, in a module of its own. */
export interface Translation {
  run: GuestCode;
  isFull: boolean;
  entries: Address[];
  instructions: Set<Address>;
  windowStarts: Set<Address>;
  /** The pages that hold its code and its bindings. */
  pages: Set<PageNumber>;
  links: Link[];
}

let hintsEnabled = false;

/** V8 keeps rare paths out of a loop's way only with branch hints, which are standard from version 13.7. */
function enableBranchHints(): void {
  if (!hintsEnabled && Number.parseInt(process.versions.v8, 10) < 14) {
    // Loaded late, since it is slow to load.
    createRequire(import.meta.url)("node:v8").setFlagsFromString("--experimental-wasm-branch-hinting");
  }
  hintsEnabled = true;
}

export function compile(
  region: Region,
  strategy: CheckStrategy,
  reader: InstructionReader,
  imports: WebAssembly.Imports,
): Translation {
  const code = new BlockWriter(reader, strategy.checkMode);
  const writer = new FunctionWriter(
    code,
    region,
    strategy.usesWindows && strategy.checkMode < CheckMode.Individual,
  );
  const label = `guest ${region.start.toString(16)}`;
  enableBranchHints();
  const module = new WebAssembly.Module(
    encodeModule({
      functions: [{ callee: TRANSLATION, code, exported: true, label }],
      table: writer.links.map(() => Interpreter.untranslated),
    }),
  );
  const fastPath = Object.fromEntries(
    [...writer.fastPaths].map(([{ name }, binding]) => [name, binding.fastPath]),
  );
  const { exports } = new WebAssembly.Instance(module, { ...imports, fastPath } as WebAssembly.Imports);

  const pages = new Set<PageNumber>();
  const instructions = new Set<Address>();
  for (const block of region.blocks) {
    if (block.binding) pages.add(pageOf(block.address as Address));
    for (const { address, next } of block.instructions) {
      pages.add(pageOf(address)).add(pageOf(next - 1));
      instructions.add(address);
    }
  }
  const table = exports.table as WebAssembly.Table;
  return {
    run: exports.run as GuestCode,
    isFull: region.isFull,
    entries: [...writer.entries].map(({ address }) => address as Address),
    instructions,
    windowStarts: writer.windowStarts,
    pages,
    links: writer.links.map((target, index) => ({ table, index, target })),
  };
}
