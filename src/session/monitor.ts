// The commands that gdb passes on with `monitor`.
import { ADDRESS_SPACE, type Address } from "../../emu/memory/pages.ts";
import { hex } from "../../emu/text.ts";
import { attributeNames } from "../gc/blocks/attr.ts";
import type { Collector } from "../gc/collector.ts";
import { counted, formatBytes, formatDuration } from "./quantities.ts";
import type { Session } from "./session.ts";

const HELP = [
  "monitor gc ADDRESS  the block around an address",
  "monitor gc          the collector and its heap",
  "monitor time        how far the run has come",
  'For the value of an expression: eval "monitor gc %p", EXPRESSION',
];

/** The lines of the answer. */
export function monitor(session: Session, command: string): string[] {
  const { process, hosted, instruments } = session;
  const [name, ...args] = command.trim().split(/\s+/);
  if (name === "time" && args.length === 0) {
    const time = formatDuration(process.kernel.scheduler.elapsed);
    return [`${counted(process.kernel.instructions, "instruction")}, ${time} of modelled time`];
  }
  if (name !== "gc" || args.length > 1) return HELP;
  if (!hosted) return ["No collector is hosted. One in a shared library is, once that has been loaded."];
  if (args.length === 0) return describeHeap(hosted.collector);
  // printf's %p has its own word for 0.
  const address = args[0] === "(nil)" ? 0 : Number(args[0]);
  if (!Number.isInteger(address) || address < 0 || address >= ADDRESS_SPACE) {
    return ["Give an address, such as 0xb7f01230.", HELP[HELP.length - 1]];
  }
  return instruments.describeAddress?.(address) ?? describeAddress(hosted.collector, address);
}

function describeHeap({ name, totals, usedBytes, freeBytes }: Collector): string[] {
  return [
    `${name}: ${counted(totals.allocations, "allocation")}, ${counted(totals.collections, "collection")}`,
    `${formatBytes(usedBytes)} in use, ${formatBytes(freeBytes)} free`,
  ];
}

function describeAddress({ inspector }: Collector, address: Address): string[] {
  const block = inspector.blockAt(address);
  if (!block) {
    const where = inspector.contains(address) ? "in the heap, but in no allocated block" : "not in the heap";
    return [`${hex(address)} is ${where}`];
  }
  const { base, requested, size, attr, dead } = block;
  const offset = address - base;
  const place =
    offset === 0 ? "the start of" : `${counted(Math.abs(offset), "byte")} ${offset < 0 ? "before" : "into"}`;
  return [
    `${hex(address)} is ${place} a block of ${counted(requested, "byte")} at ${hex(base)}`,
    `  usable size: ${size}`,
    `  attributes: ${attributeNames(attr).join(", ") || "none"}`,
    ...(dead ? ["  a collection has found it unreachable, and will sweep it"] : []),
  ];
}
