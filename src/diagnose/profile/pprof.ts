// The profile in pprof's format, with the four sample types of Go's heap profiles.
import { gzipSync } from "node:zlib";
import { type FunctionInput, type LocationInput, Profile, StringTable } from "pprof-format";
import { formatLocation } from "../../../emu/debug/location.ts";
import { writeWhole } from "../../session/output-file.ts";
import type { StackFrame } from "../describe/stacks.ts";
import type { Amounts, StackTotals } from "./sites.ts";

const SAMPLE_TYPES: [amount: keyof Amounts, type: string, unit: string][] = [
  ["allocatedBlocks", "alloc_objects", "count"],
  ["allocatedBytes", "alloc_space", "bytes"],
  ["liveBlocks", "inuse_objects", "count"],
  ["liveBytes", "inuse_space", "bytes"],
];
/** It says that every location has its names, so that pprof looks for no executable. */
const MAPPING = {
  id: 1,
  hasFunctions: true,
  hasFilenames: true,
  hasLineNumbers: true,
  hasInlineFrames: true,
};

/** Numbers frames and their functions from 1. Each inlined call is a location of its own. */
class Tables {
  readonly strings = new StringTable();
  readonly functions = new Map<string, FunctionInput>();
  readonly locations = new Map<StackFrame, LocationInput>();

  locationId(frame: StackFrame): number {
    const id = this.locations.size + 1;
    if (this.locations.has(frame)) return this.locations.get(frame)?.id as number;
    const line = [{ functionId: this.functionId(frame), line: frame.line }];
    this.locations.set(frame, { id, mappingId: MAPPING.id, line });
    return id;
  }

  private functionId(frame: StackFrame): number {
    const { function: name = formatLocation(frame), file = frame.module ?? "" } = frame;
    const key = `${name}\0${file}`;
    const id = this.functions.size + 1;
    if (this.functions.has(key)) return this.functions.get(key)?.id as number;
    this.functions.set(key, { id, name: this.strings.dedup(name), filename: this.strings.dedup(file) });
    return id;
  }
}

export function writePprof(path: string, stacks: StackTotals[]): void {
  const tables = new Tables();
  const { strings } = tables;
  const sample = stacks.map((stack) => ({
    locationId: stack.allocatedAt.stack.map((frame) => tables.locationId(frame)),
    value: SAMPLE_TYPES.map(([amount]) => stack[amount]),
    label: stack.type ? [{ key: strings.dedup("type"), str: strings.dedup(stack.type) }] : [],
  }));
  const profile = new Profile({
    sampleType: SAMPLE_TYPES.map(([, type, unit]) => ({
      type: strings.dedup(type),
      unit: strings.dedup(unit),
    })),
    defaultSampleType: strings.dedup("alloc_space"),
    sample,
    mapping: [MAPPING],
    location: [...tables.locations.values()],
    function: [...tables.functions.values()],
    stringTable: strings,
  });
  writeWhole(path, gzipSync(profile.encode()));
}
