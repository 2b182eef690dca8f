// The printed report. Every line is safe for a terminal.

import { posix } from "node:path";
import { formatLocation } from "../../../emu/debug/location.ts";
import { hex, printable } from "../../../emu/text.ts";
import type { RootKind } from "../../gc/tracing/roots.ts";
import type { RuntimeName } from "../../runtime/rules.ts";
import { counted, formatBytes, formatCount } from "../../session/quantities.ts";
import type { Block } from "../describe/blocks.ts";
import { ownFrames } from "../describe/own-frames.ts";
import { blockText, indented, type Paint, placeText, withArticle } from "../describe/report-text.ts";
import type { Site } from "../describe/stacks.ts";
import type { EvidenceName } from "./evidence.ts";
import type { ExaminedCollection, FalsePointer, LeakFinding, Retainer } from "./finding.ts";
import type { LeaksReport } from "./leaks.ts";
import type { Choice } from "./survey/survey.ts";

const LABEL_WIDTH = 11;
const FRAMES = 3;

const EVIDENCE: Record<EvidenceName, string> = {
  unmoved: "it stayed the same in a second run, in which the block and its real pointers moved",
  "older-than-block": "it has not been written since before the block that it hits was allocated",
  "older-than-holder": "it has not been written since before the block that it lies in was allocated",
  "unmoved-off-course": "it stayed the same when the block moved, but that run took another course",
  "older-than-frame": "it has not been written since before the call whose frame it lies in",
  "dead-space": "it lies in space that is no longer in use",
  "hits-slack": "it points past the end of what the program asked for",
  "pointer-map": "its block's pointer map says that it is no pointer",
  type: "its type cannot hold a pointer",
};

const CHOICES: Record<Choice, string> = {
  peak: "the most live memory",
  last: "the last",
  "out-of-memory": "out of memory",
  requested: "as asked",
};

const PLACELESS_ROOTS: Partial<Record<RootKind, string>> = {
  "added-root": "roots that the program added",
  uncollectable: "uncollectable blocks",
};

function labelled(label: string, lines: string[]): string[] {
  return lines.map((line, index) => (index === 0 ? label : "").padEnd(LABEL_WIDTH) + line);
}

function siteLines(site: Site | undefined): string[] {
  const frames = site ? ownFrames(site).slice(0, FRAMES) : [];
  return frames.map((frame, index) => `${index === 0 ? "in" : "from"} ${formatLocation(frame)}`);
}

function allocationLines(block: Block | undefined): string[] {
  return siteLines(block?.allocatedAt).map((line, index) => (index === 0 ? `allocated ${line}` : line));
}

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

function collectionText({ collection, chosenAs }: ExaminedCollection): string {
  return `collection ${formatCount(collection)} (${chosenAs.map((choice) => CHOICES[choice]).join(", ")})`;
}

function totalText({ liveBytes, falseBytes, provedBytes }: ExaminedCollection): string {
  const live = `${formatBytes(liveBytes)} live`;
  if (falseBytes === 0) return `of ${live}, nothing is kept only by false pointers`;
  const [all, proved] = [formatBytes(falseBytes), formatBytes(provedBytes)];
  const certainty = provedBytes === 0 ? "suspected" : proved === all ? "proved" : `${proved} proved`;
  return `of ${live}, ${all} is kept only by false pointers (${certainty})`;
}

function amountText(alone: number, shared: number): string {
  if (shared === 0) return formatBytes(alone);
  const together = `${formatBytes(shared)} with others`;
  return alone === 0 ? together : `${formatBytes(alone)} (and ${together})`;
}

function ownerText({ symbol, register, frame, block, region, module }: FalsePointer): string {
  const name = symbol ?? register;
  if (name !== undefined) return printable(name);
  if (frame) return printable(`the frame of ${frame.function ?? hex(frame.address)}`);
  if (block) return ["blocks", ...allocationLines(block).slice(0, 1)].join(" ");
  if (module) return printable(`the data of ${posix.basename(module)}`);
  if (region === "stack") return "a stack";
  return region === "thread-local" ? "thread-local storage" : "a range that was added to the roots";
}

class ReportWriter {
  constructor(
    private readonly runtime: RuntimeName | null,
    private readonly paint: Paint,
  ) {}

