// Performs the runs that the journal does not have yet, in parallel on the host's cores.
import { createHash } from "node:crypto";
import { GcemuError } from "../../../emu/failure.ts";
import { isPluginPath } from "../../session/options.ts";
import { VERSION } from "../../session/version.ts";
import type { Folder } from "../folder.ts";
import { MISSING, RESULTS_FORMAT, type Results, resultsSchema, withRecords } from "../results.ts";
import { mean } from "../verdicts.ts";
import { groupBy } from "./cells.ts";
import { commandLine } from "./command-line.ts";
import type { Experiment } from "./format.ts";
import { Journal, recordsOf } from "./journal.ts";
import { isInShard, type PlannedRun, type Shard } from "./plan.ts";
import { measureAll } from "./pool.ts";
import { preflight } from "./preflight.ts";

export interface Progress {
  done: number;
  total: number;
  failed: number;
  /** Host time; unknown until a run has ended. */
  remainingMs?: number;
}

export interface RunExperimentOptions {
  folder: Folder;
  jobs: number;
  quick: boolean;
  shard?: Shard;
  fresh?: boolean;
  warn(message: string): void;
  progress(progress: Progress): void;
}

type KeyedRun = PlannedRun & { key: string };

function emptyResults(experiment: Experiment, runs: KeyedRun[], version: string, quick: boolean): Results {
  const rows = runs.map(({ settings, ...run }) => {
    const { seed, costScale } = settings;
    return { ...run, seed, costScale, command: commandLine(settings), ...MISSING };
  });
  return resultsSchema.parse({
    kind: "gcemu experiment",
    format: RESULTS_FORMAT,
    version,
    quick,
    experiment,
    runs: rows,
  });
}

/** A run is expected to take as long as the others of its program, or failing that, as all the others. */
function remainingMs(
  waiting: KeyedRun[],
  timed: { program: string; hostMs: number }[],
  jobs: number,
): number | undefined {
  if (timed.length === 0 || waiting.length === 0) return undefined;
  const meanOf = (runs: typeof timed): number => mean(runs.map(({ hostMs }) => hostMs));
  const byProgram = groupBy(timed, ({ program }) => program);
  let total = 0;
  for (const [program, runs] of groupBy(waiting, (run) => run.program)) {
    total += runs.length * meanOf(byProgram.get(program) ?? timed);
  }
  return total / Math.min(jobs, waiting.length);
}

export async function runExperiment(
  experiment: Experiment,
  planned: PlannedRun[],
  options: RunExperimentOptions,
): Promise<Results> {
  const { folder, jobs, quick, shard, fresh, warn, progress } = options;
  const version = VERSION;
  const digests = await preflight(planned).catch((error) => {
    if (!(error instanceof GcemuError) || !experiment.setup) throw error;
    throw new GcemuError(`${error.message} ${experiment.setup}`, error.status);
  });
  const runs = planned.map((run) => {
    const { program, stdin, gc } = run.settings;
    const inputs = [version, digests.get(program), digests.get(stdin), commandLine(run.settings), run.probes];
    if (isPluginPath(gc)) inputs.push(digests.get(gc));
    return { ...run, key: createHash("sha256").update(JSON.stringify(inputs)).digest("hex").slice(0, 20) };
  });
  const empty = emptyResults(experiment, runs, version, quick);
  const journal = await Journal.open(folder, empty, shard, warn);

  const inShard = runs.filter((run) => isInShard(run, shard));
  const waiting = new Set(
    inShard.filter(({ key }) => fresh || (journal.entries.get(key)?.retry ?? !journal.entries.has(key))),
  );
  const reportProgress = (): void => {
    const made = inShard.flatMap((run) => {
      const entry = !waiting.has(run) && journal.entries.get(run.key);
      return entry ? { program: run.program, hostMs: entry.hostMs, status: entry.outcome.status } : [];
    });
    const failed = made.filter(({ status }) => status === "failed").length;
    progress({
      done: made.length,
      total: inShard.length,
      failed,
      remainingMs: remainingMs([...waiting], made, jobs),
    });
  };

  // Order by seed, so that the time estimate soon covers every program, and an interrupted experiment has
  // data for every cell.
  const queue = [...waiting].sort((a, b) => a.settings.seed - b.settings.seed);
  reportProgress();
  await measureAll(queue, jobs, (run, measurement) => {
    journal.record({ key: run.key, ...measurement });
    waiting.delete(run);
    reportProgress();
  });
  return withRecords(empty, recordsOf(journal.entries));
}
