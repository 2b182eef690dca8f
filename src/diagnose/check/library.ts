import { GcemuError } from "../../../emu/failure.ts";
import { type Captured, type CaptureOptions, capturing, type Report } from "../../runtime/run.ts";
import { checkIn, type CheckOptions as RunCheckOptions } from "./check.ts";
import type { CheckFinding } from "./finding.ts";
import type { Hunt } from "./hunt.ts";

/** The options of `gcemu check`. */
export type CheckOptions = RunCheckOptions & Partial<Pick<Hunt, "seeds" | "jobs">>;

function isCount(value: unknown, least: number): boolean {
  return Number.isSafeInteger(value) && Number(value) >= least;
}

/** The library is also called from plain JavaScript, where no compiler has looked at the options. */
function validate({ quarantine = 0, jobs = 1, seeds = [0, 0] }: CheckOptions): void {
  const refuse = (name: string, expected: string, value: unknown): never => {
    throw new GcemuError(`the option ${name} must be ${expected}, not ${JSON.stringify(value)}`);
  };
  if (!isCount(quarantine, 0)) refuse("quarantine", "a whole number of bytes", quarantine);
  if (!isCount(jobs, 1)) refuse("jobs", "a whole number from 1 up", jobs);
  if (!Array.isArray(seeds) || seeds.length !== 2 || !isCount(seeds[0], 0) || !isCount(seeds[1], seeds[0])) {
    refuse("seeds", "the first and the last, such as [1, 100]", seeds);
  }
}

/** `gcemu check`, with input and output captured. It rejects with a GcemuError if the guest cannot start. */
export async function check(given: CheckOptions & CaptureOptions): Promise<Report<CheckFinding> & Captured> {
  validate(given);
  const { seeds, jobs, stdin, signal, ...options } = given;
  return capturing({ stdin, signal }, async (surroundings) => {
    const { status, result, ending } = seeds
      ? await (await import("./hunt.ts")).huntIn(options, { seeds, jobs }, surroundings)
      : await checkIn(options, surroundings);
    return { status, result, ending };
  });
}
