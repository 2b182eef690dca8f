import { GcemuError } from "../../../emu/failure.ts";
import { readSources } from "../input/sources.ts";
import { gaps, merge } from "../merge.ts";
import { RESULTS_FORMAT, type Results, type Summary, summarySchema } from "../results.ts";
import { experimentReport, summaryReport } from "./compose.ts";
import type { Report } from "./document.ts";
import { findingSections } from "./findings.ts";

/** Reports on the parts of one experiment, or on statistics files and the results of single runs. */
export async function reportFromFiles(
  paths: string[],
  warn: (message: string) => void,
): Promise<{ report: Report; data: Results | Summary }> {
  const { parts, rows, results } = await readSources(paths, warn);
  if (parts.length === 0) {
    const data = summarySchema.parse({ kind: "gcemu summary", format: RESULTS_FORMAT, runs: rows });
    const report = summaryReport(data);
    const findings = findingSections(results);
    if (findings.length < rows.length || rows.some(({ status }) => status === "ok"))
      return { report: { ...report, sections: [...report.sections, ...findings] }, data };
    // A run that stopped at its finding has no figures to show.
    const answer = "No run came to a good end, so there are only findings to show.";
    return { report: { ...report, answer, cautions: [], sections: findings }, data };
  }
  if (rows.length > 0) {
    throw new GcemuError(
      `${parts[0].file} is of an experiment and ${rows[0].program} is not; report on them separately.`,
    );
  }
  const data = merge(parts);
  const missing = gaps(parts, data);
  for (const gap of missing) warn(gap);
  return { report: experimentReport(data, missing), data };
}
