// Tries many seeds in parallel, each with its own schedule and collection points.
import { availableParallelism } from "node:os";
import { pathToFileURL } from "node:url";
import Tinypool from "tinypool";
import type { Boundary } from "../../../../emu/linux/files/boundary.ts";
import { signalName } from "../../../../emu/linux/signals/signal.ts";
import { packagePath } from "../../../../emu/package-root.ts";
import { Random } from "../../../../emu/random.ts";
import { WORD } from "../../../gc/units.ts";
import { type CollectorResult, SIGNALLED } from "../../../session/result.ts";
import { type Surroundings, signalOf } from "../../../session/session.ts";
import { type CheckOptions, type CheckReport, commandOf } from "../check.ts";
import { runSeed, type SeedRequest, type SeedRun } from "./worker.ts";

/** A seed's forced collections scan about this many words at most, within the bounds on their number below. */
const WORD_BUDGET = 2 ** 28;
const FEWEST_COLLECTIONS = 8;
const MAX_COLLECTIONS = 1024;
/** The longest period between forced collections is this many times the shortest. */
const PERIOD_RANGE = 32;

export interface SeedSearch {
  /** The first and the last. */
  seeds: [number, number];
  /** How many run at once. The default is one for each processor. */
  jobs?: number;
  /** Called with the number of seeds that have been tried. */
  progress?(seeds: number): void;
}

/** The number of allocations between a seed's forced collections. Most seeds get a short period. */
function periodFor(seed: number, { allocations, peakHeapBytes }: CollectorResult): number {
  const affordable = Math.max(
    FEWEST_COLLECTIONS,
    Math.min(WORD_BUDGET / (peakHeapBytes / WORD), MAX_COLLECTIONS),
  );
  const shortestPeriod = Math.max(1, allocations / affordable);
  const draw = new Random(seed, "collection points").word() / 2 ** 32;
  return Math.floor(shortestPeriod * Math.max(1, Math.min(PERIOD_RANGE, allocations)) ** (draw * draw));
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

const hasFinding = ({ report }: SeedRun): boolean => report.result.findings.length > 0;
const endedBadly = ({ report }: SeedRun): boolean => report.result.exit.code === null;

class SeedSearcher {
  /** The lowest seed with a finding, or else the lowest that ended badly. */
  best: SeedRun | undefined;
  tried = 0;
  collections = 0;
  private next: number;
  /** One shared number: the highest seed whose result is still wanted. The workers poll it. */
  private readonly highestWanted = new Float64Array(new SharedArrayBuffer(8));

  constructor(
    private readonly search: SeedSearch,
    private readonly requestFor: (seed: number) => Omit<SeedRequest, "highestWanted">,
  ) {
    [this.next, this.highestWanted[0]] = search.seeds;
  }

  async run(signal: AbortSignal | undefined): Promise<void> {
    const [first, last] = this.search.seeds;
    const threads = Math.min(this.search.jobs ?? availableParallelism(), last - first + 1);
    const filename = pathToFileURL(packagePath("dist", "seed-worker.js")).href;
    const pool = new Tinypool({ filename, minThreads: threads, maxThreads: threads });
    const cancel = (): void => void this.highestWanted.fill(-1);
    signal?.addEventListener("abort", cancel);
    const workers = Array.from({ length: threads }, () => this.runSeeds(pool));
    try {
      await Promise.all(workers);
    } finally {
      // Wait for the workers to stop: one that is killed would leave its guest's temporary directory behind.
      cancel();
      await Promise.allSettled(workers);
      signal?.removeEventListener("abort", cancel);
      await pool.destroy();
    }
  }

  /** After a finding, lower seeds still run to their ends, so that the result never depends on a race. */
  private async runSeeds(pool: Tinypool): Promise<void> {
    const { highestWanted } = this;
    while (this.next <= highestWanted[0]) {
      const seed = this.next++;
      const run: SeedRun = await pool.run({ ...this.requestFor(seed), highestWanted });
      if (seed > highestWanted[0]) return;
      this.tried++;
      this.search.progress?.(this.tried);
      this.collections += run.report.collections;
      const { best } = this;
      if (hasFinding(run)) {
        highestWanted[0] = seed;
        this.best = run;
      } else if (endedBadly(run) && !(best && (hasFinding(best) || best.report.result.seed < seed))) {
        this.best = run;
      }
    }
  }
}

/** Passes on the output that one run held back. */
async function show({ output, warnings, log }: SeedRun, surroundings: Surroundings): Promise<void> {
  for (const [stream, bytes] of output) await surroundings.boundary.call("writeOutput", stream, bytes);
  for (const line of log) surroundings.log(line);
  for (const warning of warnings) surroundings.warn(warning);
}

/**
 * The first seed runs once by itself, which reads standard input and shows how much the program allocates.
 * Only the run that is reported shows its output.
 */
export async function searchSeeds(
  options: CheckOptions,
  search: SeedSearch,
  surroundings: Surroundings,
): Promise<CheckReport> {
  const { boundary, signal, inheritedGcOptions } = surroundings;
  const [first] = search.seeds;
  try {
    const input = new SharedInput(boundary);
    const firstRun = await runSeed({ ...options, seed: first }, (size) => input.read(size), surroundings);
    const { gc } = firstRun.report.result;
    let [chosen, seeds] = [firstRun, 1];
    if (gc && !hasFinding(firstRun) && !signal?.aborted) {
      const stdin = input.bytes;
      const searcher = new SeedSearcher(search, (seed) => ({
        options: { ...options, seed, collectEvery: options.collectEvery ?? periodFor(seed, gc) },
        stdin,
        inheritedGcOptions,
      }));
      await searcher.run(signal);
      const { best, collections } = searcher;
      const isFound = best !== undefined && hasFinding(best);
      chosen = best && (isFound || !endedBadly(firstRun)) ? best : firstRun;
      seeds = isFound ? best.report.result.seed - first + 1 : searcher.tried;
      chosen.report.collections = firstRun.report.collections + collections;
    }
    await show(chosen, surroundings);
    const seedSearch = { seeds, repeat: commandOf(chosen.options, surroundings) };
    const report = { ...chosen.report, seedSearch };
    if (!signal?.aborted || hasFinding(chosen)) return report;
    const number = signalOf(signal);
    return { ...report, status: SIGNALLED + number, ending: [`interrupted by ${signalName(number)}`] };
  } finally {
    boundary.close();
  }
}
