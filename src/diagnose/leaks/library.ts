import { type Captured, type CaptureOptions, capture } from "../../session/capture.ts";
import { integer, type Rule } from "../../session/options.ts";
import { DIAGNOSIS_RULES, diagnosisJob } from "../diagnosis.ts";
import type { LeaksOptions as AnalysisOptions, LeaksReport } from "./leaks.ts";

export type LeaksOptions = AnalysisOptions & CaptureOptions;

const [aNumber, isNumber] = integer(1);
const RULES: Record<string, Rule> = {
  ...DIAGNOSIS_RULES,
  at: [`"peak", "last" or ${aNumber}`, (value) => value === "peak" || value === "last" || isNumber(value)],
  minBytes: integer(0),
};

/** `gcemu leaks`, with input and output captured. It rejects with a GcemuError if the guest cannot start. */
export function leaks(given: LeaksOptions): Promise<LeaksReport & Captured> {
  return capture(given, RULES, async (options: AnalysisOptions) =>
    diagnosisJob((await import("./diagnosis.ts")).LEAKS, options),
  );
}
