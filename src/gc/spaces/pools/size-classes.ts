import type { Options } from "../../options.ts";
import { GRANULE, LARGEST_SMALL, PAGE_SIZE, roundUp } from "../../units.ts";
import { GRANULES_PER_PAGE, LAST_CLASS } from "./geometry.ts";

/** The size of the block that a request for so many bytes gets. */
export function blockSizeFor(bytes: number, classes: Options["size_classes"]): number {
  if (bytes > LARGEST_SMALL) return roundUp(bytes, PAGE_SIZE);
  if (classes === "fine") return roundUp(Math.max(bytes, 1), GRANULE);
  return 2 ** (32 - Math.clz32(Math.max(bytes, GRANULE) - 1));
}

/** For each count of granules, the class that holds it. */
export function classTable(classes: Options["size_classes"]): Uint8Array {
  return Uint8Array.from(
    { length: LAST_CLASS + 1 },
    (_, count) => blockSizeFor(count * GRANULE, classes) / GRANULE,
  );
}

export function binsPerPage(sizeClass: number): number {
  return Math.floor(GRANULES_PER_PAGE / sizeClass);
}
