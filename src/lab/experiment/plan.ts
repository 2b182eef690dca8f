// Expands an experiment into a numbered list of runs. The list is the same on every machine.
import { GcemuError } from "../../../emu/failure.ts";
import { formatCount } from "../../session/quantities.ts";
import { type MeasureName, measureOf, type ProbeName } from "../measures.ts";
import { type Cell, cellKey, claimCellsOf, dependsOnCosts, OTHER_COST_SCALES } from "./cells.ts";
import { type Experiment, MAX_RUNS, type Options, programName, seedsOf } from "./format.ts";

/** Everything that decides how a run goes. */
export interface Settings extends Options {
  program: string;
  args: string[];
  seed: number;
  costScale: number;
}

export interface PlannedRun extends Cell {
  /** From 1. */
  number: number;
  settings: Settings;
  probes: ProbeName[];
}

/** Part `index` of `count`, from 1. */
export interface Shard {
  index: number;
  count: number;
}

/** Runs are assigned round-robin, so that each shard gets its share of the slow programs. */
export function shardOf(runNumber: number, count: number): number {
  return ((runNumber - 1) % count) + 1;
}

export function isInShard(run: PlannedRun, shard: Shard | undefined): boolean {
  return !shard || shardOf(run.number, shard.count) === shard.index;
}

/** Later options win, but arguments, collector options, directories and the environment add up. */
export function combine(earlier: Options, later: Options): Options {
  const combined = { ...earlier, ...later, args: [...(earlier.args ?? []), ...(later.args ?? [])] };
  combined.gcOptions = [earlier.gcOptions, later.gcOptions].filter(Boolean).join(":") || undefined;
  if (earlier.env && later.env) combined.env = { ...earlier.env, ...later.env };
  if (earlier.directories && later.directories)
    combined.directories = [...earlier.directories, ...later.directories];
  return combined;
}

function configurations({ factors }: Experiment): { levels: Cell["levels"]; options: Options }[] {
  let all = [{ levels: {}, options: {} }];
  for (const [factor, levels] of Object.entries(factors)) {
    all = all.flatMap((earlier) =>
      Object.entries(levels).map(([level, options]) => ({
        levels: { ...earlier.levels, [factor]: level },
        options: combine(earlier.options, options),
      })),
    );
  }
  return all;
}

/** The measures that claims need at other cost scales, by the key of each cell. */
function measuresUnderOtherCosts(experiment: Experiment): Map<string, MeasureName[]> {
  const wanted = new Map<string, MeasureName[]>();
  for (const { claim, of, against } of claimCellsOf(experiment).filter(({ claim }) =>
    dependsOnCosts(claim),
  )) {
    for (const key of (against ? [of, against] : [of]).map(cellKey)) {
      wanted.set(key, [...(wanted.get(key) ?? []), claim.measure]);
    }
  }
  return wanted;
}

function probesFor(measures: MeasureName[], shown: ProbeName[] = []): ProbeName[] {
  return [...new Set([...measures.flatMap((name) => measureOf(name).needs ?? []), ...shown])].sort();
}

function checkSize(runs: number): void {
  if (runs <= MAX_RUNS) return;
  throw new GcemuError(
    `the experiment needs at least ${formatCount(runs)} runs, and the limit is ${formatCount(MAX_RUNS)}. ` +
      "Use fewer programs, levels or seeds, or split it in two.",
  );
}

export function planRuns(experiment: Experiment): PlannedRun[] {
  const seeds = seedsOf(experiment);
  const levelCounts = Object.values(experiment.factors).map((levels) => Object.keys(levels).length);
  checkSize(
    levelCounts.reduce((product, count) => product * count, experiment.programs.length * seeds.length),
  );

  const measures = [...experiment.measures, ...experiment.claims.map((claim) => claim.measure)];
  const underOtherCosts = measuresUnderOtherCosts(experiment);
  const runs: PlannedRun[] = [];
  for (const program of experiment.programs) {
    const common = [experiment.options, program.options ?? {}].reduce(combine, { args: program.args });
    for (const { levels, options } of configurations(experiment)) {
      const cell = { program: programName(program), levels };
      const settings = { args: [], ...combine(common, options), program: program.program };
      const add = (seed: number, costScale: number, probes: ProbeName[]): void => {
        runs.push({ number: runs.length + 1, ...cell, settings: { ...settings, seed, costScale }, probes });
      };
      for (const seed of seeds) add(seed, 1, probesFor(measures, seed === seeds[0] ? experiment.show : []));
      const again = underOtherCosts.get(cellKey(cell));
      for (const costScale of again ? OTHER_COST_SCALES : []) {
        for (const seed of seeds) add(seed, costScale, probesFor(again ?? []));
      }
    }
  }
  checkSize(runs.length);
  return runs;
}
