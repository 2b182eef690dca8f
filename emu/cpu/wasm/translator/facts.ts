import { Reg } from "../../registers.ts";
import type { KnownFlags } from "../flags.ts";
import { common, type Range, type StackWindow, type SymbolicValue, sameValue } from "./ranges.ts";

/** What the translator knows on an edge between two basic blocks. */
export interface Facts {
  flags: KnownFlags | undefined;
  /** The symbolic value of each general register. */
  symbolicValues: (SymbolicValue | undefined)[];
  checked: Range[];
  window: StackWindow | undefined;
  /** The latest write to memory, if it put a constant in a known place: mostly a return address. */
  written: { place: SymbolicValue; constant: number } | undefined;
  /** Instructions that have run, but are not yet subtracted from the fuel. Zero where paths meet. */
  uncounted: number;
}

export const NO_FACTS: Facts = {
  flags: undefined,
  symbolicValues: [],
  checked: [],
  window: undefined,
  written: undefined,
  uncounted: 0,
};

export function commonFacts(a: Facts, b: Facts): Facts {
  const sameFlags = a.flags?.flagsOp === b.flags?.flagsOp && a.flags?.right === b.flags?.right;
  return {
    flags: sameFlags ? a.flags : undefined,
    symbolicValues: a.symbolicValues.map((symbolic, reg) =>
      sameValue(symbolic, b.symbolicValues[reg]) ? symbolic : undefined,
    ),
    checked: common(a.checked, b.checked),
    window: a.window === b.window ? a.window : undefined,
    written: a.written === b.written ? a.written : undefined,
    uncounted: 0,
  };
}

export function sameStack(a: Facts, b: Facts): boolean {
  return a.window === b.window && sameValue(a.symbolicValues[Reg.esp], b.symbolicValues[Reg.esp]);
}

/**
 * What a basic block may assume where paths meet. If the paths disagree about the stack, the block takes the
 * window and the symbol for `esp` of the first path that has a window. The other paths must then check that
 * window, and any other facts about that symbol are dropped.
 */
export function meet(paths: Facts[]): Facts {
  const facts = paths.reduce(commonFacts);
  const leader = paths.find(({ window }) => window);
  if (!leader || paths.every((path) => sameStack(path, leader))) return facts;
  const esp = leader.symbolicValues[Reg.esp] as SymbolicValue;
  if (!leader.window?.reaches(esp, 0)) return facts;
  return {
    ...facts,
    symbolicValues: leader.symbolicValues.map((_, reg) =>
      reg === Reg.esp
        ? esp
        : facts.symbolicValues[reg]?.symbol === esp.symbol
          ? undefined
          : facts.symbolicValues[reg],
    ),
    checked: facts.checked.filter(({ symbol }) => symbol !== esp.symbol),
    window: leader.window,
    written: undefined,
  };
}
