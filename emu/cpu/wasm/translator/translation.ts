import type { Memory } from "../../../memory/memory.ts";
import { Access, type Address, type PageNumber, pageOf } from "../../../memory/pages.ts";
import type { Intercepts } from "../intercepts.ts";
import type { GuestCode } from "../interfaces.ts";
import { moduleOf } from "../v8.ts";
import { bytesIn, isWithin, pagesOf } from "./code-ranges.ts";
import type { Compiled } from "./compile.ts";

/** A place in a module's table that calls a guest function. */
export interface Link {
  table: WebAssembly.Table;
  index: number;
  target: Address;
}

/** A compiled region, as an instance in one process. */
export class Translation {
  readonly run: GuestCode;
  readonly links: Link[];
  /** The pages that hold its code and its bindings. */
  readonly pages: Set<PageNumber>;

  constructor(
    readonly compiled: Compiled,
    imports: WebAssembly.Imports,
    intercepts: Intercepts,
  ) {
    const fastPath = compiled.bindings.map(({ address }) => intercepts.bindingAt(address)?.fastPath);
    const { exports } = new WebAssembly.Instance(moduleOf(compiled), {
      ...imports,
      fastPath: fastPath as unknown as WebAssembly.ModuleImports,
    });
    const table = exports.table as WebAssembly.Table;
    this.run = exports.run as GuestCode;
    this.links = compiled.links.map((target, index) => ({ table, index, target }));
    this.pages = pagesOf(compiled.ranges);
    for (const { address } of compiled.bindings) this.pages.add(pageOf(address));
  }

  holds(address: Address): boolean {
    return isWithin(this.compiled.ranges, address);
  }
}

/** Whether the process has the code from which a region was compiled. */
export function hasCodeOf({ ranges, guestCode }: Compiled, memory: Memory): boolean {
  for (const page of pagesOf(ranges)) {
    if (!(memory.protectionOf(page) & Access.Execute) || memory.isAbsent(page)) return false;
  }
  return bytesIn(ranges, memory.bytes).equals(guestCode);
}

/** Whether the host intercepts just what a compiled region assumes. */
export function hasInterceptsOf({ ranges, bindings }: Compiled, intercepts: Intercepts): boolean {
  for (const page of pagesOf(ranges)) {
    for (const address of intercepts.on(page)) if (isWithin(ranges, address)) return false;
  }
  return bindings.every(({ address, pops }) => {
    const binding = intercepts.bindingAt(address);
    return binding?.fastPath && (binding.pops ?? 0) === pops && !intercepts.hasBreakpoint(address);
  });
}
