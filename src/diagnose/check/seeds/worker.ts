// Runs one seed of a seed search. The default export runs in a worker thread.
import type { HostStreams, StandardStream } from "../../../../emu/linux/files/boundary.ts";
import { ByteQueue } from "../../../../emu/linux/files/byte-queue.ts";
import { LiveBoundary } from "../../../../emu/linux/files/live-boundary.ts";
import type { Surroundings } from "../../../session/session.ts";
import { type CheckOptions, type CheckReport, checkIn } from "../check.ts";

const POLL_MS = 50;

export interface SeedRequest {
  options: CheckOptions;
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
  options: CheckOptions,
  readInput: HostStreams["readInput"],
  { signal, progress, inheritedGcOptions }: Partial<Surroundings>,
): Promise<SeedRun> {
  const held: Pick<SeedRun, "output" | "warnings" | "log"> = { output: [], warnings: [], log: [] };
  const report = await checkIn(options, {
    boundary: new LiveBoundary({
      terminal: () => undefined,
      readInput,
      writeOutput: (stream, bytes) => void held.output.push([stream, new Uint8Array(bytes)]),
    }),
    log: (line) => held.log.push(line),
    warn: (message) => held.warnings.push(message),
    ...{ signal, progress, inheritedGcOptions },
  });
  return { options, report, ...held };
}

export default async function inWorker({
  options,
  stdin,
  inheritedGcOptions,
  highestWanted,
}: SeedRequest): Promise<SeedRun> {
  const input = new ByteQueue();
  input.push(stdin);
  const unwanted = new AbortController();
  const poll = setInterval(() => (options.seed ?? 0) > highestWanted[0] && unwanted.abort(), POLL_MS);
  try {
    return await runSeed(options, (size) => input.take(size), {
      signal: unwanted.signal,
      inheritedGcOptions,
    });
  } finally {
    clearInterval(poll);
  }
}
