import { availableParallelism } from "node:os";
import { GcemuError } from "../../emu/failure.ts";
import { printable } from "../../emu/text.ts";
import { commandLine } from "../lab/experiment/command-line.ts";
import type { Options } from "../lab/experiment/format.ts";
import { adjust, bundledExperiments, experimentText, loadExperiment } from "../lab/experiment/load.ts";
import { isInShard, planRuns } from "../lab/experiment/plan.ts";
import { type Progress, runExperiment } from "../lab/experiment/run-experiment.ts";
import { Folder } from "../lab/folder.ts";
import { experimentReport } from "../lab/report/compose.ts";
import { reportText } from "../lab/report/text.ts";
import { writeReport } from "../lab/report/write.ts";
import { isPluginPath } from "../session/options.ts";
import { counted } from "../session/quantities.ts";
import type { ExperimentFlags } from "./experiment.ts";
import { isTerminal, say, showStatus, warn } from "./terminal.ts";

const LOG_INTERVAL_MS = 10_000;

async function list(): Promise<void> {
  const names = bundledExperiments();
  const width = Math.max(...names.map(({ length }) => length)) + 2;
  for (const name of names) {
    const { question, setup } = await loadExperiment(name);
    process.stdout.write(`${name.padEnd(width)}${question}${setup ? " (needs programs)" : ""}\n`);
  }
  say("run one with `gcemu experiment NAME --out DIR`; --quick makes it short.");
}

function roughly(milliseconds: number): string {
  const seconds = Math.max(1, Math.round(milliseconds / 1000));
  return seconds < 100 ? `${seconds} s` : `${Math.round(seconds / 60)} min`;
}

/** Shows progress: as a status line on a terminal, and otherwise as an occasional line. */
function progressPrinter(name: string): (progress: Progress) => void {
  let logged: number | undefined;
  return ({ done, total, failed, remainingMs }) => {
    if (logged === undefined && done > 0) say(`resuming: ${done} of ${counted(total, "run")} already made.`);
    const estimate = remainingMs ? `, about ${roughly(remainingMs)} of host time left` : "";
    const line = `${name}: ${done} of ${counted(total, "run")}${failed ? ` (${failed} failed)` : ""}${estimate}`;
    showStatus(line);
    if (logged !== undefined && performance.now() - logged < LOG_INTERVAL_MS) return;
    logged = performance.now();
    if (!isTerminal && done < total) say(line);
  };
}

function optionsOf({ env, dir, sysroot, stdin, maxInstructions, maxMemory }: ExperimentFlags): Options {
  const options = { env, directories: dir, sysroot, stdin, maxInstructions, maxMemory };
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}

/** On an interrupt, says how to resume. The journal is always up to date, so nothing needs saving. */
function explainInterruption({ out = "", fresh }: ExperimentFlags): void {
  const again = fresh ? "the same command without --fresh" : "the same command";
  for (const signal of ["SIGINT", "SIGTERM"] as const) {
    process.once(signal, () => {
      say(`interrupted. The finished runs are in ${printable(out)}; ${again} resumes.`);
      process.kill(process.pid, signal);
    });
  }
}

export async function experimentAction(
  name: string | undefined,
  command: string[],
  flags: ExperimentFlags,
): Promise<void> {
  if (name === undefined && flags.out === undefined) return list();
  if (name === undefined)
    throw new GcemuError(`name an experiment: a file, or one of ${bundledExperiments().join(", ")}.`);
  if (flags.print) return void process.stdout.write(await experimentText(name));

  const { out, quick = false, seeds, shard, fresh, jobs = availableParallelism() } = flags;
  const experiment = adjust(await loadExperiment(name), { quick, seeds, command, options: optionsOf(flags) });
  const runs = planRuns(experiment);
  if (flags.dryRun) {
    const commands = runs.filter((run) => isInShard(run, shard)).map((run) => commandLine(run.settings));
    return void process.stdout.write(commands.map((line) => `${printable(line)}\n`).join(""));
  }
  if (out === undefined) throw new GcemuError("say where the results go, with --out DIR.");
  const plugin = runs.map(({ settings }) => settings.gc).find(isPluginPath);
  if (plugin && !flags.allowPlugins) {
    const why = "which is code that would run with your rights. If you trust it, add --allow-plugins.";
    throw new GcemuError(`${name} names the collector ${plugin}, ${why}`);
  }

  const folder = new Folder(out);
  if (!shard) folder.checkReportFiles();
  explainInterruption(flags);
  const results = await runExperiment(experiment, runs, {
    jobs,
    quick,
    shard,
    fresh,
    folder,
    warn: (message) => warn(printable(message)),
    progress: progressPrinter(printable(experiment.name ?? name)),
  });
  const failed = results.runs.filter((run) => run.status === "failed");
  if (failed.length > 0) {
    warn(
      printable(
        `${counted(failed.length, "run")} failed, as in \`${failed[0].command}\`: ${failed[0].problem}`,
      ),
    );
  }
  if (shard) {
    const part = `shard ${shard.index}/${shard.count} is in ${printable(out)}`;
    return say(`${part}. Merge the shards with \`gcemu report FOLDER… --out DIR\`.`);
  }
  const report = experimentReport(results);
  const page = await writeReport(folder, report, results);
  process.stdout.write(reportText(report));
  say(`wrote ${printable(page)}`);
}
