// Memory that a marker scans, though the program has no use for it.

import { Attr } from "../../gc/attr.ts";
import type { BlockDetails } from "../../gc/inspector.ts";
import type { RootRange } from "../../gc/roots.ts";
import { type Address, PAGE_SIZE, WORD } from "../../gc/units.ts";
import { D_ARRAY_PREFIX } from "../../runtime/druntime/type-info.ts";
import type { Hosted } from "../../runtime/hosted.ts";

/** From druntime's rt/lifetime.d. */
const LARGEST_BYTE_LENGTH_BLOCK = 256;

/** Where the program's part of a block ends: after its request, or after a D array's last element. */
export function endOfUse({ kind, machine }: Hosted, { base, size, known, attr }: BlockDetails): Address {
  // druntime asks for the size of every array that it makes.
  const isArray = kind.name === "druntime" && attr & Attr.Appendable && known === size;
  if (!isArray) return base + known;
  const { view } = machine.memory;
  if (size >= PAGE_SIZE) return base + D_ARRAY_PREFIX + view.getUint32(base, true);
  const end = base + size - (attr & Attr.StructFinal ? WORD : 0);
  return base + (size <= LARGEST_BYTE_LENGTH_BLOCK ? view.getUint8(end - 1) : view.getUint16(end - 2, true));
}

/** Where a root's live part starts. druntime reports a stack from inside calls that have since returned. */
export function startOfUse({ machine }: Hosted, { kind, thread, start, end }: RootRange): Address {
  const esp = kind === "stack" && thread ? machine.threads.get(thread)?.registers.esp : undefined;
  return esp !== undefined && esp > start && esp < end ? esp : start;
}
