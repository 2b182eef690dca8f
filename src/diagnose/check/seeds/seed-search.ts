// Tries many seeds in parallel, each with its own schedule and collection points.
import { availableParallelism } from "node:os";
import { pathToFileURL } from "node:url";
import Tinypool from "tinypool";
import { Status } from "../../../../emu/failure.ts";
import type { Boundary } from "../../../../emu/linux/files/boundary.ts";
import { signalName } from "../../../../emu/linux/signals/signal.ts";
import { packagePath } from "../../../../emu/package-root.ts";
import { Random } from "../../../../emu/random.ts";
import { type CollectorResult, SIGNALLED, TIMED_OUT } from "../../../session/result.ts";
import { type Surroundings, signalOf } from "../../../session/session.ts";
import type { Prepared } from "../../diagnosis.ts";
import { type Budget, shortestPeriod } from "../../replay/forced-collections.ts";
import { type CheckOptions, type CheckReport, commandOf, hasError } from "../check.ts";
import { runSeed, type SeedRequest, type SeedRun } from "./worker.ts";

const SEED_BUDGET: Budget = { collections: 1024, wordsScanned: 2 ** 28 };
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
function periodFor(seed: number, gc: CollectorResult): number {
  const draw = new Random(seed, "collection points").word() / 2 ** 32;
  return Math.floor(
    shortestPeriod(gc, SEED_BUDGET) * Math.max(1, Math.min(PERIOD_RANGE, gc.allocations)) ** (draw * draw),
  );
}

/** Reads the real standard input, and keeps it for the other seeds. */
class SharedInput {
  private readonly chunks: Uint8Array[] = [];

  constructor(private readonly host: Boundary) {}

  /** Moves it into memory that all workers share, so that none gets a copy. */
  share(): Uint8Array {
    const shared = new Uint8Array(
      new SharedArrayBuffer(this.chunks.reduce((sum, { length }) => sum + length, 0)),
    );
    let at = 0;
    for (const chunk of this.chunks.splice(0)) {
      shared.set(chunk, at);
      at += chunk.length;
    }
    return shared;
  }

  async read(size: number): Promise<Uint8Array> {
    const bytes = await this.host.call("readInput", size);
    this.chunks.push(Buffer.from(bytes));
    return bytes;
  }
}

const hasFinding = ({ report }: SeedRun): boolean => hasError(report.result);
const endedBadly = ({ report }: SeedRun): boolean => report.result.exit.code === null;

class SeedSearcher {
  /** The lowest seed with a finding, or else the lowest that ended badly. */
  best: SeedRun | undefined;
  tried = 0;
  private collections = 0;
  /** For each suppression, how often it applied in all the seeds. */
  private readonly suppressed: number[] = [];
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

  /** Makes the reported run's counts those of the first run and all the seeds together. */
  addTotals({ report: { result: first } }: SeedRun, { report: { result } }: SeedRun): void {
    result.check.collections = first.check.collections + this.collections;
    result.suppressed = first.suppressed.map((line, index) => ({
      ...line,
      count: line.count + (this.suppressed[index] ?? 0),
    }));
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
      const { check, suppressed } = run.report.result;
      this.collections += check.collections;
      for (const [line, { count }] of suppressed.entries())
        this.suppressed[line] = (this.suppressed[line] ?? 0) + count;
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

function cutShort(report: CheckReport, signal: AbortSignal): CheckReport {
  const number = signalOf(signal);
  const [stopped, status, ending] =
    signal.reason === TIMED_OUT
      ? (["timeout", Status.limit, "stopped by --timeout"] as const)
      : (["interrupted", SIGNALLED + number, `interrupted by ${signalName(number)}`] as const);
  return {
    status,
    ending: [ending],
    result: { ...report.result, exit: { code: null, signal: null, stopped } },
  };
}

/**
 * The first seed runs once by itself, which reads standard input and shows how much the program allocates.
 * Only the run that is reported shows its output.
 */
export async function searchSeeds(
  given: Prepared<CheckOptions>,
  search: SeedSearch,
  surroundings: Surroundings,
): Promise<CheckReport> {
  const { boundary, signal, inheritedGcOptions } = surroundings;
  const [first] = search.seeds;
  const options = { ...given, forceCollections: false };
  try {
    const input = new SharedInput(boundary);
    const firstRun = await runSeed({ ...options, seed: first }, (size) => input.read(size), surroundings);
    const { gc } = firstRun.report.result;
    let [chosen, seeds] = [firstRun, 1];
    if (gc && !hasFinding(firstRun) && !signal?.aborted) {
      const stdin = input.share();
      const searcher = new SeedSearcher(search, (seed) => ({
        options: { ...options, seed, collectEvery: options.collectEvery ?? periodFor(seed, gc) },
        stdin,
        inheritedGcOptions,
      }));
      await searcher.run(signal);
      const { best } = searcher;
      const isFound = best !== undefined && hasFinding(best);
      chosen = best && (isFound || !endedBadly(firstRun)) ? best : firstRun;
      seeds = isFound ? best.report.result.seed - first + 1 : searcher.tried;
      // How many later seeds ran beside the one with a finding depends on a race, so they do not count.
      if (!isFound) searcher.addTotals(firstRun, chosen);
    }
    await show(chosen, surroundings);
    const { report } = chosen;
    report.result.check.seeds = { tried: seeds, repeat: commandOf(chosen.options, surroundings) };
    return signal?.aborted && !hasFinding(chosen) ? cutShort(report, signal) : report;
  } finally {
    boundary.close();
  }
}
