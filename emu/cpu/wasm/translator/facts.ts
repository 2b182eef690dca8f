import { Reg } from "../../registers.ts";
import type { KnownFlags } from "../flags.ts";
import { common, type Origin, type Range, type StackWindow, sameOrigin } from "./ranges.ts";

/** What holds on the way from one block to another. */
export interface Facts {
  flags: KnownFlags | undefined;
  /** Of each general register. */
  origins: (Origin | undefined)[];
  cleared: Range[];
  window: StackWindow | undefined;
  /** The latest write to memory, if it put a constant in a known place: mostly a return address. */
  written: { place: Origin; constant: number } | undefined;
  /** Instructions that have run, and are not yet taken from the fuel. None, where paths meet. */
  unpaid: number;
}

export const NO_FACTS: Facts = {
  flags: undefined,
  origins: [],
  cleared: [],
  window: undefined,
  written: undefined,
  unpaid: 0,
};

export function commonFacts(a: Facts, b: Facts): Facts {
  const sameFlags = a.flags?.recipe === b.flags?.recipe && a.flags?.right === b.flags?.right;
  return {
    flags: sameFlags ? a.flags : undefined,
    origins: a.origins.map((origin, reg) => (sameOrigin(origin, b.origins[reg]) ? origin : undefined)),
    cleared: common(a.cleared, b.cleared),
    window: a.window === b.window ? a.window : undefined,
    written: a.written === b.written ? a.written : undefined,
    unpaid: 0,
  };
}

export function sameStack(a: Facts, b: Facts): boolean {
  return a.window === b.window && sameOrigin(a.origins[Reg.esp], b.origins[Reg.esp]);
}

/**
 * What a block may assume where paths meet. If they disagree on the stack, it takes the first one's window and
 * its name for `esp`, which each of the others must then establish. Whatever else went by that name is lost.
 */
export function meet(paths: Facts[]): Facts {
  const facts = paths.reduce(commonFacts);
  const leader = paths.find(({ window }) => window);
  if (!leader || paths.every((path) => sameStack(path, leader))) return facts;
  const esp = leader.origins[Reg.esp] as Origin;
  if (!leader.window?.reaches(esp, 0)) return facts;
  return {
    ...facts,
    origins: leader.origins.map((_, reg) =>
      reg === Reg.esp ? esp : facts.origins[reg]?.root === esp.root ? undefined : facts.origins[reg],
    ),
    cleared: facts.cleared.filter(({ root }) => root !== esp.root),
    window: leader.window,
    written: undefined,
  };
}
