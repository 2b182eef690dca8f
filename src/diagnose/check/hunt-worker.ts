// One seed of a hunt. The default export runs in a worker thread.
import type { HostStreams, StandardStream } from "../../../emu/linux/files/boundary.ts";
import { ByteQueue } from "../../../emu/linux/files/byte-queue.ts";
import { LiveBoundary } from "../../../emu/linux/files/live-boundary.ts";
import type { Surroundings } from "../../session/session.ts";
import { type CheckOptions, type CheckReport, checkIn } from "./check.ts";

const POLL_MS = 50;

export interface AttemptRequest {
  options: CheckOptions;
  stdin: Uint8Array;
  inheritedGcOptions?: string;
  /** Shared with the hunt: its one number is the highest seed that is still wanted. */
  wanted: Float64Array;
}

/** A run whose output has been held back. */
export interface Attempt {
  options: CheckOptions;
  report: CheckReport;
  output: [StandardStream, Uint8Array][];
  warnings: string[];
  log: string[];
}

export async function attempt(
  options: CheckOptions,
  readInput: HostStreams["readInput"],
  { signal, progress, inheritedGcOptions }: Partial<Surroundings>,
): Promise<Attempt> {
  const held: Pick<Attempt, "output" | "warnings" | "log"> = { output: [], warnings: [], log: [] };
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
  wanted,
}: AttemptRequest): Promise<Attempt> {
  const input = new ByteQueue();
  input.push(stdin);
  const unwanted = new AbortController();
  const poll = setInterval(() => (options.seed ?? 0) > wanted[0] && unwanted.abort(), POLL_MS);
  try {
    return await attempt(options, (size) => input.take(size), {
      signal: unwanted.signal,
      inheritedGcOptions,
    });
  } finally {
    clearInterval(poll);
  }
}
