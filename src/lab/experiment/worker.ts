// Makes one run at a time, in a worker thread. scripts/build.ts bundles it as dist/lab-worker.js.
import { readFileSync } from "node:fs";
import { GcemuError } from "../../../emu/failure.ts";
import type { StandardStream } from "../../../emu/linux/files/boundary.ts";
import { CapturedStreams } from "../../../emu/linux/files/host-streams.ts";
import { LiveBoundary } from "../../../emu/linux/files/live-boundary.ts";
import type { Outcome } from "../results.ts";
import { outcomeOf } from "../run-result.ts";
import { runWatched } from "../watch/probes.ts";
import type { PlannedRun } from "./plan.ts";
import type { Measurement } from "./pool.ts";

const STDERR = 2;
const KEPT_BYTES = 200;
const MOST_WARNINGS = 10;

/** Drops what the guest writes, but for the end of its standard error, which may say why it failed. */
class UnreadStreams extends CapturedStreams {
  private tail = Buffer.alloc(0);

  override writeOutput(stream: StandardStream, bytes: Uint8Array): void {
    if (stream === STDERR)
      this.tail = Buffer.concat([this.tail, bytes.subarray(-KEPT_BYTES)]).subarray(-KEPT_BYTES);
  }

  get lastWords(): string | undefined {
    return this.tail.toString().trim().split("\n").at(-1) || undefined;
  }
}

async function measure({ settings, probes }: PlannedRun, warn: (message: string) => void): Promise<Outcome> {
  const streams = new UnreadStreams(settings.stdin && readFileSync(settings.stdin));
  const surroundings = { boundary: new LiveBoundary(streams), log: () => undefined, warn };
  const { result, ending, seen } = await runWatched(settings, surroundings, probes);
  if (!result.gc && settings.gc !== "own") {
    warn(`${settings.program} has no collector that gcemu can host, so there is little to measure`);
  }
  const outcome = outcomeOf(result);
  for (const { measures, ...pictures } of seen) {
    Object.assign(outcome, pictures);
    Object.assign(outcome.measures, measures);
  }
  if (outcome.problem && streams.lastWords) outcome.problem += ` (${streams.lastWords})`;
  if (outcome.problem && ending.length > 0) outcome.problem = ending[0];
  return outcome;
}

export default async function work(run: PlannedRun): Promise<Measurement> {
  const startedAt = performance.now();
  const warnings: string[] = [];
  const outcome = await measure(run, (message) => warnings.push(message)).catch((error): Outcome => {
    if (!(error instanceof GcemuError)) throw error;
    return { status: "failed", problem: error.message, measures: {} };
  });
  if (warnings.length > 0) outcome.warnings = warnings.slice(0, MOST_WARNINGS);
  return { hostMs: Math.round(performance.now() - startedAt), outcome };
}
