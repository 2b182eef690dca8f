// The section on one finding.
import { posix } from "node:path";
import { hex, printable } from "../../../../emu/text.ts";
import type { RuntimeName } from "../../../runtime/rules.ts";
import type { Paint } from "../../../session/messages.ts";
import { counted, formatBytes, formatCount } from "../../../session/quantities.ts";
import { blockText, indented, placeText, sourceLines, withArticle } from "../../describe/report-text.ts";
import type { EvidenceName } from "../evidence.ts";
import type { FalsePointer, LeakFinding } from "../finding.ts";
import { allocationLines, labelled, remedyLines, siteLines } from "./lines.ts";

const EVIDENCE: Record<EvidenceName, string> = {
  unmoved: "it stayed the same in a second run, in which the block and its real pointers moved",
  "older-than-block": "it has not been written since before the block that it hits was allocated",
  "older-than-holder": "it has not been written since before the block that it lies in was allocated",
  "as-loaded": "it is as its file has it, and no file holds the address of a block",
  "unmoved-off-course": "it stayed the same when the block moved, but that run took another course",
  "older-than-frame": "it has not been written since before the call whose frame it lies in",
  "dead-space": "it lies in space that is no longer in use",
  "past-size": "it lies past the size of a std::vector, in a slot that was not cleared",
  "hits-slack": "it points past the end of what the program asked for",
  "pointer-map": "its block's pointer map says that it is no pointer",
  type: "its type cannot hold a pointer",
};

const PROOFS: EvidenceName[] = ["unmoved", "older-than-block", "older-than-holder", "as-loaded"];

/** The value read as an integer, as floating point and as text. */
export function valueText(value: number): string {
  const view = new DataView(new ArrayBuffer(8));
  view.setUint32(4, value, true);
  const short = (number: number): string => String(Number(number.toPrecision(6)).toExponential());
  const text = Array.from(new Uint8Array(view.buffer, 4), (byte) =>
    byte >= 0x20 && byte < 0x7f && byte !== 0x22 && byte !== 0x5c
      ? String.fromCharCode(byte)
      : `\\x${byte.toString(16).padStart(2, "0")}`,
  );
  const integer = value < 2 ** 31 ? `${value}` : `${value} or ${value | 0}`;
  const floats = `float ${short(view.getFloat32(4, true))}, top of double ${short(view.getFloat64(0, true))}`;
  return `${hex(value)}: integer ${integer}, ${floats}, text "${text.join("")}"`;
}

function amountText(alone: number, shared: number): string {
  if (shared === 0) return formatBytes(alone);
  const together = `${formatBytes(shared)} with others`;
  return alone === 0 ? together : `${formatBytes(alone)} (and ${together})`;
}

function ownerText({
  symbol,
  register,
  frame,
  block,
  region,
  module,
  inLibrary,
  vector,
}: FalsePointer): string {
  if (vector) return printable(`the spare slots of ${vector.path ?? "a std::vector"}`);
  if (inLibrary && module)
    return printable(`the data of ${symbol ? "libraries in " : ""}${posix.basename(module)}`);
  const name = symbol ?? register;
  if (name !== undefined) return printable(name);
  if (frame) return printable(`the frame of ${frame.function ?? hex(frame.address)}`);
  if (block) return ["blocks", ...allocationLines(block).slice(0, 1)].join(" ");
  if (module) return printable(`the data of ${posix.basename(module)}`);
  if (region === "stack") return "a stack";
  return region === "thread-local" ? "thread-local storage" : "a range that was added to the roots";
}

function hitText({ value, target }: FalsePointer, runtime: RuntimeName | null): string {
  const offset = value - target.address;
  const part =
    offset === 0 ? "the start" : offset > target.size ? "the unused tail" : `offset ${formatCount(offset)}`;
  return `${part} of ${withArticle(blockText(target, runtime))}`;
}

function otherText(word: FalsePointer): string {
  const name = printable(word.path ?? word.register ?? `the word at ${hex(word.address ?? 0)}`);
  return `${name} = ${hex(word.value)}${word.retainedBytes ? `, which keeps ${formatBytes(word.retainedBytes)}` : ""}`;
}

/** "8.0 MiB, by 2 false pointers in table". */
export function findingText({ retainedBytes, sharedBytes, words, places = 1, holders }: LeakFinding): string {
  const kind = holders[0].reason === "stale" ? "stale pointer" : "false pointer";
  const others = places > 1 ? ` and ${counted(places - 1, "other place")}` : "";
  return `${amountText(retainedBytes, sharedBytes)}, by ${counted(words, kind)} in ${ownerText(holders[0])}${others}`;
}

export function findingLines(
  finding: LeakFinding,
  rank: number,
  runtime: RuntimeName | null,
  paint: Paint,
): string[] {
  const [word, ...others] = finding.holders;
  const written = word.initial ? ["by no code: the program is loaded with it"] : siteLines(word.writtenAt);
  const place = placeText(word, runtime) + (word.type ? printable(`, of type ${word.type}`) : "");
  const details = [
    ...labelled("word", [place, ...allocationLines(word.block)]),
    ...labelled("vector", word.vector ? [placeText(word.vector, runtime)] : []),
    ...labelled("source", sourceLines(word.source, paint)),
    ...labelled("value", [valueText(word.value)]),
    ...labelled("written", written),
    ...labelled("hits", [hitText(word, runtime), ...allocationLines(word.target)]),
    ...labelled(PROOFS.includes(word.evidence) ? "proved" : "suspected", [EVIDENCE[word.evidence]]),
    ...labelled("also", others.map(otherText)),
    ...remedyLines(finding.remedies),
  ];
  return [paint("bold", `${rank}. ${findingText(finding)}`), ...indented(details, 3)];
}
