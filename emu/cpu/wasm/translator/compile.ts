import type { Memory } from "../../../memory/memory.ts";
import type { Address } from "../../../memory/pages.ts";
import { encodeModule } from "../assembler/module.ts";
import { Interpreter } from "../interfaces.ts";
import type { ModuleBytes } from "../v8.ts";
import { BlockWriter } from "./block-writer.ts";
import { CheckMode, type CheckStrategy } from "./checks.ts";
import { bytesIn, type CodeRanges, rangesOf } from "./code-ranges.ts";
import { FunctionWriter, TRANSLATION } from "./function-writer.ts";
import type { ProfileExtract } from "./profile.ts";
import type { Region, RegionInputs } from "./region.ts";

/**
 * A region as a WebAssembly module of one function. It is plain data, which serves any process that has the
 * same code and bindings at the same addresses.
 */
export interface Compiled extends CheckStrategy, ModuleBytes {
  start: Address;
  isFull: boolean;
  /** The addresses for which it was made, and all those at which it can be entered. */
  starts: Address[];
  entries: Address[];
  windowStarts: Address[];
  /** The guest functions that it calls, by their place in its module's table. */
  links: Address[];
  /** The bindings whose fast paths it calls, in the order of its imports. */
  bindings: { address: Address; pops: number }[];
  ranges: CodeRanges;
  guestCode: Uint8Array;
  profile: ProfileExtract;
}

export function compile(
  region: Region,
  { checkMode, usesWindows }: CheckStrategy,
  { reader, profile }: RegionInputs,
  memory: Memory,
): Compiled {
  const code = new BlockWriter(reader, checkMode);
  const writer = new FunctionWriter(code, region, usesWindows && checkMode < CheckMode.Individual);
  const wasm = encodeModule({
    functions: [{ callee: TRANSLATION, code, exported: true, label: `guest ${region.start.toString(16)}` }],
    table: writer.links.map(() => Interpreter.untranslated),
  });
  const ranges = rangesOf(region.blocks.flatMap(({ instructions }) => instructions));
  return {
    start: region.start,
    checkMode,
    usesWindows,
    isFull: region.isFull,
    starts: region.starts.map(({ address }) => address as Address),
    entries: [...writer.entries].map(({ address }) => address as Address),
    windowStarts: [...writer.windowStarts],
    links: writer.links,
    bindings: writer.bindings,
    ranges,
    guestCode: bytesIn(ranges, memory.bytes),
    profile: profile.extract(region.blocks),
    wasm: wasm.slice(),
  };
}
