import { checkNames, checkOptions, integer, type Rule } from "../../session/options.ts";
import { type Captured, type CaptureOptions, capturing } from "../../session/run.ts";
import type { LeaksOptions as AnalysisOptions, LeaksReport } from "./leaks.ts";

export type LeaksOptions = AnalysisOptions & CaptureOptions;

const [aNumber, isNumber] = integer(1);
const RULES: Record<string, Rule> = {
  at: [`"peak", "last" or ${aNumber}`, (value) => value === "peak" || value === "last" || isNumber(value)],
  minBytes: integer(0),
};

/** `gcemu leaks`, with input and output captured. It rejects with a GcemuError if the guest cannot start. */
export async function leaks(options: LeaksOptions): Promise<LeaksReport & Captured> {
  checkNames(options, [...Object.keys(RULES), "stdin", "signal"]);
  checkOptions(options, RULES);
  const { leaksIn } = await import("./leaks.ts");
  return capturing(options, (surroundings) => leaksIn(options, surroundings));
}
