// What there is to draw. This file does not load Plot.
import type { Bin } from "../bins.ts";
import type { Unit } from "../measures.ts";
import type { Addresses } from "../results.ts";
import type { Timeline } from "../timeline.ts";

interface Dot {
  value: number;
  tip: string;
}

export type Chart = { title: string; detail?: string } & (
  | { kind: "spread"; unit: Unit; rows: { label: string; dots: Dot[] }[] }
  | { kind: "sizes"; bins: Bin[] }
  | { kind: "waste"; rows: { label: string; bins: Bin[] }[] }
  | { kind: "space"; timeline: Timeline }
  | { kind: "pauses"; timeline: Timeline }
  | { kind: "allocations"; timeline: Timeline }
  | { kind: "addresses"; rows: { label: string; addresses: Addresses }[] }
);

export type ChartOf<Kind extends Chart["kind"]> = Extract<Chart, { kind: Kind }>;
