import type { Context } from "../../context.ts";
import type { Options } from "../../options.ts";
import { GRANULE, LARGEST_SMALL, PAGE_SIZE, roundUp } from "../../units.ts";
import { GRANULES_PER_PAGE } from "./geometry.ts";

/** The size of the block that a request for so many bytes gets, unless the runtime has sizes of its own. */
export function blockSizeFor(bytes: number, classes: Options["size_classes"]): number {
  if (bytes > LARGEST_SMALL) return roundUp(bytes, PAGE_SIZE);
  if (classes === "fine") return roundUp(Math.max(bytes, 1), GRANULE);
  return 2 ** (32 - Math.clz32(Math.max(bytes, GRANULE) - 1));
}

/** The class that holds a small request. */
export function sizeClassFor(bytes: number, { options, policy }: Context): number {
  const ofRuntime = options.size_classes === "runtime" ? policy.sizeClassOf?.(bytes) : undefined;
  return Math.ceil((ofRuntime ?? blockSizeFor(bytes, options.size_classes)) / GRANULE);
}

export function binsPerPage(sizeClass: number): number {
  return Math.floor(GRANULES_PER_PAGE / sizeClass);
}
