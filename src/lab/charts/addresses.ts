// The address space, as one strip for each setting.
import * as Plot from "@observablehq/plot";
import { hex, printable } from "../../../emu/text.ts";
import { formatBytes } from "../../runtime/quantities.ts";
import type { ChartOf } from "./chart.ts";
import { BLUE, type Drawing, GREY, ORANGE, RED } from "./drawing.ts";

const ADDRESS_SPACE = 2 ** 32;

type Range = { start: number; end: number; name?: string };

export function addresses({ rows }: ChartOf<"addresses">, width: number): Drawing {
  const legend = {
    "scanned values": BLUE,
    "values over the heap": RED,
    heap: ORANGE,
    "other mappings": GREY,
  };
  const tallest = Math.log1p(Math.max(1, ...rows.map((row) => Math.max(...row.addresses.words))));
  const narrowest = (2 * ADDRESS_SPACE) / width;
  // Each strip is one unit high, counted downwards.
  const strips = rows.map(({ label, addresses: { mappings, heap, words } }, strip) => {
    const line = strip + 0.78;
    const slice = ADDRESS_SPACE / words.length;
    const top = (count: number): number => line - (0.52 * Math.log1p(count)) / tallest;
    const overHeap = words
      .map((count, i) => ({ start: i * slice, end: (i + 1) * slice, count }))
      .filter(({ start, end }) => heap.some((pool) => pool.start < end && pool.end > start));
    const across = { x1: "start", x2: ({ start, end }: Range): number => Math.max(end, start + narrowest) };
    const below = { ...across, y1: line + 0.03, y2: line + 0.17 };
    const title = ({ name = "heap", start, end }: Range): string =>
      `${printable(name)} ${hex(start)}, ${formatBytes(end - start)}`;
    return [
      Plot.areaY([...words, 0], {
        x: (_, i) => i * slice,
        y1: line,
        y2: top,
        curve: "step-after",
        fill: BLUE,
      }),
      Plot.rect(overHeap, { ...across, y1: line, y2: ({ count }) => top(count), fill: RED }),
      Plot.rect(mappings, { ...below, fill: GREY, title }),
      Plot.rect(heap, { ...below, fill: ORANGE, title }),
      Plot.ruleY([line + 0.01], { strokeOpacity: 0.35 }),
      Plot.text([printable(label)], { x: 0, y: strip + 0.14, textAnchor: "start", fontWeight: 600 }),
    ];
  });
  const ticks = [0, 1, 2, 3].map((gib) => gib * 2 ** 30);
  const options = {
    height: rows.length * 60 + 28,
    margin: 4,
    marginBottom: 26,
    x: {
      domain: [0, ADDRESS_SPACE],
      ticks,
      tickFormat: (at: number) => (at ? hex(at) : "0"),
      grid: true,
      label: null,
    },
    y: { domain: [rows.length, 0], axis: null },
    marks: strips,
  };
  return { options, legend };
}
