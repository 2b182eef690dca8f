// A report's content, before it is rendered as a page or as text. Every string in it is plain text.
import type { Chart } from "../charts/chart.ts";
import type { Reference } from "../experiment/format.ts";
import type { Verdict } from "../verdicts.ts";

export interface Report {
  name: string;
  /** That of the gcemu which made the runs, or else which read the files. */
  version: string;
  question: string;
  answer: string;
  /** The runs from which the answer comes. */
  chart?: Chart;
  /** What a reader must know before trusting the figures. */
  cautions: string[];
  sections: Section[];
}

export interface Section {
  title: string;
  /** Too long or too pictorial for a terminal. */
  pageOnly?: boolean;
  parts: Part[];
}

export type Part =
  | { kind: "paragraph"; text: string }
  | { kind: "heading"; text: string }
  | { kind: "command"; text: string }
  | { kind: "listing"; lines: string[] }
  | { kind: "claims"; claims: ClaimDescription[] }
  | { kind: "charts"; title?: string; charts: Chart[] }
  | Table;

export interface Table {
  kind: "table";
  /** If set, the page shows this summary, and the table only when it is expanded. */
  foldedAs?: string;
  columns: { title: string; holds: "text" | "number" | "command" }[];
  rows: Entry[][];
}

/** A table's entry. A range is shown in smaller type, under its figure. */
export type Entry = string | { figure: string; range: string };

export interface ClaimDescription {
  says: string;
  program: string;
  source?: Partial<Reference>;
  /** What was measured, in which runs. */
  subject: string;
  published?: string;
  here: string;
  verdict?: Verdict;
  /** The result with the modelled costs halved and doubled. */
  otherCosts?: string;
  notes: string[];
}

export function citation({ author, title, date }: Partial<Reference>): string {
  return [author, `“${title}”`, date].filter(Boolean).join(", ");
}

export function paragraph(text: string): Part {
  return { kind: "paragraph", text };
}

export function capitalised(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
