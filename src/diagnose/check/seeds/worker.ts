// Runs one seed of a seed search. The default export runs in a worker thread.
import type { StandardStream } from "../../../../emu/linux/files/boundary.ts";
import { inMemory } from "../../../session/capture.ts";
import { HeldOutput } from "../../../session/held-output.ts";
import type { Surroundings } from "../../../session/session.ts";
import type { Prepared } from "../../diagnosis.ts";
import { type CheckOptions, type CheckReport, checkIn } from "../check.ts";

const POLL_MS = 50;

export interface SeedRequest {
  options: Prepared<CheckOptions>;
  /** In shared memory. */
  stdin: Uint8Array;
  inheritedGcOptions?: string;
  /** One shared number: the highest seed whose result is still wanted. */
  highestWanted: Float64Array;
}

/** A run whose output has been held back. */
export interface SeedRun {
  options: CheckOptions;
  report: CheckReport;
  output: [StandardStream, Uint8Array][];
  warnings: string[];
  log: string[];
}

export async function runSeed(
  options: Prepared<CheckOptions>,
  input: Parameters<typeof inMemory>[1],
  { signal, progress, inheritedGcOptions }: Partial<Surroundings>,
): Promise<SeedRun> {
  const held = new HeldOutput();
  const warnings: string[] = [];
  const report = await checkIn(options, {
    ...inMemory(held, input),
    warn: (message) => warnings.push(message),
    signal,
    progress,
    inheritedGcOptions,
  });
  return { options, report, output: held.writes, log: held.log, warnings: [...warnings, ...held.warnings] };
}

export default async function inWorker({
  options,
  stdin,
  inheritedGcOptions,
  highestWanted,
}: SeedRequest): Promise<SeedRun> {
  const unwanted = new AbortController();
  const poll = setInterval(() => (options.seed ?? 0) > highestWanted[0] && unwanted.abort(), POLL_MS);
  try {
    return await runSeed(options, stdin, {
      signal: unwanted.signal,
      inheritedGcOptions,
    });
  } finally {
    clearInterval(poll);
  }
}
