// A report for a terminal.
import { printable } from "../../../emu/text.ts";
import {
  type ClaimDescription,
  citation,
  type Entry,
  type Part,
  type Report,
  type Table,
} from "./document.ts";

const WIDTH = 100;

function wrap(text: string, width = WIDTH): string[] {
  const lines: string[] = [];
  for (const word of printable(text).split(" ")) {
    const last = lines.length - 1;
    if (last >= 0 && lines[last].length + 1 + word.length <= width) lines[last] += ` ${word}`;
    else lines.push(word);
  }
  return lines;
}

function tableLines({ columns, rows }: Table): string[] {
  const figure = (entry: Entry): string => printable(typeof entry === "string" ? entry : entry.figure);
  const range = (entry: Entry): string =>
    typeof entry === "string" ? "" : entry.range.replaceAll(" – ", "–");
  // A range takes a line of its own, so that a table of several measures still fits a terminal.
  const body = rows.flatMap((row) => [row.map(figure), ...(row.some(range) ? [row.map(range)] : [])]);
  const longest = (texts: string[]): number => texts.reduce((most, text) => Math.max(most, text.length), 0);
  const titles = columns.map(({ title }, i) => wrap(title, Math.max(12, longest(body.map((row) => row[i])))));
  const depth = Math.max(...titles.map((lines) => lines.length));
  const head = Array.from({ length: depth }, (_, line) =>
    titles.map((lines) => lines[line - depth + lines.length] ?? ""),
  );
  const widths = columns.map((_, i) => longest([...head, ...body].map((row) => row[i])));
  const align = (text: string, i: number): string =>
    columns[i].holds === "number" ? text.padStart(widths[i]) : text.padEnd(widths[i]);
  const rule = widths.map((width) => "-".repeat(width));
  return [...head, rule, ...body].map((row) => row.map(align).join("  ").trimEnd());
}

function claimLines({
  says,
  source,
  subject,
  published,
  here,
  verdict,
  otherCosts,
  notes,
}: ClaimDescription): string[] {
  const item = (label: string, text: string | undefined): string[] =>
    text ? wrap(text, WIDTH - 14).map((line, i) => `  ${(i === 0 ? label : "").padEnd(12)}${line}`) : [];
  return [
    ...wrap(verdict ? `[${verdict}] ${says}` : says),
    ...item("measured", subject),
    ...item("published", published),
    ...item("source", source && citation(source)),
    ...item("here", here),
    ...item("other costs", otherCosts),
    ...notes.flatMap((note) => item("note", note)),
  ];
}

function paragraphs(part: Part): string[][] {
  if (part.kind === "table") return [tableLines(part)];
  if (part.kind === "listing") return [part.lines];
  if (part.kind === "claims") return part.claims.map(claimLines);
  return part.kind === "charts" ? [] : [wrap(part.text)];
}

export function reportText({ question, answer, cautions, sections }: Report): string {
  const body = sections
    .filter(({ pageOnly }) => !pageOnly)
    .flatMap(({ title, parts }) => [[title, "=".repeat(title.length)], ...parts.flatMap(paragraphs)]);
  const lead = [question, answer, ...cautions].map((text) => wrap(text));
  return `${[...lead, ...body].map((lines) => lines.join("\n")).join("\n\n")}\n`;
}
