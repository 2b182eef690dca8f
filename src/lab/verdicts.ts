// Compares each claim with the data. docs/experiments.md states these rules in words.
import {
  byCell,
  type ClaimCells,
  cellKey,
  claimCellsOf,
  dependsOnCosts,
  OTHER_COST_SCALES,
} from "./experiment/cells.ts";
import { type Claim, programName } from "./experiment/format.ts";
import type { Results, Run } from "./results.ts";

export type Verdict = "reproduced" | "same direction" | "not reproduced";
export type Direction = "more" | "less" | "same";

const TOLERANCE = { figure: 0.01, change: 0.25, same: 0.05 };
/**
 * Means closer than this fraction count as the same, however little they vary. A smaller spread counts as
 * none.
 */
export const LEAST_CHANGE = 0.005;
/** A few seeds estimate a spread only roughly. */
const LEAST_SPREAD_RATIO = 2;

export interface Observation {
  of: number;
  against?: number;
  /** Whether `of` is clearly more or less than `against`. */
  direction?: Direction;
  verdict?: Verdict;
}

export interface ClaimResult extends ClaimCells {
  /** Absent when a run that it needs has failed or is missing. */
  observation?: Observation;
  /** Why there is no verdict on a published result. */
  noVerdictReason?: string;
  otherCosts: { costScale: number; observation?: Observation }[];
}

export function mean(values: number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

export function standardDeviation(values: number[]): number {
  if (values.every((value) => value === values[0])) return 0;
  const centre = mean(values);
  return Math.sqrt(values.reduce((sum, value) => sum + (value - centre) ** 2, 0) / (values.length - 1));
}

export function ratio(of: number, against: number): number {
  return of === against ? 1 : of / against;
}

/** 0.5 for one and a half times, and also for two thirds. */
function sizeOfChange(times: number): number {
  return Math.max(times, 1 / times) - 1;
}

function directionOf(times: number): Direction {
  return times > 1 ? "more" : times < 1 ? "less" : "same";
}

/** The values come in pairs, by seed. */
function compare(statistic: Claim["statistic"], of: number[], against: number[]): Direction {
  if (statistic === "spread") {
    const times = ratio(standardDeviation(of), standardDeviation(against));
    const varies = [of, against].some((values) => standardDeviation(values) > LEAST_CHANGE * mean(values));
    return varies && sizeOfChange(times) + 1 >= LEAST_SPREAD_RATIO ? directionOf(times) : "same";
  }
  const differences = of.map((value, seed) => value - against[seed]);
  const standardError = standardDeviation(differences) / Math.sqrt(differences.length);
  const times = ratio(mean(of), mean(against));
  const clear = sizeOfChange(times) > LEAST_CHANGE && Math.abs(mean(differences)) > 2 * standardError;
  return clear ? directionOf(times) : "same";
}

function verdictFor(
  { published, tolerance }: Claim,
  { of, against, direction }: Observation,
): Verdict | undefined {
  if (published === undefined) return undefined;
  if (against === undefined) {
    const close = Math.abs(of - Number(published)) <= (tolerance ?? TOLERANCE.figure) * Number(published);
    return close ? "reproduced" : "not reproduced";
  }
  const change = sizeOfChange(ratio(of, against));
  const theirs = typeof published === "object" ? published.of / published.against : published;
  if (theirs === "same" || theirs === 1) {
    return change <= (tolerance ?? TOLERANCE.same) ? "reproduced" : "not reproduced";
  }
  if (typeof theirs === "string") return direction === theirs ? "reproduced" : "not reproduced";
  if (direction !== directionOf(theirs)) return "not reproduced";
  const close = sizeOfChange(change / sizeOfChange(theirs)) <= (tolerance ?? TOLERANCE.change);
  return close ? "reproduced" : "same direction";
}

function observe({ claim, of, against }: ClaimCells, cells: Map<string, Run[]>): Observation | undefined {
  const sides = (against ? [of, against] : [of]).map((cell) => cells.get(cellKey(cell)) ?? []);
  // Require every run: using only those that succeeded would favour the setting that crashes.
  const complete = (run: Run): boolean => run.status === "ok" && claim.measure in run.measures;
  if (!sides.every((runs) => runs.length > 0 && runs.every(complete))) return undefined;

  const values = sides.map((runs) => runs.map((run) => run.measures[claim.measure]));
  const summarise = claim.statistic === "spread" ? standardDeviation : mean;
  const observation: Observation = { of: summarise(values[0]) };
  if (against) {
    observation.against = summarise(values[1]);
    observation.direction = compare(claim.statistic, values[0], values[1]);
  }
  return observation;
}

function whyNoVerdict({ quick, experiment, runs }: Results, { claim, of }: ClaimCells): string | undefined {
  if (claim.statistic === "spread" && runs.every((run) => run.seed === runs[0].seed)) {
    return "a spread needs several seeds";
  }
  const program = experiment.programs.find((candidate) => programName(candidate) === of.program);
  if (quick && program?.quickArgs && !claim.against) return "the figure is for the full input";
  return undefined;
}

export function evaluateClaims(results: Results): ClaimResult[] {
  const [usual, ...others] = [1, ...OTHER_COST_SCALES].map((scale) =>
    byCell(results.runs.filter((run) => run.costScale === scale)),
  );
  return claimCellsOf(results.experiment).map((claimCells) => {
    const noVerdictReason = whyNoVerdict(results, claimCells);
    const observeWithVerdict = (cells: Map<string, Run[]>): Observation | undefined => {
      const observation = observe(claimCells, cells);
      return observation && !noVerdictReason
        ? { ...observation, verdict: verdictFor(claimCells.claim, observation) }
        : observation;
    };
    const observation = observeWithVerdict(usual);
    return {
      ...claimCells,
      observation,
      noVerdictReason: observation ? noVerdictReason : "a run failed, is missing or lacks the measure",
      otherCosts: dependsOnCosts(claimCells.claim)
        ? OTHER_COST_SCALES.map((costScale, i) => ({ costScale, observation: observeWithVerdict(others[i]) }))
        : [],
    };
  });
}
