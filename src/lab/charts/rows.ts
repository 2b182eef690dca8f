// Charts with a row for each thing compared.
import * as Plot from "@observablehq/plot";
import { printable } from "../../../emu/text.ts";
import { formatValue } from "../measures.ts";
import { mean } from "../verdicts.ts";
import { axis, axisFor, inOneUnit } from "./axes.ts";
import type { ChartOf } from "./chart.ts";
import { BLUE, type Drawing } from "./drawing.ts";

const ROW_HEIGHT = 22;
const CHARACTER_WIDTH = 6.2;
const LONGEST_LABEL = 28;

/** Rows are keyed by index, since two labels may be the same once they are shortened. */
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

export function spread({ rows, unit, peers }: ChartOf<"spread">): Drawing {
  const dots = rows.flatMap((row, y) => row.dots.map((dot) => ({ ...dot, y })));
  const means = rows.map((row) => mean(row.dots.map(({ value }) => value)));
  const values = peers ?? dots.map(({ value }) => value);
  const x = axisFor(unit, values, 2);
  const title = (dot: (typeof dots)[number]): string =>
    `${formatValue(unit, dot.value)}\n${printable(dot.tip)}`;
  const marks = [
    // The length of a bar means nothing on a logarithmic scale.
    x.type === "log"
      ? Plot.ruleY(means.keys(), { strokeOpacity: 0.1 })
      : Plot.barX(means, { fill: BLUE, fillOpacity: 0.25 }),
    Plot.dot(dots, { x: "value", y: "y", r: 3.2, fill: BLUE, fillOpacity: 0.75, title }),
    figuresAtRight(means.map(inOneUnit(unit, Math.max(...values)))),
  ];
  return { options: { ...labelledRows(rows), x, marks } };
}

export function stacked({ rows, unit, legend, peers }: ChartOf<"stacked">): Drawing {
  const bars = rows.flatMap(({ values }, y) =>
    Object.keys(legend).map((part, i) => ({ y, part, value: values[i] })),
  );
  const title = ({ part, value }: (typeof bars)[number]): string => `${part}: ${formatValue(unit, value)}`;
  const sums = rows.map(({ values }) => values.reduce((sum, value) => sum + value));
  const most = Math.max(...(peers ?? sums));
  const marks = [
    Plot.barX(bars, { x: "value", y: "y", fill: "part", title }),
    figuresAtRight(rows.map(({ figure }, y) => figure ?? inOneUnit(unit, most)(sums[y]))),
  ];
  return { options: { ...labelledRows(rows), x: axis(unit, most, 2), marks }, legend };
}
