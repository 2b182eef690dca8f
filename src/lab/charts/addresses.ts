// The address space, as one strip for each setting.
import * as Plot from "@observablehq/plot";
import { hex, printable } from "../../../emu/text.ts";
import { formatBytes } from "../../session/quantities.ts";
import type { Addresses, Range } from "../results.ts";
import type { ChartOf } from "./chart.ts";
import { BLUE, type Drawing, GREEN, GREY, ORANGE, RED } from "./drawing.ts";

const ADDRESS_SPACE = 2 ** 32;
const STRIP_HEIGHT = 58;

const LEGEND = {
  "real pointers": GREEN,
  "other words": BLUE,
  "other words, over the heap": RED,
  heap: ORANGE,
  "other mappings": GREY,
};

/** Each strip is one unit high, and `place` counts down from the top. A count of `tallest` fills a strip. */
function strip(
  label: string,
  addresses: Addresses,
  place: number,
  tallest: number,
  pixel: number,
): Plot.Markish {
  const { mappings, heap, pointers, otherWords } = addresses;
  const line = place + 0.78;
  const slice = ADDRESS_SPACE / otherWords.length;
  const top = (count: number): number => line - (0.5 * Math.log1p(count)) / Math.log1p(tallest);
  const slices = (counts: number[]) =>
    counts
      .map((count, i) => ({ start: i * slice, end: (i + 1) * slice, count }))
      .filter(({ count }) => count > 0);
  const overHeap = slices(otherWords).filter(({ start, end }) =>
    heap.some((pool) => pool.start < end && pool.end > start),
  );
  // A range is often narrower than a pixel, so each is drawn at least three pixels wide.
  const across = { x1: "start", x2: ({ start, end }: Range): number => Math.max(end, start + 3 * pixel) };
  const above = { ...across, y1: line, y2: ({ count }: { count: number }): number => top(count) };
  const title = ({ name, start, end }: Range): string =>
    `${printable(name)} at ${hex(start)}, ${formatBytes(end - start)}`;
  const below = { ...across, y1: line + 0.03, y2: line + 0.17, title };
  return [
    Plot.rect(slices(pointers), { ...above, dx: -3, fill: GREEN }),
    Plot.areaY([...otherWords, 0], {
      x: (_, i) => i * slice,
      y1: line,
      y2: top,
      curve: "step-after",
      fill: BLUE,
    }),
    Plot.rect(overHeap, { ...above, fill: RED }),
    Plot.rect(mappings, { ...below, fill: GREY }),
    Plot.rect(heap, { ...below, fill: ORANGE }),
    Plot.ruleY([line + 0.01], { strokeOpacity: 0.35 }),
    Plot.text([printable(label)], { x: 0, y: place + 0.16, textAnchor: "start", fontWeight: 600 }),
  ];
}

export function addresses({ rows }: ChartOf<"addresses">, width: number): Drawing {
  const tallest = Math.max(
    1,
    ...rows.map(({ addresses }) => Math.max(...addresses.pointers, ...addresses.otherWords)),
  );
  const options = {
    height: rows.length * STRIP_HEIGHT + 28,
    margin: 4,
    marginBottom: 26,
    x: {
      domain: [0, ADDRESS_SPACE],
      ticks: [0, 1, 2, 3].map((gib) => gib * 2 ** 30),
      tickFormat: (at: number) => (at ? hex(at) : "0"),
      grid: true,
      label: null,
    },
    y: { domain: [rows.length, 0], axis: null },
    marks: rows.map((row, place) => strip(row.label, row.addresses, place, tallest, ADDRESS_SPACE / width)),
  };
  return { options, legend: LEGEND };
}
