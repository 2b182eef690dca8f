// Performs one run at a time, in a worker thread. scripts/build.ts bundles this file as dist/lab-worker.js.
import { readFileSync } from "node:fs";
import { GcemuError } from "../../../emu/failure.ts";
import type { StandardStream } from "../../../emu/linux/files/boundary.ts";
import { CapturedStreams } from "../../../emu/linux/files/host-streams.ts";
import { LiveBoundary } from "../../../emu/linux/files/live-boundary.ts";
import { parseOptions } from "../../gc/option-text.ts";
import { REPLAYING, runWithProbes } from "../probes/run-with-probes.ts";
import type { RunRecord } from "../results.ts";
import { recordOf } from "../run-result.ts";
import type { PlannedRun, Settings } from "./plan.ts";
import type { Measurement } from "./pool.ts";

const STDERR = 2;
const KEPT_BYTES = 200;
const MAX_WARNINGS = 10;

/** Discards the guest's output, except for the end of its standard error, which may say why it failed. */
class DiscardingStreams extends CapturedStreams {
  private tail = Buffer.alloc(0);

  override writeOutput(stream: StandardStream, bytes: Uint8Array): void {
    if (stream === STDERR)
      this.tail = Buffer.concat([this.tail, bytes.subarray(-KEPT_BYTES)]).subarray(-KEPT_BYTES);
  }

  get lastErrorLine(): string | undefined {
    return this.tail.toString().trim().split("\n").at(-1) || undefined;
  }
}

async function measure(
  { settings, probes }: PlannedRun,
  warn: (message: string) => void,
): Promise<RunRecord> {
  const streams = new DiscardingStreams(settings.stdin && readFileSync(settings.stdin));
  const surroundings = { boundary: new LiveBoundary(streams), log: () => undefined, warn };
  const { result, ending, measured } = await runWithProbes(settings, surroundings, probes);
  if (!result.gc && settings.gc !== "own") {
    warn(`${settings.program} has no collector that gcemu can host, so there is little to measure`);
  }
  const record = recordOf(result);
  for (const { measures, ...details } of measured) {
    Object.assign(record, details);
    Object.assign(record.measures, measures);
  }
  if (record.problem && streams.lastErrorLine) record.problem += ` (${streams.lastErrorLine})`;
  if (record.problem && ending.length > 0) record.problem = ending[0];
  return record;
}

/** Whether a diagnosis would change the run: see `Instruments.diagnosed`. */
function differsWhenDiagnosed({ gc, gcOptions = "" }: Settings): boolean {
  const { defrag, mark_threads = 1, size_classes } = parseOptions(gcOptions).options;
  const packs = size_classes === "exact" || size_classes === "type";
  return (gc === "immix" && defrag !== "never") || mark_threads > 1 || packs;
}

/** False pointers take a diagnosis. If that would change the run, all the other figures come from a plain one. */
async function measureUndisturbed(run: PlannedRun, warn: (message: string) => void): Promise<RunRecord> {
  const { settings, probes } = run;
  const replaying = probes.filter((name) => REPLAYING.includes(name));
  if (replaying.length === 0 || !differsWhenDiagnosed(settings)) return measure(run, warn);
  const plain = await measure({ ...run, probes: probes.filter((name) => !replaying.includes(name)) }, warn);
  const gcOptions = settings.gc === "immix" ? `${settings.gcOptions ?? ""}:defrag=never` : settings.gcOptions;
  const diagnosed = await measure({ ...run, settings: { ...settings, gcOptions }, probes: replaying }, warn);
  return { ...diagnosed, ...plain, measures: { ...diagnosed.measures, ...plain.measures } };
}

export default async function work(run: PlannedRun): Promise<Measurement> {
  const startedAt = performance.now();
  const warnings: string[] = [];
  const record = await measureUndisturbed(run, (message) => warnings.push(message)).catch(
    (error): RunRecord => {
      if (!(error instanceof GcemuError)) throw error;
      return { status: "failed", problem: error.message, measures: {} };
    },
  );
  if (warnings.length > 0) record.warnings = warnings.slice(0, MAX_WARNINGS);
  return { hostMs: Math.round(performance.now() - startedAt), outcome: record };
}
