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

/** `peers` holds the data of all the charts that are read together, this one included. They share one scale. */
export type Chart = { title: string; detail?: string } & (
  | { kind: "spread"; unit: Unit; rows: { label: string; dots: Dot[] }[]; peers?: number[] }
  | { kind: "stacked"; unit: Unit; legend: Legend; rows: Stack[]; peers?: number[] }
  | { kind: "space"; timeline: Timeline; peers: Timeline[] }
  | { kind: "pauses"; timeline: Timeline; peers: Timeline[] }
  | { kind: "allocations"; timeline: Timeline; peers: Timeline[] }
  | { kind: "addresses"; rows: { label: string; addresses: Addresses }[]; isCloseUp?: boolean }
);

export type ChartOf<Kind extends Chart["kind"]> = Extract<Chart, { kind: Kind }>;
