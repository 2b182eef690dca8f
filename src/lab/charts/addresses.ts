// The address space, or the part of it around the heap, as one strip for each setting.
import * as Plot from "@observablehq/plot";
import { ADDRESS_SPACE } from "../../../emu/memory/pages.ts";
import { hex, printable } from "../../../emu/text.ts";
import { MIB } from "../../gc/units.ts";
import { formatBytes } from "../../session/quantities.ts";
import type { Addresses, Range } from "../results.ts";
import { axis } from "./axes.ts";
import type { ChartOf } from "./chart.ts";
import { BLUE, type Drawing, GREEN, GREY, ORANGE, RED } from "./drawing.ts";

const STRIP_HEIGHT = 58;

const LEGEND = {
  "real pointers": GREEN,
  "other words": BLUE,
  "other words, over the heap": RED,
  heap: ORANGE,
  "other mappings": GREY,
};

/** The counts are for slices of `slice` bytes, from `origin` on. */
interface Strip extends Pick<Addresses, "mappings" | "heap" | "pointers" | "otherWords"> {
  label: string;
  origin: number;
  slice: number;
}

function stripOf(label: string, addresses: Addresses, isCloseUp: boolean): Strip {
  const { closeUp, otherWords } = addresses;
  if (!isCloseUp || !closeUp)
    return { ...addresses, label, origin: 0, slice: ADDRESS_SPACE / otherWords.length };
  const from = `from ${hex(closeUp.start)}`;
  return {
    ...addresses,
    ...closeUp,
    label: label ? `${label}: ${from}` : from,
    origin: closeUp.start,
    slice: MIB,
  };
}

function lengthOf({ slice, otherWords }: Strip): number {
  return slice * otherWords.length;
}

/** Each strip is one unit high, and `place` counts down from the top. A count of `tallest` fills a strip. */
function marksOf(strip: Strip, place: number, tallest: number, pixel: number): Plot.Markish {
  const { label, origin, slice, mappings, heap, pointers, otherWords } = strip;
  const line = place + 0.78;
  const limit = origin + lengthOf(strip);
  const top = (count: number): number => line - (0.5 * Math.log1p(count)) / Math.log1p(tallest);
  const slices = (counts: number[]) =>
    counts
      .map((count, i) => ({ start: origin + i * slice, end: origin + (i + 1) * slice, count }))
      .filter(({ count }) => count > 0);
  const overHeap = slices(otherWords).filter(({ start, end }) =>
    heap.some((pool) => pool.start < end && pool.end > start),
  );
  const within = (ranges: Range[]): Range[] =>
    ranges.filter(({ start, end }) => end > origin && start < limit);
  const x1 = ({ start }: Range): number => Math.max(start, origin) - origin;
  // A range is often narrower than a pixel, so each is drawn at least three pixels wide.
  const x2 = (range: Range): number => Math.max(Math.min(range.end, limit) - origin, x1(range) + 3 * pixel);
  const above = { x1, x2, y1: line, y2: ({ count }: { count: number }): number => top(count) };
  const title = ({ name, start, end }: Range): string =>
    `${printable(name)} at ${hex(start)}, ${formatBytes(end - start)}`;
  const below = { x1, x2, y1: line + 0.03, y2: line + 0.17, title };
  return [
    Plot.rect(slices(pointers), { ...above, dx: slice < 3 * pixel ? -3 : 0, fill: GREEN }),
    Plot.areaY([...otherWords, 0], {
      x: (_, i) => i * slice,
      y1: line,
      y2: top,
      curve: "step-after",
      fill: BLUE,
    }),
    Plot.rect(overHeap, { ...above, fill: RED }),
    Plot.rect(within(mappings), { ...below, fill: GREY }),
    Plot.rect(heap, { ...below, fill: ORANGE }),
    Plot.ruleY([line + 0.01], { x1: 0, x2: lengthOf(strip), strokeOpacity: 0.35 }),
    Plot.text([printable(label)], { x: 0, y: place + 0.16, textAnchor: "start", fontWeight: 600 }),
  ];
}

export function addresses({ rows, isCloseUp = false }: ChartOf<"addresses">, width: number): Drawing {
  const strips = rows.map((row) => stripOf(row.label, row.addresses, isCloseUp));
  const tallest = Math.max(
    1,
    ...strips.map(({ pointers, otherWords }) => Math.max(...pointers, ...otherWords)),
  );
  const longest = Math.max(...strips.map(lengthOf));
  const whole = {
    ticks: [0, 1, 2, 3].map((gib) => gib * 2 ** 30),
    tickFormat: (at: number) => (at ? hex(at) : "0"),
    grid: true,
    label: null,
  };
  const options = {
    height: rows.length * STRIP_HEIGHT + 28,
    margin: 4,
    marginRight: isCloseUp ? 20 : 4,
    marginBottom: 26,
    x: { ...(isCloseUp ? axis("bytes", longest, 4) : whole), domain: [0, longest] },
    y: { domain: [rows.length, 0], axis: null },
    marks: strips.map((strip, place) => marksOf(strip, place, tallest, longest / width)),
  };
  return { options, legend: LEGEND };
}
