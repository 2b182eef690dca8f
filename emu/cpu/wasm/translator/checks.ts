// How translated code consults the permission table.
import { Fast, PAGE_SHIFT } from "../../../memory/pages.ts";
import type { Code } from "../assembler/code.ts";
import { load, type Value } from "../assembler/value.ts";
import type { Range } from "./ranges.ts";

/**
 * How a translation checks its memory accesses. A grouped check covers several accesses, and falls back to
 * the interpreter if the permission table does not allow them all. An individual check calls `Memory.permit`
 * instead. Grouped checks are faster, unless they keep failing.
 */
export enum CheckMode {
  Grouped,
  GroupedOnStack,
  Individual,
}

/** A function is first translated with the fastest checks, and with finer ones if those keep failing. */
export interface CheckStrategy {
  checkMode: CheckMode;
  /** Whether accesses to the stack are checked together, by a `StackWindow`. */
  usesWindows: boolean;
}

function permissions(address: Value): Value {
  return load(1, address.shr(PAGE_SHIFT));
}

/** Runs `otherwise` unless the permission table allows a range, which starts at `first`. */
export function unlessPermitted(
  code: Code,
  first: Value,
  { low, high, writes }: Range,
  otherwise: () => void,
): void {
  const bit = writes ? Fast.Write : Fast.Read;
  const last = first.add(high - low - 1);
  if (last === first || first.xor(last).shr(PAGE_SHIFT).constant === 0) {
    code.rarely(permissions(first).and(bit).isZero(), otherwise);
    return;
  }
  const across = permissions(first).and(writes ? Fast.WriteAcross : Fast.ReadAcross);
  const both = permissions(first).and(permissions(last)).and(bit);
  code.rarely(across.isZero(), () => code.rarely(both.isZero(), otherwise));
}
