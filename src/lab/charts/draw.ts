// Draws a chart with Observable Plot, as SVG text.
import * as Plot from "@observablehq/plot";
import { parseHTML } from "linkedom";
import { addresses } from "./addresses.ts";
import type { Chart, ChartOf } from "./chart.ts";
import type { Drawing, Legend } from "./drawing.ts";
import { allocations, pauses, space } from "./over-time.ts";
import { spread, stacked } from "./rows.ts";

export const CHART_WIDTH = 360;

const DRAWERS: { [Kind in Chart["kind"]]: (chart: ChartOf<Kind>, width: number) => Drawing } = {
  spread,
  stacked,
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
    color: { domain: Object.keys(legend), range: Object.values(legend) },
    ...options,
  });
  plot.setAttribute("font-size", "11");
  // Round coordinates to a tenth of a pixel: the other digits would be a third of the page's size.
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
