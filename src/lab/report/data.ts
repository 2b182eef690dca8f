// The data beside the page, as JSON and CSV.
import { printable } from "../../../emu/text.ts";
import type { ReportFile } from "../folder.ts";
import { MEASURE_NAMES } from "../measures.ts";
import type { Results, Row, Summary } from "../results.ts";
import type { HeapUsage } from "../timeline.ts";
import { evaluateClaims } from "../verdicts.ts";
import { subjectOf, survivesCosts } from "./claims.ts";

type Value = string | number | boolean | undefined;
type Line = Record<string, Value>;

function field(value: Value): string {
  if (typeof value !== "string") return String(value ?? "");
  // A spreadsheet would run text that begins like a formula. The apostrophe marks it as text.
  const text = printable(value).replace(/^(?=\s*[=+\-@])/, "'");
  // Some spreadsheets split at semicolons, so those are kept inside quotes too.
  return /[",;]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function csv(lines: Line[]): string | undefined {
  if (lines.length === 0) return undefined;
  const columns = Object.keys(lines[0]);
  const rows = [columns, ...lines.map((line) => columns.map((column) => line[column]))];
  const text = rows.map((row) => `${row.map(field).join(",")}\n`).join("");
  // Excel takes a file without a byte-order mark to be in the local code page.
  return /\P{ASCII}/u.test(text) ? `\ufeff${text}` : text;
}

function verdictLines(results: Results): Line[] {
  return evaluateClaims(results).map((result) => {
    const { claim, observation } = result;
    return {
      claim: claim.says,
      subject: subjectOf(result),
      measure: claim.measure,
      statistic: claim.statistic,
      published:
        typeof claim.published === "object" ? claim.published.of / claim.published.against : claim.published,
      of: observation?.of,
      against: observation?.against,
      direction: observation?.direction,
      verdict: observation?.verdict,
      survivesCosts: survivesCosts(result),
    };
  });
}

function usageColumns(when: string, space: HeapUsage): Line {
  return Object.fromEntries(Object.entries(space).map(([name, bytes]) => [name + when, bytes]));
}

export function dataFiles(data: Results | Summary): Partial<Record<ReportFile, string>> {
  const runs: Row[] = data.runs;
  const factors = [...new Set(runs.flatMap((run) => Object.keys(run.levels)))];
  const measures = MEASURE_NAMES.filter((measure) => runs.some((run) => measure in run.measures));
  const perRun = (linesOf: (run: Row) => Line[] | undefined): string | undefined =>
    csv(
      runs.flatMap((run, index) => {
        // The prefix keeps a factor's name apart from the other columns.
        const levels = Object.fromEntries(factors.map((factor) => [`factor.${factor}`, run.levels[factor]]));
        const identity = {
          run: index + 1,
          program: run.program,
          ...levels,
          seed: run.seed,
          costScale: run.costScale,
        };
        return (linesOf(run) ?? []).map((line) => ({ ...identity, ...line }));
      }),
    );
  const verdicts = data.kind === "gcemu experiment" ? verdictLines(data) : undefined;
  return {
    "data.json": `${JSON.stringify({ ...data, verdicts })}\n`,
    "data-runs.csv": perRun(({ status, problem, measures: values, command }) => [
      {
        status,
        problem,
        ...Object.fromEntries(measures.map((measure) => [measure, values[measure]])),
        command,
      },
    ]),
    "data-verdicts.csv": csv(verdicts ?? []),
    "data-bins.csv": perRun((run) => run.bins),
    "data-collections.csv": perRun((run) =>
      run.timeline?.collections.map(({ before, after, ...times }) => ({
        ...times,
        ...usageColumns("Before", before),
        ...usageColumns("After", after),
      })),
    ),
    "data-allocations.csv": perRun((run) => run.timeline?.allocations),
  };
}
