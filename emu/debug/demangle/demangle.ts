import { unlessDamaged } from "../../elf/reader.ts";
import { demangleCpp } from "./cpp.ts";
import { demangleD } from "./d.ts";

/** A C++ or D symbol as its source spells it, in the manner of c++filt. Any other name comes back as it is. */
export function demangle(symbol: string): string {
  // What follows a dot marks a copy or a part that the compiler made: `.cold`, `.constprop.0`.
  const [, name, suffix] = /^([^.]*)(.*)$/s.exec(symbol) as RegExpExecArray;
  if (name.startsWith("_D")) return unlessDamaged(() => demangleD(name)) ?? symbol;
  if (!name.startsWith("_Z")) return symbol;
  const clones = suffix.replace(/\.\w+(\.\d+)*/g, " [clone $&]");
  return unlessDamaged(() => demangleCpp(name) + clones) ?? symbol;
}
