// The sections that consist of charts, and so appear only on the page.
import { formatCount } from "../../session/quantities.ts";
import type { Chart } from "../charts/chart.ts";
import { BLUE, GREEN, GREY, ORANGE } from "../charts/drawing.ts";
import { byCell, cellLabel, levelsLabel } from "../experiment/cells.ts";
import type { Row } from "../results.ts";
import { mean } from "../verdicts.ts";
import type { Part, Section } from "./document.ts";
import { byProgram, capped, explained, having, MAX_CHART_ROWS, MAX_CHARTS, measured } from "./selection.ts";

export function timelineSection(all: Row[]): Section {
  const parts: Part[] = [];
  const recorded = having(all, "timeline").filter(
    ({ timeline }) => timeline.collections.length + timeline.allocations.length > 0,
  );
  for (const run of capped(recorded, MAX_CHARTS, parts)) {
    const { timeline } = run;
    const [collections, allocations] = [timeline.collections[0]?.count, timeline.allocations[0]?.count];
    const thinned = (count: number): string => (count > 1 ? `slowest of every ${formatCount(count)}` : "");
    const charts: Chart[] = [];
    if (collections) {
      charts.push({ kind: "space", title: "Memory at collections", detail: thinned(collections), timeline });
      charts.push({ kind: "pauses", title: "Collections", detail: thinned(collections), timeline });
    }
    if (allocations)
      charts.push({ kind: "allocations", title: "Allocations", detail: thinned(allocations), timeline });
    parts.push({ kind: "charts", title: cellLabel(run), charts });
  }
  const clock = all.some((row) => row.unknownClock)
    ? "as recorded"
    : "modelled, and are those of the first seed";
  const method = `Times are ${clock}. A pause is how long one call into the collector held its caller.`;
  return { title: "Over time", pageOnly: true, parts: explained(method, parts) };
}

export function addressesSection(all: Row[]): Section {
  const parts: Part[] = [];
  for (const [program, runs] of capped(byProgram(having(all, "addresses")), MAX_CHARTS, parts)) {
    const rows = capped(runs, MAX_CHART_ROWS, parts).map((run) => ({
      label: levelsLabel(run),
      addresses: run.addresses,
    }));
    parts.push({ kind: "charts", charts: [{ kind: "addresses", title: program, rows }] });
  }
  const method =
    "Each strip is the whole 4 GiB, at the first seed's collection with the most live data. Below the line are the " +
    "mappings. Above it, on a logarithmic scale, is how many of the scanned words have a value in each 8 MiB. A " +
    "word that is no pointer, but falls in the heap, may keep a dead block.";
  return {
    title: "The address space",
    pageOnly: true,
    parts: explained(method, parts),
  };
}

export function falsePointersSection(all: Row[]): Section {
  const parts: Part[] = [];
  const legend = {
    "static data": BLUE,
    "stacks and registers": GREEN,
    heap: ORANGE,
    "several, or other": GREY,
  };
  const stack = (runs: Row[]) => {
    const [whole, ...held] = ["falseBytes", "falseStaticBytes", "falseStackBytes", "falseHeapBytes"].map(
      (measure) => mean(runs.map((run) => run.measures[measure])),
    );
    return {
      label: levelsLabel(runs[0]),
      values: [...held, held.reduce((rest, bytes) => rest - bytes, whole)],
    };
  };
  const charts = capped(byProgram(measured(all, "falseBytes")), MAX_CHARTS, parts).map(
    ([title, runs]): Chart => {
      const rows = capped([...byCell(runs).values()], MAX_CHART_ROWS, parts).map(stack);
      return { kind: "stacked", title, unit: "bytes", legend, rows };
    },
  );
  if (charts.length > 0) parts.push({ kind: "charts", charts });
  const method =
    "The memory that only false pointers keep, at the collection with the most live data, by where those words " +
    "lie. Put “leaks” for “run” in a run's command to have them named.";
  return { title: "Who holds the false pointers", pageOnly: true, parts: explained(method, parts) };
}
