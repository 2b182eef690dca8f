// The descriptions of charts. This file does not load Plot.

import type { Unit } from "../measures.ts";
import type { Addresses } from "../results.ts";
import type { Timeline } from "../timeline.ts";
import type { Legend } from "./drawing.ts";

interface Dot {
  value: number;
  tip: string;
}

/** A value for each entry of the legend. The bar is labelled with `figure`, or else with their sum. */
interface Stack {
  label: string;
  values: number[];
  figure?: string;
}

export type Chart = { title: string; detail?: string } & (
  | { kind: "spread"; unit: Unit; rows: { label: string; dots: Dot[] }[] }
  | { kind: "stacked"; unit: Unit; legend: Legend; rows: Stack[] }
  | { kind: "space"; timeline: Timeline }
  | { kind: "pauses"; timeline: Timeline }
  | { kind: "allocations"; timeline: Timeline }
  | { kind: "addresses"; rows: { label: string; addresses: Addresses }[] }
);

export type ChartOf<Kind extends Chart["kind"]> = Extract<Chart, { kind: Kind }>;
