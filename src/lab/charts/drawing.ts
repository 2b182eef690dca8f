import type { PlotOptions } from "@observablehq/plot";

// Mid tones, which read on a light page and on a dark one.
export const BLUE = "#3f76d4";
export const PALE_BLUE = "#93bdf0";
export const ORANGE = "#ec8b2d";
export const RED = "#d9485f";
export const GREEN = "#3ba272";
export const GREY = "#9aa1ac";

/** Names and their colours. */
export type Legend = Record<string, string>;

export interface Drawing {
  options: PlotOptions;
  legend?: Legend;
}
