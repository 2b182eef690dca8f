import type { KnownFlags } from "../flags.ts";
import { common, type Origin, type Range } from "./ranges.ts";

/** What holds on the way from one block to another. */
export interface Facts {
  flags: KnownFlags | undefined;
  /** Of each general register. */
  origins: (Origin | undefined)[];
  cleared: Range[];
  /** Instructions that have run, and are not yet taken from the fuel. None, where paths meet. */
  unpaid: number;
}

export const NO_FACTS: Facts = { flags: undefined, origins: [], cleared: [], unpaid: 0 };

export function commonFacts(a: Facts, b: Facts): Facts {
  const sameFlags = a.flags?.recipe === b.flags?.recipe && a.flags?.right === b.flags?.right;
  const same = (one: Origin | undefined, reg: number): boolean =>
    one?.root === b.origins[reg]?.root && one?.offset === b.origins[reg]?.offset;
  return {
    flags: sameFlags ? a.flags : undefined,
    origins: a.origins.map((origin, reg) => (same(origin, reg) ? origin : undefined)),
    cleared: common(a.cleared, b.cleared),
    unpaid: 0,
  };
}
