// The pieces from which the sections of the report are built.
import { printable } from "../../../../emu/text.ts";
import type { Block } from "../../describe/blocks.ts";
import { allocatingFrames } from "../../describe/own-frames.ts";
import { frameText } from "../../describe/report-text.ts";
import type { Site } from "../../describe/stacks.ts";

const LABEL_WIDTH = 11;
const FRAMES = 3;

export function labelled(label: string, lines: string[]): string[] {
  return lines.map((line, index) => (index === 0 ? label : "").padEnd(LABEL_WIDTH) + line);
}

export function remedyLines(remedies: string[]): string[] {
  return labelled("remedy", remedies.map(printable));
}

export function siteLines(site: Site | undefined): string[] {
  const frames = site ? allocatingFrames(site).slice(0, FRAMES) : [];
  return frames.map((frame, index) => `${index === 0 ? "in" : "from"} ${frameText(frame)}`);
}

export function allocationLines(block: Pick<Block, "allocatedAt"> | undefined): string[] {
  return siteLines(block?.allocatedAt).map((line, index) => (index === 0 ? `allocated ${line}` : line));
}
