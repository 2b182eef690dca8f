// Charts of one run's history. They share one time axis.
import * as Plot from "@observablehq/plot";
import type { HeapUsage, Timeline } from "../timeline.ts";
import { axis, axisFor } from "./axes.ts";
import type { ChartOf } from "./chart.ts";
import { BLUE, type Drawing, GREEN, GREY, type Legend, ORANGE, PALE_BLUE, RED } from "./drawing.ts";

/** The end of the time axis. It leaves the last collection as much room as the others have on average. */
function endOf({ collections, allocations }: Timeline): number {
  const last = collections.at(-1)?.atNs ?? 0;
  return Math.max(last + last / Math.max(4, collections.length), ...allocations.map(({ atNs }) => atNs), 1);
}

function frame(timeline: Timeline): Plot.PlotOptions {
  const x = { ...axis("time", endOf(timeline), 4), grid: false };
  return { height: 210, marginTop: 10, marginLeft: 62, marginRight: 22, marginBottom: 26, x };
}

export function space({ timeline, peers }: ChartOf<"space">): Drawing {
  const legend = { used: BLUE, wasted: ORANGE, free: PALE_BLUE, overhead: GREY };
  const layers = Object.keys(legend) as (keyof HeapUsage)[];
  const moments = ["before", "after"] as const;
  const { collections } = timeline;
  // Each collection's figures are drawn up to the next collection.
  const steps = [...collections, { ...collections[collections.length - 1], atNs: endOf(timeline) }];
  const states = moments.flatMap((moment) =>
    steps.map((step) => ({ moment, atNs: step.atNs, sizes: step[moment] })),
  );
  const heightOf = (sizes: HeapUsage, count: number): number =>
    layers.slice(0, count).reduce((sum, layer) => sum + sizes[layer], 0);
  const marks = layers.map((layer, i) =>
    Plot.areaY(states, {
      fy: "moment",
      x: "atNs",
      y1: ({ sizes }) => heightOf(sizes, i),
      y2: ({ sizes }) => heightOf(sizes, i + 1),
      curve: "step-after",
      fill: legend[layer],
    }),
  );
  const all = peers.flatMap((peer) => peer.collections.flatMap(({ before, after }) => [before, after]));
  const y = axis("bytes", Math.max(...all.map((sizes) => heightOf(sizes, layers.length))), 2);
  const fy = { domain: moments, label: null, padding: 0.15, tickRotate: 90, tickPadding: 8 };
  return { options: { ...frame(timeline), y, fy, marks }, legend };
}

function dots(
  { timeline, peers }: ChartOf<"pauses" | "allocations">,
  pointsOf: (timeline: Timeline) => { atNs: number; ns: number; series: string }[],
  legend: Legend,
): Drawing {
  const shown = pointsOf(timeline).filter(({ ns }) => ns > 0);
  const series = Object.keys(legend);
  // The series often coincide, so each is drawn smaller than the one under it.
  const marks = series.map((name, i) =>
    Plot.dot(
      shown.filter((point) => point.series === name),
      { x: "atNs", y: "ns", r: 1.6 + (series.length - 1 - i), fill: legend[name] },
    ),
  );
  const times = peers.flatMap(pointsOf).flatMap(({ ns }) => (ns > 0 ? ns : []));
  return { options: { ...frame(timeline), y: axisFor("time", times, 5), marks }, legend };
}

export function pauses(chart: ChartOf<"pauses">): Drawing {
  const pointsOf = ({ collections }: Timeline) =>
    collections.flatMap(({ atNs, pauseNs, collectionNs, stopTheWorldNs }) => [
      { atNs, ns: pauseNs, series: "pause" },
      { atNs, ns: collectionNs, series: "collection" },
      { atNs, ns: stopTheWorldNs, series: "stop-the-world" },
    ]);
  return dots(chart, pointsOf, { pause: PALE_BLUE, collection: BLUE, "stop-the-world": RED });
}

export function allocations(chart: ChartOf<"allocations">): Drawing {
  const pointsOf = (timeline: Timeline) =>
    timeline.allocations.map(({ atNs, longestNs }) => ({ atNs, ns: longestNs, series: "allocation" }));
  return dots(chart, pointsOf, { allocation: GREEN });
}
