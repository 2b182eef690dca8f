// A report, before it is set as a page or as text. Every string in it is plain text.
import type { Chart } from "../charts/chart.ts";
import type { Verdict } from "../verdicts.ts";

export interface Report {
  name: string;
  question: string;
  answer: string;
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
  | { kind: "claims"; claims: JudgedClaim[] }
  | { kind: "charts"; title?: string; charts: Chart[] }
  | Table;

export interface Table {
  kind: "table";
  /** The page shows this much, and the table on request. */
  foldedAs?: string;
  columns: { title: string; holds: "text" | "number" | "command" }[];
  rows: Entry[][];
}

/** A range is set smaller than the figure that it belongs to. */
export type Entry = string | { figure: string; range: string };

export interface JudgedClaim {
  says: string;
  source?: string;
  /** What was measured, in which runs. */
  subject: string;
  published?: string;
  here: string;
  verdict?: Verdict;
  /** The same, with other costs. */
  otherCosts?: string;
  notes: string[];
}

export function paragraph(text: string): Part {
  return { kind: "paragraph", text };
}

export function capitalised(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
