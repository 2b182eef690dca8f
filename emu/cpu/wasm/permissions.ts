// How generated code consults the permission table.
import { Fast, PAGE_SHIFT } from "../../memory/pages.ts";
import type { Code } from "./assembler/code.ts";
import { load, type Value } from "./assembler/value.ts";

function permissions(address: Value): Value {
  return load(1, address.shr(PAGE_SHIFT));
}

/** The permission bits that the pages of two addresses share. */
export function sharedPermissions(first: Value, last: Value): Value {
  return permissions(first).and(permissions(last));
}

/** Runs `otherwise` unless the permission table allows an access of at most a page. */
export function unlessPermitted(
  code: Code,
  first: Value,
  size: number,
  writes: boolean,
  otherwise: () => void,
): void {
  const bit = writes ? Fast.Write : Fast.Read;
  const last = first.add(size - 1);
  if (last === first || first.xor(last).shr(PAGE_SHIFT).constant === 0) {
    code.rarely(permissions(first).and(bit).isZero(), otherwise);
    return;
  }
  const across = permissions(first).and(writes ? Fast.WriteAcross : Fast.ReadAcross);
  code.rarely(across.isZero(), () =>
    code.rarely(sharedPermissions(first, last).and(bit).isZero(), otherwise),
  );
}
