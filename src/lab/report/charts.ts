// Draws charts with Observable Plot, as SVG text.
import * as Plot from "@observablehq/plot";
import { parseHTML } from "linkedom";
import { hex, printable } from "../../../emu/text.ts";
import { formatBytes, formatCount } from "../../runtime/quantities.ts";
import { total } from "../bins.ts";
import { formatValue } from "../measures.ts";
import { mean } from "../verdicts.ts";
import { axis, logarithmicAxis } from "./axes.ts";
import type { Chart, ChartOf } from "./document.ts";

// Mid tones, which read on a light page and on a dark one.
const BLUE = "#3f76d4";
const PALE_BLUE = "#93bdf0";
const ORANGE = "#ec8b2d";
const RED = "#d9485f";
const GREEN = "#3ba272";
const GREY = "#9aa1ac";

export const CHART_WIDTH = 360;
const HEIGHT = 190;
const ROW_HEIGHT = 22;
const CHARACTER_WIDTH = 5.9;
const LONGEST_LABEL = 30;
const ADDRESS_SPACE = 2 ** 32;

/** Names and their colours. */
export type Legend = Record<string, string>;

type Range = { start: number; end: number; name?: string };

interface Drawing {
  options: Plot.PlotOptions;
  legend?: Legend;
}

function colours(legend: Legend): Plot.ScaleOptions {
  return { domain: Object.keys(legend), range: Object.values(legend) };
}

/** Rows go by index, since two labels may be the same once they are shortened. */
function labelledRows(rows: { label: string }[]): Plot.PlotOptions {
  const labels = rows.map(({ label }) => {
    const text = printable(label);
    return text.length > LONGEST_LABEL ? `${text.slice(0, 12)}…${text.slice(13 - LONGEST_LABEL)}` : text;
  });
  return {
    height: rows.length * ROW_HEIGHT + 28,
    marginTop: 2,
    marginBottom: 26,
    marginLeft: 12 + CHARACTER_WIDTH * Math.max(...labels.map((label) => label.length)),
    marginRight: 62,
    y: {
      type: "band",
      domain: labels.map((_, i) => i),
      tickFormat: (i: number) => labels[i],
      tickSize: 0,
      label: null,
      padding: 0.25,
    },
  };
}

function figuresAtRight(figures: string[]): Plot.Markish {
  return Plot.text(figures, {
    y: (_, i) => i,
    frameAnchor: "right",
    textAnchor: "end",
    dx: 60,
    fontVariant: "tabular-nums",
  });
}

function spread({ rows, unit }: ChartOf<"spread">): Drawing {
  const dots = rows.flatMap((row, y) => row.dots.map((dot) => ({ ...dot, y })));
  const means = rows.map((row) => mean(row.dots.map(({ value }) => value)));
  const values = dots.map(({ value }) => value);
  const wide = Math.min(...values) > 0 && Math.max(...values) > 100 * Math.min(...values);
  const x = wide ? logarithmicAxis(unit, values, 3) : axis(unit, Math.max(0, ...values), 2);
  const title = (dot: (typeof dots)[number]): string =>
    `${formatValue(unit, dot.value)}\n${printable(dot.tip)}`;
  const marks = [
    // The length of a bar means nothing on a logarithmic scale.
    wide
      ? Plot.ruleY(means.keys(), { strokeOpacity: 0.1 })
      : Plot.barX(means, { fill: BLUE, fillOpacity: 0.25 }),
    Plot.dot(dots, { x: "value", y: "y", r: 3.2, fill: BLUE, fillOpacity: 0.75, title }),
    figuresAtRight(means.map((value) => (Number.isNaN(value) ? "no data" : formatValue(unit, value)))),
  ];
  return { options: { ...labelledRows(rows), x, marks } };
}

function sizes({ bins }: ChartOf<"sizes">): Drawing {
  const legend = { scanned: BLUE, NO_SCAN: PALE_BLUE };
  const bars = bins.flatMap(({ objects, noScanObjects }, y) => [
    { y, part: "scanned", count: objects - noScanObjects },
    { y, part: "NO_SCAN", count: noScanObjects },
  ]);
  const options = {
    ...labelledRows(bins.map(({ bin }) => ({ label: bin }))),
    x: axis("count", Math.max(...bins.map(({ objects }) => objects)), 3),
    marks: [
      Plot.barX(bars, {
        x: "count",
        y: "y",
        fill: "part",
        title: (bar) => `${formatCount(bar.count)} ${bar.part}`,
      }),
      figuresAtRight(bins.map(({ objects }) => formatCount(objects))),
    ],
  };
  return { options, legend };
}

