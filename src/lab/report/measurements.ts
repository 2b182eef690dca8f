// The measures of all runs, as a table and as charts.
import type { ChartOf } from "../charts/chart.ts";
import { byCell, cellLabel, groupBy, levelsLabel } from "../experiment/cells.ts";
import { formatValue, MEASURES, type MeasureName } from "../measures.ts";
import type { Row } from "../results.ts";
import { LEAST_CHANGE, mean } from "../verdicts.ts";
import { capitalised, type Entry, type Part, paragraph, type Table } from "./document.ts";
import { byProgram, capped, labelIn, MAX_CHART_ROWS, MAX_CHARTS, measured } from "./selection.ts";

function summarise(rows: Row[], measure: MeasureName): Entry {
  const values = valuesOf(rows, measure);
  if (values.length === 0) return "–";
  const [figure, least, most] = [mean(values), Math.min(...values), Math.max(...values)].map((value) =>
    formatValue(MEASURES[measure].unit, value),
  );
  return least === most ? figure : { figure, range: `${least} – ${most}` };
}

function problemSummary(rows: Row[]): string {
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
  const hasProblems = rows.some((row) => row.status !== "ok");
  return {
    kind: "table",
    columns: [
      ...[firstTitle, ...factors].map((title) => ({ title, holds: "text" as const })),
      ...measures.map((measure) => ({ title: labelIn(rows, measure), holds: "number" as const })),
      ...(hasProblems ? [{ title: "not counted", holds: "text" as const }] : []),
    ],
    rows: cells.map((runs, i) => [
      runs[0].program === cells[i - 1]?.[0].program ? "" : runs[0].program,
      ...Object.values(runs[0].levels),
      ...measures.map((measure) => summarise(runs, measure)),
      ...(hasProblems ? [problemSummary(runs)] : []),
    ]),
  };
}

/** A column for each file, which suits few files with many measures. */
export function sideBySideTable(rows: Row[], measures: MeasureName[]): Table {
  return {
    kind: "table",
    columns: [
      { title: "measure", holds: "text" },
      ...rows.map(({ program }) => ({ title: program, holds: "number" as const })),
    ],
    rows: measures.map((measure) => [
      labelIn(rows, measure),
      ...rows.map((row) => summarise([row], measure)),
    ]),
  };
}

function valuesOf(rows: Row[], measure: MeasureName): number[] {
  return measured(rows, measure).map((row) => row.measures[measure]);
}

/** Whether a chart of the runs would show any difference. */
export function varies(rows: Row[], measure: MeasureName): boolean {
  const values = valuesOf(rows, measure);
  return Math.max(...values) > Math.min(...values) * (1 + LEAST_CHANGE);
}

/** A row for each cell that has the measure, and a dot for each of its runs. */
export function spreadChart(
  title: string,
  runs: Row[],
  measure: MeasureName,
  parts: Part[] = [],
): ChartOf<"spread"> {
  const labelOf = byProgram(runs).length > 1 || levelsLabel(runs[0]) === "" ? cellLabel : levelsLabel;
  const cells = capped([...byCell(measured(runs, measure)).values()], MAX_CHART_ROWS, parts);
  const rows = cells.map((cell) => ({
    label: labelOf(cell[0]),
    dots: cell.map((row) => ({ value: row.measures[measure], tip: row.command ?? cellLabel(row) })),
  }));
  return { kind: "spread", title, unit: MEASURES[measure].unit, rows };
}

/** Stands for the charts that would have had bars of one length. */
function noDifference(groups: [name: string, runs: Row[], measure: MeasureName][]): Part[] {
  const items = groups
    .filter(([, runs, measure]) => valuesOf(runs, measure).length > 0 && !varies(runs, measure))
    .map(
      ([name, runs, measure]) =>
        `${name} (${formatValue(MEASURES[measure].unit, mean(valuesOf(runs, measure)))})`,
    );
  return items.length > 0 ? [paragraph(`No difference in ${items.join(", ")}.`)] : [];
}

/** For each measure, a chart per program, on one scale; or one chart, if the programs are all that differs. */
export function spreadCharts(rows: Row[], measures: MeasureName[]): Part[] {
  const parts: Part[] = [];
  const titleOf = (measure: MeasureName): string => capitalised(labelIn(rows, measure));
  const programs = byProgram(rows);
  if (programs.length === 1 || programs.length === byCell(rows).size) {
    const charts = measures
      .filter((measure) => varies(rows, measure))
      .map((measure) => spreadChart(titleOf(measure), rows, measure, parts));
    if (charts.length > 0) parts.push({ kind: "charts", charts });
    return [...parts, ...noDifference(measures.map((measure) => [labelIn(rows, measure), rows, measure]))];
  }
  const drawn = capped(programs, MAX_CHARTS, parts);
  for (const measure of measures.filter((measure) => measured(rows, measure).length > 0)) {
    const varying = drawn.filter(([, runs]) => varies(runs, measure));
    const peers = varying.flatMap(([, runs]) => valuesOf(runs, measure));
    const charts = varying.map(([program, runs]) => ({
      ...spreadChart(program, runs, measure, parts),
      peers,
    }));
    parts.push({ kind: "heading", text: titleOf(measure) });
    if (charts.length > 0) parts.push({ kind: "charts", charts });
    parts.push(...noDifference(drawn.map(([program, runs]) => [program, runs, measure])));
  }
  return parts;
}
