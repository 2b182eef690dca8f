// Allocations by bin, as in the blog's tables.
import { formatBytes, formatCount } from "../../session/quantities.ts";
import { BIN_NAMES, type Bin, total } from "../bins.ts";
import type { Chart } from "../charts/chart.ts";
import { BLUE, ORANGE, PALE_BLUE } from "../charts/drawing.ts";
import { groupBy, levelsLabel } from "../experiment/cells.ts";
import { type Program, programName } from "../experiment/format.ts";
import { percent } from "../measures.ts";
import type { Row } from "../results.ts";
import { type Entry, type Part, paragraph, type Section, type Table } from "./document.ts";
import { byProgram, capped, explained, having, MAX_CHART_ROWS, MAX_CHARTS } from "./selection.ts";

interface Tally {
  label: string;
  bins: Bin[];
}

function sizesChart(bins: Bin[], detail: string): Chart {
  const rows = bins.map(({ bin, objects, noScanObjects }) => ({
    label: bin,
    values: [objects - noScanObjects, noScanObjects],
  }));
  const legend = { scanned: BLUE, NO_SCAN: PALE_BLUE };
  return { kind: "stacked", title: "Objects by bin", detail, unit: "count", legend, rows };
}

function wasteChart(tallies: Tally[]): Chart {
  const rows = tallies.map(({ label, bins }) => {
    const requested = total(bins, "requestedBytes");
    const noScan = total(bins, "noScanBytes");
    const wasted = total(bins, "allocatedBytes") - requested;
    const figure = `${Math.round(percent(wasted, requested + wasted))}% waste`;
    return { label, values: [requested - noScan, noScan, wasted], figure };
  });
  const legend = { scanned: BLUE, NO_SCAN: PALE_BLUE, wasted: ORANGE };
  return { kind: "stacked", title: "Bytes allocated", unit: "bytes", legend, rows };
}

function binTable(rows: Tally[], published: Program["publishedBins"]): Table {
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
  for (const [name, runs] of capped(byProgram(tallied), MAX_CHARTS, parts)) {
    const { publishedBins, note } = programs.find((candidate) => programName(candidate) === name) ?? {};
    const rows = runs.slice(0, MAX_CHART_ROWS).map((run) => ({ label: levelsLabel(run), bins: run.bins }));
    // A program that queries its blocks' sizes may make different requests under another collector setting.
    const requests = ({ bins }: Tally): string => bins.map((bin) => [bin.objects, bin.requestedBytes]).join();
    const alike = [...groupBy(rows, requests).values()];
    const sizes = alike.map((group): Chart => {
      const which = alike.length > 1 ? group.map(({ label }) => label).join("; ") : "";
      return sizesChart(group[0].bins, which);
    });
    parts.push(
      { kind: "heading", text: name },
      { kind: "charts", charts: [...sizes, wasteChart(rows)] },
      ...alike.map((group, i) => binTable(group, i === 0 ? publishedBins : undefined)),
    );
    if (publishedBins && note) parts.push(paragraph(note));
  }
  const method =
    "An object is counted in the bin that its requested size would need. Waste is the rest of the block that it got.";
  return { title: "Allocations by size", parts: explained(method, parts) };
}
