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
    // Statistics files are named by their paths, and are all compared.
    const peers = recorded
      .filter((other) => run.unknownClock || other.program === run.program)
      .map((peer) => peer.timeline);
    const [collections, allocations] = [timeline.collections[0]?.count, timeline.allocations[0]?.count];
    const thinned = (count: number): string => (count > 1 ? `slowest of every ${formatCount(count)}` : "");
    const charts: Chart[] = [];
    if (collections) {
      charts.push({
        kind: "space",
        title: "Memory at collections",
        detail: thinned(collections),
        timeline,
        peers,
      });
      charts.push({ kind: "pauses", title: "Collections", detail: thinned(collections), timeline, peers });
    }
    if (allocations)
      charts.push({
        kind: "allocations",
        title: "Allocations",
        detail: thinned(allocations),
        timeline,
        peers,
      });
    parts.push({ kind: "charts", title: cellLabel(run), charts });
  }
  const clock = all.some((row) => row.unknownClock)
    ? "as recorded"
    : "modelled, and are those of the first seed";
  const method = `Times are ${clock}. A pause is how long one call into the collector held its caller. The runs of a program share their vertical scales, and each time axis spans its own run.`;
  return { title: "Over time", pageOnly: true, parts: explained(method, parts) };
}

export function addressesSection(all: Row[]): Section {
  const parts: Part[] = [];
  for (const [program, runs] of capped(byProgram(having(all, "addresses")), MAX_CHARTS, parts)) {
    const rows = capped(runs, MAX_CHART_ROWS, parts).map((run) => ({
      label: levelsLabel(run),
      addresses: run.addresses,
    }));
    const charts: Chart[] = [{ kind: "addresses", title: program, detail: "all 4 GiB", rows }];
    const near = rows.filter(({ addresses }) => addresses.closeUp);
    if (near.length > 0)
      charts.push({
        kind: "addresses",
        title: program,
        detail: "around the heap",
        rows: near,
        isCloseUp: true,
      });
    parts.push({ kind: "charts", charts });
  }
  const method =
    "Each strip shows the first seed's collection with the most live data. Below the line are the mappings. Above " +
    "it, on a logarithmic scale, is how many of the scanned words have a value in each 8 MiB, or in each MiB of a " +
    "close-up. A word that is no pointer, but falls in the heap, may keep a dead block.";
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
  const programs = byProgram(measured(all, "falseBytes"));
  const affected = programs.filter(([, runs]) => runs.some((run) => run.measures.falseBytes > 0));
  const stacks = capped(affected, MAX_CHARTS, parts).map(([title, runs]) => ({
    title,
    rows: capped([...byCell(runs).values()], MAX_CHART_ROWS, parts).map(stack),
  }));
  const peers = stacks.flatMap(({ rows }) =>
    rows.map(({ values }) => values.reduce((sum, bytes) => sum + bytes)),
  );
  const charts = stacks.map((each): Chart => ({ kind: "stacked", ...each, unit: "bytes", legend, peers }));
  if (charts.length > 0) parts.push({ kind: "charts", charts });
  const method =
    "The memory that only false pointers keep, at the collection with the most live data, by where those words " +
    "lie. Put “leaks” for “run” in a run's command to have them named.";
  return { title: "Who holds the false pointers", pageOnly: true, parts: explained(method, parts) };
}
