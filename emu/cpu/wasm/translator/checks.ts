// How translated code consults the permission table.
import { Fast, PAGE_SHIFT } from "../../../memory/pages.ts";
import type { Code } from "../assembler/code.ts";
import { load, type Value } from "../assembler/value.ts";
import type { Range } from "./ranges.ts";

/**
 * Which accesses ask `Memory.permit` themselves, one by one. The others are checked in groups, and go to
 * the interpreter when the permission table does not clear them: quicker, unless that keeps happening.
 */
export enum Care {
  None,
  AllButStack,
  All,
}

/** A function is first translated in the quickest way, and with more caution if that keeps failing. */
export interface Caution {
  care: Care;
  /** Whether a `StackWindow` clears its accesses to the stack. */
  usesWindows: boolean;
}

function permissions(address: Value): Value {
  return load(1, address.shr(PAGE_SHIFT));
}

/** Runs `otherwise` unless the permission table allows a range, which starts at `first`. */
export function unlessCleared(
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