  finding(
    { certainty, retainedBytes, sharedBytes, words, holders, remedies }: LeakFinding,
    rank: number,
  ): string[] {
    const [word, ...others] = holders;
    const kind = word.reason === "stale" ? "stale pointer" : "false pointer";
    const heading = `${rank}. ${amountText(retainedBytes, sharedBytes)}, by ${counted(words, kind)} in ${ownerText(word)}`;
    const written = word.initial ? ["by no code: the program is loaded with it"] : siteLines(word.writtenAt);
    const place = placeText(word, this.runtime) + (word.type ? printable(`, of type ${word.type}`) : "");
    const details = [
      ...labelled("word", [place, ...allocationLines(word.block)]),
      ...labelled("value", [valueText(word.value)]),
      ...labelled("written", written),
      ...labelled("hits", [this.hitText(word), ...allocationLines(word.target)]),
      ...labelled(certainty, [EVIDENCE[word.evidence]]),
      ...labelled(
        "also",
        others.map((other) => this.otherText(other)),
      ),
      ...labelled("remedy", remedies.map(printable)),
    ];
    return ["", this.paint("bold", heading), ...indented(details, 3)];
  }

  retainer({ root, place, bytes, aloneBytes, path }: Retainer): string[] {
    const name = place ? placeText(place, this.runtime) : (PLACELESS_ROOTS[root] ?? "the runtime");
    const alone = formatBytes(aloneBytes);
    const others = alone === formatBytes(bytes) ? "" : `; ${aloneBytes ? alone : "none"} of it alone`;
    const steps = path.map(({ offset, block }) => {
      const arrow = offset === undefined ? "->" : `-> at offset ${formatCount(offset)},`;
      return [`${arrow} ${this.blockText(block)}`, ...allocationLines(block).slice(0, 1)].join(", ");
    });
    return [`${formatBytes(bytes).padStart(10)}  ${name}${others}`, ...indented(steps, 12)];
  }

  private hitText({ value, target }: FalsePointer): string {
    const offset = value - target.address;
    const part =
      offset === 0 ? "the start" : offset > target.size ? "the unused tail" : `offset ${formatCount(offset)}`;
    return `${part} of ${this.blockText(target)}`;
  }

  private otherText(word: FalsePointer): string {
    const name = printable(word.path ?? word.register ?? `the word at ${hex(word.address ?? 0)}`);
    return `${name} = ${hex(word.value)}${word.retainedBytes ? `, which keeps ${formatBytes(word.retainedBytes)}` : ""}`;
  }

  private blockText(block: Block): string {
    return withArticle(blockText(block, this.runtime));
  }
}

/** A headline, then details. There are none if no collection was examined. */
export function reportLines({ findings, leaks, runtime }: LeaksReport["result"], paint: Paint): string[] {
  const reported = leaks.collections.find(({ collection }) => collection === leaks.reported);
  if (!reported) return [];
  const writer = new ReportWriter(runtime, paint);
  const lines = [paint(findings.length > 0 ? "red" : "green", totalText(reported))];
  lines.push(`  This is ${collectionText(reported)}, with ${counted(reported.liveBlocks, "live block")}.`);
  for (const other of leaks.collections) {
    if (other !== reported) lines.push(`  At ${collectionText(other)}, ${totalText(other)}.`);
  }
  if (findings.length === 0 && reported.falseBytes > 0) {
    lines.push(`  That is less than ${formatBytes(leaks.minBytes)}. To see the words, lower --min-bytes.`);
  }
  if (leaks.collections.some(({ shiftedRun }) => shiftedRun !== "same")) {
    lines.push(
      `  ${paint("yellow", "With its heap shifted, the program took another course")}, so that run proves nothing.`,
      "  Only a word's age can prove it false here, and some false pointers may have been missed.",
    );
  }

  lines.push(...findings.flatMap((finding, index) => writer.finding(finding, index + 1)));
  if (leaks.sharedBytes + leaks.unlistedBytes > 0) lines.push("");
  if (leaks.sharedBytes > 0)
    lines.push(`${formatBytes(leaks.sharedBytes)} is kept by several holders together.`);
  if (leaks.unlistedBytes > 0) lines.push(`${formatBytes(leaks.unlistedBytes)} is kept by smaller holders.`);
  if (leaks.retainers.length > 0) {
    lines.push("", paint("bold", "The largest real retainers:"));
    lines.push(...leaks.retainers.flatMap((retainer) => writer.retainer(retainer)));
  }
  return lines;
}
