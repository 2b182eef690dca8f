// The measures of all runs, as a table and as charts.
import type { Chart } from "../charts/chart.ts";
import { byCell, cellLabel, groupBy, levelsLabel } from "../experiment/cells.ts";
import { formatValue, MEASURES, type MeasureName } from "../measures.ts";
import type { Row } from "../results.ts";
import { mean } from "../verdicts.ts";
import { capitalised, type Entry, type Part, type Table } from "./document.ts";
import { byProgram, capped, labelIn, MAX_CHART_ROWS, MAX_CHARTS, measured } from "./selection.ts";

function summarise(rows: Row[], measure: MeasureName): Entry {
  const values = measured(rows, measure).map((row) => row.measures[measure]);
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

/** For each measure, a chart per program; or one chart of the programs, if there is nothing else to compare. */
export function spreadCharts(rows: Row[], measures: MeasureName[]): Part[] {
  const parts: Part[] = [];
  const chart = (title: string, runs: Row[], measure: MeasureName, labelOf: (row: Row) => string): Chart => ({
    kind: "spread",
    title,
    unit: MEASURES[measure].unit,
    rows: capped([...byCell(runs).values()], MAX_CHART_ROWS, parts).map((cell) => ({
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
    const drawn = capped(programs, MAX_CHARTS, parts);
    for (const measure of present) {
      const charts = drawn.map(([program, runs]) => chart(program, runs, measure, levelsLabel));
      parts.push({ kind: "charts", title: titleOf(measure), charts });
    }
  }
  return parts;
}
