import { type Captured, type CaptureOptions, capture } from "../../session/capture.ts";
import { flag, integer, type Rule } from "../../session/options.ts";
import { DIAGNOSIS_RULES, diagnosisJob } from "../diagnosis.ts";
import type { CheckReport } from "./check.ts";
import { type CheckOptions as AllOptions, CHECK } from "./diagnosis.ts";

/** The options of `gcemu check`. */
export type CheckOptions = Omit<AllOptions, "progress">;

const [, isCount] = integer(0);
const RULES: Record<string, Rule> = {
  ...DIAGNOSIS_RULES,
  keepGoing: flag,
  forceCollections: flag,
  quarantine: ["a whole number of bytes", isCount],
  jobs: integer(1),
  seeds: [
    "the first and the last, such as [1, 100]",
    (value) =>
      Array.isArray(value) &&
      value.length === 2 &&
      isCount(value[0]) &&
      isCount(value[1]) &&
      value[0] <= value[1],
  ],
};

/** `gcemu check`, with input and output captured. It rejects with a GcemuError if the guest cannot start. */
export function check(given: CheckOptions & CaptureOptions): Promise<CheckReport & Captured> {
  return capture(given, RULES, (options: CheckOptions) => diagnosisJob(CHECK, options));
}
