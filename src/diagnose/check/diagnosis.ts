import { GcemuError } from "../../../emu/failure.ts";
import { unpainted } from "../../session/messages.ts";
import type { Diagnosis } from "../diagnosis.ts";
import type { Alert } from "../sarif.ts";
import { type CheckReport, checkIn, type CheckOptions as OneRunOptions } from "./check.ts";
import type { CheckFinding } from "./finding.ts";
import { KINDS } from "./kinds.ts";
import { findingLines, summaryText } from "./report.ts";
import type { SeedSearch } from "./seeds/seed-search.ts";
import { verdictOf, warningsOf } from "./verdict.ts";

/** The options of `gcemu check`. */
export type CheckOptions = OneRunOptions & Partial<SeedSearch>;

/** A report prints this many of its notes. */
const PRINTED_NOTES = 1;

function alertOf(finding: CheckFinding, { runtime }: CheckReport["result"]): Alert {
  const { kind, severity, count, access, block, collection, freedAt, holders } = finding;
  const holder = holders[0]?.stale ? undefined : holders[0];
  return {
    kind,
    severity,
    count,
    kindText: KINDS[kind].description,
    text: summaryText(finding, runtime, unpainted),
    stacks: {
      "It happened here": access,
      "The block was allocated here": block?.allocatedAt,
      "The collection started here": collection,
      "It was released here": freedAt,
      "The missed pointer was stored here": holder?.storedAt,
    },
  };
}

export const CHECK: Diagnosis<CheckOptions, CheckReport> = {
  name: "check",

  async run({ seeds, jobs, progress, ...options }, surroundings) {
    if (seeds && options.publish?.length)
      throw new GcemuError("--seeds cannot share a published port among its runs. Try one --seed at a time.");
    const report = seeds
      ? await (await import("./seeds/seed-search.ts")).searchSeeds(
          options,
          { seeds, jobs, progress },
          surroundings,
        )
      : await checkIn(options, surroundings);
    for (const warning of warningsOf(report.result)) surroundings.warn(warning);
    return report;
  },

  messages(result, style) {
    const { findings, runtime, check } = result;
    // The first release stored no summary.
    const notes = check && !style.isQuiet ? check.notes.slice(0, PRINTED_NOTES) : [];
    const reports = [...findings, ...notes].map((finding) => findingLines(finding, runtime, style.paint));
    return check ? [...reports, verdictOf(result, style)] : reports;
  },

  alerts: (result) => [...result.findings, ...result.check.notes].map((finding) => alertOf(finding, result)),
};
