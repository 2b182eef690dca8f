// The sections that experiments and plain files have in common.
import { formatBytes, formatCount } from "../../runtime/quantities.ts";
import { BIN_NAMES, type Bin, total } from "../bins.ts";
import type { Chart } from "../charts/chart.ts";
import { byCell, cellLabel, groupBy, levelsLabel } from "../experiment/cells.ts";
import { type Program, programName } from "../experiment/format.ts";
import { formatValue, MEASURES, type MeasureName, modelledLabel } from "../measures.ts";
import type { Row } from "../results.ts";
import { mean } from "../verdicts.ts";
import { capitalised, type Entry, type Part, paragraph, type Section, type Table } from "./document.ts";

/** A page with more pictures than this is slow to make and of no use to read. The data files have it all. */
const MOST_CHARTS = 48;
const MOST_CHART_ROWS = 60;

export function measured(rows: Row[], measure: MeasureName): Row[] {
  return rows.filter((row) => row.status === "ok" && measure in row.measures);
}

export function labelIn(rows: Row[], measure: MeasureName): string {
  const label = modelledLabel(measure);
  return rows.some((row) => row.unknownClock) ? label.replace("modelled", "as recorded") : label;
}

function byProgram<Item extends Row>(rows: Item[]): [string, Item[]][] {
  return [...groupBy(rows, (row) => row.program)];
}

function having<Key extends "bins" | "timeline" | "addresses">(
  rows: Row[],
  key: Key,
): (Row & Required<Pick<Row, Key>>)[] {
  return rows.filter((row): row is Row & Required<Pick<Row, Key>> => row.status === "ok" && key in row);
}

function capped<Item>(items: Item[], most: number, parts: Part[]): Item[] {
  if (items.length > most) parts.push(paragraph(`Only the first ${most} of ${items.length} are drawn.`));
  return items.slice(0, most);
}

function explained(method: string, parts: Part[]): Part[] {
  return parts.length > 0 ? [paragraph(method), ...parts] : [];
}

function summarise(rows: Row[], measure: MeasureName): Entry {
  const values = measured(rows, measure).map((row) => row.measures[measure]);
  if (values.length === 0) return "–";
  const [figure, least, most] = [mean(values), Math.min(...values), Math.max(...values)].map((value) =>
    formatValue(MEASURES[measure].unit, value),
  );
  return least === most ? figure : { figure, range: `${least} – ${most}` };
}

function trouble(rows: Row[]): string {
  const unfinished = groupBy(
    rows.filter((row) => row.status !== "ok"),
    (row) => row.problem ?? row.status,
  );
  const share = (count: number): string => (rows.length > 1 ? `${count} of ${rows.length}: ` : "");
  return [...unfinished].map(([problem, { length }]) => share(length) + problem).join("; ");
}

/** A row for each cell: the mean over its seeds, with the least and the most. */
export function summaryTable(rows: Row[], measures: MeasureName[], firstTitle: string): Table {
  const cells = [...byCell(rows).values()];
  const factors = Object.keys(rows[0].levels);
  const troubled = rows.some((row) => row.status !== "ok");
  return {
    kind: "table",
    columns: [
      ...[firstTitle, ...factors].map((title) => ({ title, holds: "text" as const })),
      ...measures.map((measure) => ({ title: labelIn(rows, measure), holds: "number" as const })),
      ...(troubled ? [{ title: "not counted", holds: "text" as const }] : []),
    ],
    rows: cells.map((runs, i) => [
      runs[0].program === cells[i - 1]?.[0].program ? "" : runs[0].program,
      ...Object.values(runs[0].levels),
      ...measures.map((measure) => summarise(runs, measure)),
      ...(troubled ? [trouble(runs)] : []),
    ]),
  };
}

/** For each measure, a chart per program; or one chart of the programs, if there is nothing else to compare. */
export function spreadCharts(rows: Row[], measures: MeasureName[]): Part[] {
  const parts: Part[] = [];
  const chart = (title: string, runs: Row[], measure: MeasureName, labelOf: (row: Row) => string): Chart => ({
    kind: "spread",
    title,
    unit: MEASURES[measure].unit,
    rows: capped([...byCell(runs).values()], MOST_CHART_ROWS, parts).map((cell) => ({
      label: labelOf(cell[0]),
      dots: measured(cell, measure).map((row) => ({
        value: row.measures[measure],
        tip: row.command ?? cellLabel(row),
      })),
    })),
  });
  const present = measures.filter((measure) => measured(rows, measure).length > 0);
  const titleOf = (measure: MeasureName): string => capitalised(labelIn(rows, measure));
  const programs = byProgram(rows);
  if (programs.length === byCell(rows).size) {
    parts.push({
      kind: "charts",
      charts: present.map((measure) => chart(titleOf(measure), rows, measure, cellLabel)),
    });
  } else if (programs.length === 1) {
    parts.push({
      kind: "charts",
      charts: present.map((measure) => chart(titleOf(measure), rows, measure, levelsLabel)),
    });
  } else {
    const drawn = capped(programs, MOST_CHARTS, parts);
    for (const measure of present) {
      const charts = drawn.map(([program, runs]) => chart(program, runs, measure, levelsLabel));
      parts.push({ kind: "charts", title: titleOf(measure), charts });
    }
  }
  return parts;
}

