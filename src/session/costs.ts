import { MACHINE_COSTS, type MachineCosts } from "../../emu/linux/scheduling/costs.ts";
import { Work } from "../gc/host.ts";

/** What a unit of a collector's work costs, in modelled nanoseconds. docs/time.md gives the method. */
const WORK_COSTS: Record<Work, number> = {
  [Work.Allocate]: 2.7,
  [Work.ScanWord]: 0.64,
  [Work.Lookup]: 3.3,
  [Work.MarkBlock]: 39,
  [Work.BitmapWord]: 0.18,
  [Work.SweepBlock]: 2.8,
  [Work.FillWord]: 0.29,
  [Work.Lock]: 11,
  [Work.ReadDirty]: 15,
};

/** Every cost, under the name that the calibration and the manual give it. */
export function namedCosts(): Record<string, number> {
  const work = Object.entries(WORK_COSTS).map(([unit, cost]) => [Work[Number(unit)], cost]);
  return { ...MACHINE_COSTS, ...Object.fromEntries(work) };
}

export interface Costs {
  process: MachineCosts;
  /** Indexed by Work. */
  work: Float64Array;
}

/** Sums of 64ths are exact, so a clock does not depend on the order in which costs are added to it. */
function exact(nanoseconds: number): number {
  return Math.max(1, Math.round(nanoseconds * 64)) / 64;
}

/** Scales every cost except that of an instruction, so that their ratio to it changes. */
export function scaledCosts(scale: number): Costs {
  const process = { ...MACHINE_COSTS };
  for (const name of Object.keys(process) as (keyof MachineCosts)[]) {
    process[name] = exact(process[name] * (name === "instruction" ? 1 : scale));
  }
  return { process, work: Float64Array.from(Object.values(WORK_COSTS), (cost) => exact(cost * scale)) };
}