function waste({ rows }: ChartOf<"waste">): Drawing {
  const legend = { scanned: BLUE, NO_SCAN: PALE_BLUE, wasted: ORANGE };
  const sums = rows.map(({ bins }) => ({
    requested: total(bins, "requestedBytes"),
    noScan: total(bins, "noScanBytes"),
    allocated: total(bins, "allocatedBytes"),
  }));
  const bars = sums.flatMap(({ requested, noScan, allocated }, y) => [
    { y, part: "scanned", bytes: requested - noScan },
    { y, part: "NO_SCAN", bytes: noScan },
    { y, part: "wasted", bytes: allocated - requested },
  ]);
  const options = {
    ...labelledRows(rows),
    x: axis("bytes", Math.max(...sums.map(({ allocated }) => allocated)), 2),
    marks: [
      Plot.barX(bars, {
        x: "bytes",
        y: "y",
        fill: "part",
        title: (bar) => `${formatBytes(bar.bytes)} ${bar.part}`,
      }),
      figuresAtRight(
        sums.map(({ requested, allocated }) => `${Math.round(100 - (100 * requested) / allocated)}% waste`),
      ),
    ],
  };
  return { options, legend };
}

function overTime(points: { atNs: number }[]): Plot.PlotOptions {
  const x = { ...axis("time", Math.max(...points.map(({ atNs }) => atNs)), 4), grid: false };
  return { height: HEIGHT, marginTop: 10, marginLeft: 54, marginRight: 22, marginBottom: 26, x };
}

function space({ collections }: ChartOf<"space">): Drawing {
  const legend = { used: BLUE, wasted: ORANGE, free: PALE_BLUE, overhead: GREY };
  const layers = Object.keys(legend) as (keyof typeof legend)[];
  // The heap is empty at the start, and changes all at once at each collection.
  const empty = { used: 0, wasted: 0, free: 0, overhead: 0 };
  const states = [
    { atNs: 0, sizes: empty },
    ...collections.flatMap(({ atNs, before, after }) => [before, after].map((sizes) => ({ atNs, sizes }))),
  ];
  const heightOf = (sizes: typeof empty, count: number): number =>
    layers.slice(0, count).reduce((sum, layer) => sum + sizes[layer], 0);
  const marks = layers.map((layer, i) =>
    Plot.areaY(states, {
      x: "atNs",
      y1: ({ sizes }) => heightOf(sizes, i),
      y2: ({ sizes }) => heightOf(sizes, i + 1),
      fill: legend[layer],
    }),
  );
  const y = axis("bytes", Math.max(...states.map(({ sizes }) => heightOf(sizes, layers.length))), 4);
  return { options: { ...overTime(collections), y, marks }, legend };
}

function timeDots(points: { atNs: number; ns: number; series: string }[], legend: Legend): Drawing {
  const shown = points.filter(({ ns }) => ns > 0);
  const series = Object.keys(legend);
  // The series often coincide, so each is drawn smaller than the one under it.
  const marks = series.map((name, i) =>
    Plot.dot(
      shown.filter((point) => point.series === name),
      { x: "atNs", y: "ns", r: 1.6 + (series.length - 1 - i), fill: legend[name] },
    ),
  );
  const y = logarithmicAxis(
    "time",
    shown.map(({ ns }) => ns),
    6,
  );
  return { options: { ...overTime(points), y, marks }, legend };
}

function pauses({ collections }: ChartOf<"pauses">): Drawing {
  const points = collections.flatMap(({ atNs, pauseNs, collectionNs, stopTheWorldNs }) => [
    { atNs, ns: pauseNs, series: "pause" },
    { atNs, ns: collectionNs, series: "collection" },
    { atNs, ns: stopTheWorldNs, series: "stop-the-world" },
  ]);
  return timeDots(points, { pause: PALE_BLUE, collection: BLUE, "stop-the-world": RED });
}

function allocations(chart: ChartOf<"allocations">): Drawing {
  const points = chart.allocations.map(({ atNs, longestNs }) => ({
    atNs,
    ns: longestNs,
    series: "allocation",
  }));
  return timeDots(points, { allocation: GREEN });
}

function addresses({ rows }: ChartOf<"addresses">, width: number): Drawing {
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

const DRAWERS: { [Kind in Chart["kind"]]: (chart: ChartOf<Kind>, width: number) => Drawing } = {
  spread,
  sizes,
  waste,
  space,
  pauses,
  allocations,
  addresses,
};

export function draw(
  chart: Chart,
  width = CHART_WIDTH,
): { svg: string; legend: Legend; logarithmic: boolean } {
  const drawer = DRAWERS[chart.kind] as (chart: Chart, width: number) => Drawing;
  const { options, legend = {} } = drawer(chart, width);
  const plot = Plot.plot({
    document: parseHTML("<html></html>").document,
    width,
    className: "plot",
    color: colours(legend),
    ...options,
  });
  plot.setAttribute("font-size", "11");
  // A tenth of a pixel is plenty, and the other digits are a third of the page.
  for (const element of plot.querySelectorAll("rect,circle,path")) {
    for (const { name, value } of [...element.attributes].filter(({ name }) =>
      /^(c?[xy]|d|width|height)$/.test(name),
    )) {
      element.setAttribute(name, value.replace(/(\.\d)\d+(?![\de])/g, "$1"));
    }
  }
  return {
    svg: plot.outerHTML,
    legend,
    logarithmic: [options.x, options.y].some((scale) => scale?.type === "log"),
  };
}
