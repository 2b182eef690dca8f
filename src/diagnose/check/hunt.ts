// Tries many seeds in parallel, each with its own schedule and collection points.
import { availableParallelism } from "node:os";
import { pathToFileURL } from "node:url";
import Tinypool from "tinypool";
import type { Boundary } from "../../../emu/linux/files/boundary.ts";
import { signalName } from "../../../emu/linux/signals/signal.ts";
import { packagePath } from "../../../emu/package-root.ts";
import { Random } from "../../../emu/random.ts";
import { WORD } from "../../gc/units.ts";
import { type CollectorResult, SIGNALLED } from "../../session/result.ts";
import { type Surroundings, signalOf } from "../../session/session.ts";
import { type CheckOptions, type CheckReport, commandOf } from "./check.ts";
import { type Attempt, type AttemptRequest, attempt } from "./hunt-worker.ts";

/** A seed forces no more collections than could scan this many words in all, within the bounds below. */
const WORD_BUDGET = 2 ** 28;
const FEWEST_COLLECTIONS = 8;
const MOST_COLLECTIONS = 1024;
/** The sparsest seed forces this many times fewer collections than the densest. */
const SPREAD = 32;

export interface Hunt {
  /** The first and the last. */
  seeds: [number, number];
  /** How many run at once. The default is one for each processor. */
  jobs?: number;
  /** Hears how many seeds have been tried. */
  progress?(seeds: number): void;
}

/** How many allocations lie between a seed's forced collections. Most seeds are near the dense end. */
function periodFor(seed: number, { allocations, peakHeapBytes }: CollectorResult): number {
  const affordable = Math.max(
    FEWEST_COLLECTIONS,
    Math.min(WORD_BUDGET / (peakHeapBytes / WORD), MOST_COLLECTIONS),
  );
  const densest = Math.max(1, allocations / affordable);
  const draw = new Random(seed, "collection points").word() / 2 ** 32;
  return Math.floor(densest * Math.max(1, Math.min(SPREAD, allocations)) ** (draw * draw));
}

/** Reads the real standard input, and keeps it for the other seeds. */
class SharedInput {
  private readonly chunks: Uint8Array[] = [];

  constructor(private readonly host: Boundary) {}

  get bytes(): Uint8Array {
    return Buffer.concat(this.chunks);
  }

  async read(size: number): Promise<Uint8Array> {
    const bytes = await this.host.call("readInput", size);
    this.chunks.push(Buffer.from(bytes));
    return bytes;
  }
}

const hasFinding = ({ report }: Attempt): boolean => report.result.findings.length > 0;
const endedBadly = ({ report }: Attempt): boolean => report.result.exit.code === null;

class Hunter {
  /** The lowest seed with a finding, or else the lowest that ended badly. */
  best: Attempt | undefined;
  tried = 0;
  collections = 0;
  private next: number;
  /** Its one number is the highest seed that is still wanted. The workers watch it. */
  private readonly wanted = new Float64Array(new SharedArrayBuffer(8));

  constructor(
    private readonly hunt: Hunt,
    private readonly requestFor: (seed: number) => Omit<AttemptRequest, "wanted">,
  ) {
    [this.next, this.wanted[0]] = hunt.seeds;
  }

  async run(signal: AbortSignal | undefined): Promise<void> {
    const [first, last] = this.hunt.seeds;
    const threads = Math.min(this.hunt.jobs ?? availableParallelism(), last - first + 1);
    const filename = pathToFileURL(packagePath("dist", "hunt-worker.js")).href;
    const pool = new Tinypool({ filename, minThreads: threads, maxThreads: threads });
    const giveUp = (): void => void this.wanted.fill(-1);
    signal?.addEventListener("abort", giveUp);
    const lanes = Array.from({ length: threads }, () => this.lane(pool));
    try {
      await Promise.all(lanes);
    } finally {
      // A worker that is left to stop by itself removes its guest's temporary directory.
      giveUp();
      await Promise.allSettled(lanes);
      signal?.removeEventListener("abort", giveUp);
      await pool.destroy();
    }
  }

  /** After a finding, lower seeds still run to their ends, so that the result never depends on a race. */
  private async lane(pool: Tinypool): Promise<void> {
    const { wanted } = this;
    while (this.next <= wanted[0]) {
      const seed = this.next++;
      const attempt: Attempt = await pool.run({ ...this.requestFor(seed), wanted });
      if (seed > wanted[0]) return;
      this.tried++;
      this.hunt.progress?.(this.tried);
      this.collections += attempt.report.collections;
      const { best } = this;
      if (hasFinding(attempt)) {
        wanted[0] = seed;
        this.best = attempt;
      } else if (endedBadly(attempt) && !(best && (hasFinding(best) || best.report.result.seed < seed))) {
        this.best = attempt;
      }
    }
  }
}

/** Passes on what the guest of one attempt wrote. */
async function show({ output, warnings, log }: Attempt, surroundings: Surroundings): Promise<void> {
  for (const [stream, bytes] of output) await surroundings.boundary.call("writeOutput", stream, bytes);
  for (const line of log) surroundings.log(line);
  for (const warning of warnings) surroundings.warn(warning);
}

/**
 * The first seed runs once by itself, which reads standard input and shows how much the program allocates.
 * Only the run that is reported shows its output.
 */
export async function huntIn(
  options: CheckOptions,
  hunt: Hunt,
  surroundings: Surroundings,
): Promise<CheckReport> {
  const { boundary, signal, inheritedGcOptions } = surroundings;
  const [first] = hunt.seeds;
  try {
    const input = new SharedInput(boundary);
    const scout = await attempt({ ...options, seed: first }, (size) => input.read(size), surroundings);
    const { gc } = scout.report.result;
    let [chosen, seeds] = [scout, 1];
    if (gc && !hasFinding(scout) && !signal?.aborted) {
      const stdin = input.bytes;
      const hunter = new Hunter(hunt, (seed) => ({
        options: { ...options, seed, collectEvery: options.collectEvery ?? periodFor(seed, gc) },
        stdin,
        inheritedGcOptions,
      }));
      await hunter.run(signal);
      const { best, collections } = hunter;
      const isFound = best !== undefined && hasFinding(best);
      chosen = best && (isFound || !endedBadly(scout)) ? best : scout;
      seeds = isFound ? best.report.result.seed - first + 1 : hunter.tried;
      chosen.report.collections = scout.report.collections + collections;
    }
    await show(chosen, surroundings);
    const report = { ...chosen.report, hunt: { seeds, repeat: commandOf(chosen.options, surroundings) } };
    if (!signal?.aborted || hasFinding(chosen)) return report;
    const number = signalOf(signal);
    return { ...report, status: SIGNALLED + number, ending: [`interrupted by ${signalName(number)}`] };
  } finally {
    boundary.close();
  }
}