function binTable(rows: { label: string; bins: Bin[] }[], published: Program["publishedBins"]): Table {
  const line = (title: string, chosen: readonly Bin["bin"][]): Entry[] => {
    const sum = (bins: Bin[], field: Exclude<keyof Bin, "bin">): number =>
      total(
        bins.filter(({ bin }) => chosen.includes(bin)),
        field,
      );
    const objects = sum(rows[0].bins, "objects");
    const theirs = chosen.reduce((count, bin) => count + (published?.[bin] ?? 0), 0);
    const difference = `${objects > theirs ? "+" : objects < theirs ? "−" : ""}${formatCount(Math.abs(objects - theirs))}`;
    return [
      title,
      formatCount(objects),
      ...(published ? [formatCount(theirs), difference] : []),
      formatCount(sum(rows[0].bins, "noScanObjects")),
      formatBytes(sum(rows[0].bins, "requestedBytes")),
      formatBytes(sum(rows[0].bins, "noScanBytes")),
      ...rows.map(({ bins }) => formatBytes(sum(bins, "allocatedBytes") - sum(bins, "requestedBytes"))),
    ];
  };
  const used = BIN_NAMES.filter(
    (name) => published?.[name] || rows.some(({ bins }) => bins.some(({ bin }) => bin === name)),
  );
  const titles = [
    "objects",
    ...(published ? ["published", "difference"] : []),
    "NO_SCAN objects",
    "requested",
    "NO_SCAN bytes",
    ...rows.map(({ label }) => (label ? `waste: ${label}` : "waste")),
  ];
  return {
    kind: "table",
    columns: [
      { title: "bin", holds: "text" },
      ...titles.map((title) => ({ title, holds: "number" as const })),
    ],
    rows: [...used.map((bin) => line(bin, [bin])), line("all", used)],
  };
}

export function binsSection(all: Row[], programs: Program[] = []): Section {
  const parts: Part[] = [];
  const tallied = having(all, "bins").filter(({ bins }) => bins.length > 0);
  for (const [name, runs] of capped(byProgram(tallied), MOST_CHARTS, parts)) {
    const { publishedBins, note } = programs.find((candidate) => programName(candidate) === name) ?? {};
    const rows = runs.slice(0, MOST_CHART_ROWS).map((run) => ({ label: levelsLabel(run), bins: run.bins }));
    // A program that asks for its blocks' sizes makes other requests when it gets other blocks.
    const requests = ({ bins }: { bins: Bin[] }): string =>
      bins.map((bin) => [bin.objects, bin.requestedBytes]).join();
    const alike = [...groupBy(rows, requests).values()];
    const sizes = alike.map((group): Chart => {
      const which = alike.length > 1 ? group.map(({ label }) => label).join("; ") : "";
      return { kind: "sizes", title: "Objects by bin", detail: which, bins: group[0].bins };
    });
    parts.push(
      { kind: "heading", text: name },
      { kind: "charts", charts: [...sizes, { kind: "waste", title: "Bytes allocated", rows }] },
      ...alike.map((group, i) => binTable(group, i === 0 ? publishedBins : undefined)),
    );
    if (publishedBins && note) parts.push(paragraph(note));
  }
  const method =
    "An object is counted in the bin that its requested size would need. Waste is the rest of the block that it got.";
  return { title: "Allocations by size", parts: explained(method, parts) };
}

export function timelineSection(all: Row[]): Section {
  const parts: Part[] = [];
  const recorded = having(all, "timeline").filter(
    ({ timeline }) => timeline.collections.length + timeline.allocations.length > 0,
  );
  for (const run of capped(recorded, MOST_CHARTS, parts)) {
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
  for (const [program, runs] of capped(byProgram(having(all, "addresses")), MOST_CHARTS, parts)) {
    const rows = capped(runs, MOST_CHART_ROWS, parts).map((run) => ({
      label: levelsLabel(run),
      addresses: run.addresses,
    }));
    parts.push({ kind: "charts", charts: [{ kind: "addresses", title: program, rows }] });
  }
  const method =
    "Each strip is the whole 4 GiB at one collection of the first seed. Below the line are the mappings and the " +
    "heap. Above it, on a logarithmic scale, is how many of the scanned words have a value there. Data that " +
    "stands over the heap is taken for pointers.";
  return {
    title: "The address space",
    pageOnly: true,
    parts: explained(method, parts),
  };
}
