// Memory that a marker scans, though the program has no use for it.

import type { BlockDetails } from "../../gc/debug/inspector.ts";
import type { RootRange } from "../../gc/tracing/roots.ts";
import type { Address } from "../../gc/units.ts";
import type { Hosted } from "../../runtime/hosted.ts";

/** Where the program's part of a block ends: after an array's last element, or else after its known size. */
export function endOfUse({ rules, process }: Hosted, block: BlockDetails): Address {
  return rules.arrays?.endOfElements(process.memory.view, block) ?? block.base + block.known;
}

/** Where a root's live part starts. druntime reports a stack from inside calls that have since returned. */
export function startOfUse({ process }: Hosted, { kind, thread, start, end }: RootRange): Address {
  const esp = kind === "stack" && thread ? process.threads.get(thread)?.registers.esp : undefined;
  return esp !== undefined && esp > start && esp < end ? esp : start;
}
