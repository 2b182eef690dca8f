import { checkNames, checkOptions, integer, type Rule } from "../../session/options.ts";
import { type Captured, type CaptureOptions, capturing, type Report } from "../../session/run.ts";
import { checkIn, type CheckOptions as RunCheckOptions } from "./check.ts";
import type { CheckFinding } from "./finding.ts";
import type { SeedSearch } from "./seeds/seed-search.ts";

/** The options of `gcemu check`. */
export type CheckOptions = RunCheckOptions & Partial<Pick<SeedSearch, "seeds" | "jobs">>;

const [, isCount] = integer(0);
const RULES: Record<string, Rule> = {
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
export async function check(given: CheckOptions & CaptureOptions): Promise<Report<CheckFinding> & Captured> {
  checkNames(given, [...Object.keys(RULES), "stdin", "signal"]);
  checkOptions(given, RULES);
  const { seeds, jobs, stdin, signal, ...options } = given;
  return capturing({ stdin, signal }, async (surroundings) => {
    const { status, result, ending } = seeds
      ? await (await import("./seeds/seed-search.ts")).searchSeeds(options, { seeds, jobs }, surroundings)
      : await checkIn(options, surroundings);
    return { status, result, ending };
  });
}
