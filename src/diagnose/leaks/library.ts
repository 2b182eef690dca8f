import { type Captured, type CaptureOptions, capture } from "../../session/capture.ts";
import { integer, type Rule } from "../../session/options.ts";
import { DIAGNOSIS_RULES, diagnosisJob } from "../diagnosis.ts";
import type { LeaksOptions as AnalysisOptions, LeaksReport } from "./leaks.ts";

export type LeaksOptions = AnalysisOptions & CaptureOptions;

const [aNumber, isNumber] = integer(1);
export const SELECTION_RULE: Rule = [
  `"peak", "last", "end" or ${aNumber}`,
  (value) => value === "peak" || value === "last" || value === "end" || isNumber(value),
];
const RULES: Record<string, Rule> = { ...DIAGNOSIS_RULES, at: SELECTION_RULE, minBytes: integer(0) };

/** `gcemu leaks`, with input and output captured. It rejects with a GcemuError if the guest cannot start. */
export function leaks(given: LeaksOptions): Promise<LeaksReport & Captured> {
  return capture(given, RULES, async (options: AnalysisOptions) =>
    diagnosisJob((await import("./diagnosis.ts")).LEAKS, options),
  );
}
