// A cell is one program under one level of each factor. Its runs differ only in their seeds and costs.
import { MEASURES } from "../measures.ts";
import { type Claim, type Experiment, programName, type Selector } from "./format.ts";

export interface Cell {
  program: string;
  levels: Record<string, string>;
}

export const OTHER_COST_SCALES = [0.5, 2];

export function cellKey({ program, levels }: Cell): string {
  return JSON.stringify([program, ...Object.values(levels)]);
}

export function levelsLabel({ levels }: Cell): string {
  return Object.values(levels).join(", ");
}

export function cellLabel({ program, levels }: Cell): string {
  return [program, ...Object.values(levels)].join(", ");
}

/** Groups keep the order in which they first appear. */
export function groupBy<Item>(items: Item[], keyOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

export function byCell<Run extends Cell>(runs: Run[]): Map<string, Run[]> {
  return groupBy(runs, cellKey);
}

/** The cells to which one claim refers, for one program. */
export interface ClaimCells {
  claim: Claim;
  of: Cell;
  against?: Cell;
}

/** A factor that a claim omits is at its first level. A claim that names no program applies to each. */
export function claimCellsOf(experiment: Experiment): ClaimCells[] {
  const select = (selector: Selector): Cell => ({
    program: selector.program,
    levels: Object.fromEntries(
      Object.entries(experiment.factors).map(([factor, levels]) => [
        factor,
        Object.hasOwn(selector, factor) ? selector[factor] : Object.keys(levels)[0],
      ]),
    ),
  });
  return experiment.claims.flatMap((claim) =>
    (claim.of.program ? [claim.of.program] : experiment.programs.map(programName)).map((program) => ({
      claim,
      of: select({ ...claim.of, program }),
      against: claim.against && select({ ...claim.of, program, ...claim.against }),
    })),
  );
}

/** Whether the claim is tried again with the modelled costs halved and doubled. */
export function dependsOnCosts(claim: Claim): boolean {
  return claim.varyCosts ?? MEASURES[claim.measure].unit === "time";
}
