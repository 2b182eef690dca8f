// Joins the parts of one experiment, and says which are absent.
import { GcemuError } from "../../emu/failure.ts";
import { counted } from "../session/quantities.ts";
import { groupBy } from "./experiment/cells.ts";
import { type Shard, shardOf } from "./experiment/plan.ts";
import type { Results, Run } from "./results.ts";

export interface ExperimentPart {
  file: string;
  results: Results;
  shard?: Shard;
}

function difference(one: Results, other: Results): string | undefined {
  if (one.experiment.name !== other.experiment.name) {
    return `they are of the experiments ${one.experiment.name} and ${other.experiment.name}`;
  }
  if (one.quick !== other.quick) return "only one was made with --quick";
  if (one.version !== other.version) return `they were made by gcemu ${one.version} and ${other.version}`;
  if (JSON.stringify(one.experiment) !== JSON.stringify(other.experiment)) {
    return "their programs, options, seeds or claims differ";
  }
  const changed = one.runs.find((run, i) => run.key !== other.runs[i]?.key);
  return changed && `they ran different builds of ${changed.program}`;
}

export function merge([first, ...rest]: ExperimentPart[]): Results {
  for (const part of rest) {
    const cause = difference(first.results, part.results);
    if (cause) throw new GcemuError(`${first.file} and ${part.file} cannot be merged: ${cause}.`);
  }
  const runs = first.results.runs.map((_, i) => {
    const copies = [first, ...rest].map(({ results }) => results.runs[i]);
    const withStatus = (status: Run["status"]): Run | undefined =>
      copies.find((run) => run.status === status);
    return withStatus("ok") ?? withStatus("failed") ?? copies[0];
  });
  return { ...first.results, runs };
}

/** One sentence for each part that is missing or unfinished. */
export function gaps(parts: ExperimentPart[], merged: Results): string[] {
  const missing = merged.runs.filter((run) => run.status === "missing");
  if (missing.length === 0) return [];
  const count = parts.find((part) => part.shard)?.shard?.count;
  if (!count) {
    const total = counted(merged.runs.length, "run");
    return [`${missing.length} of ${total} not made yet; run the experiment again to resume it.`];
  }
  const byShard = groupBy(missing, (run) => `${shardOf(run.number, count)}/${count}`);
  return [...byShard].map(([name, runs]) => {
    const given = parts.some(({ shard }) => `${shard?.index}/${shard?.count}` === name);
    return `shard ${name} is ${given ? "unfinished" : "missing"} (${counted(runs.length, "run")} to go).`;
  });
}
