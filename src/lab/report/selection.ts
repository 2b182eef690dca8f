// Picks the runs that a section shows.
import { groupBy } from "../experiment/cells.ts";
import { type MeasureName, modelledLabel } from "../measures.ts";
import type { Row } from "../results.ts";
import { type Part, paragraph } from "./document.ts";

/** A page with more pictures than this is slow to make and of no use to read. The data files have it all. */
export const MAX_CHARTS = 48;
export const MAX_CHART_ROWS = 60;

export function measured(rows: Row[], measure: MeasureName): Row[] {
  return rows.filter((row) => row.status === "ok" && measure in row.measures);
}

export function labelIn(rows: Row[], measure: MeasureName): string {
  const label = modelledLabel(measure);
  return rows.some((row) => row.unknownClock) ? label.replace("modelled", "as recorded") : label;
}

export function byProgram<Item extends Row>(rows: Item[]): [string, Item[]][] {
  return [...groupBy(rows, (row) => row.program)];
}

export function having<Key extends "bins" | "timeline" | "addresses">(
  rows: Row[],
  key: Key,
): (Row & Required<Pick<Row, Key>>)[] {
  return rows.filter((row): row is Row & Required<Pick<Row, Key>> => row.status === "ok" && key in row);
}

export function capped<Item>(items: Item[], most: number, parts: Part[]): Item[] {
  if (items.length > most) parts.push(paragraph(`Only the first ${most} of ${items.length} are drawn.`));
  return items.slice(0, most);
}

export function explained(method: string, parts: Part[]): Part[] {
  return parts.length > 0 ? [paragraph(method), ...parts] : [];
}
