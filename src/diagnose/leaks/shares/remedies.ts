// What to do about a large share of the heap. False pointers have remedies of their own.
import { posix } from "node:path";
import { MIB } from "../../../gc/units.ts";
import type { Advice } from "../../../runtime/advice.ts";
import { formatCount } from "../../../session/quantities.ts";
import type { Block } from "../../describe/blocks.ts";
import { isLibraryFrame, isWrittenByLibrary } from "../../describe/own-frames.ts";
import type { ExaminedCollection, IgnoredFree, Link, Retainer, Share, SiteBytes } from "../finding.ts";

/** A collector keeps about as much free as is live, and more after it has just grown. */
const USUAL_HEAP_FACTOR = 4;
const LEAST_TO_GIVE_BACK = 16 * MIB;

/** What the report knows. */
export interface Circumstances {
  collection: ExaminedCollection;
  retainers: Retainer[];
  ignoredFrees: IgnoredFree[];
  advice: Advice;
}

function forList({ offset, field }: Link, holder: Block): string {
  const link = field ?? `the link at offset ${formatCount(offset)}`;
  return holder.type?.endsWith("[]")
    ? `Set ${link} to null before you shorten the slice that has it. The collector scans all of an array, however short the slices that refer to it.`
    : `If the program is done with the old part of that list, set ${link} to null in each block that it leaves behind.`;
}

function forAddedRange({ writtenAt, owner }: Retainer, advice: Advice): string {
  if (!writtenAt || !isWrittenByLibrary(writtenAt)) return advice.removeRange;
  return `Replace ${owner?.symbol ?? "the container"} with a new one once it is empty, or put a limit on its size. A library's container may keep the elements that were removed from it.`;
}

function forLibraryData({ place }: Retainer): string {
  const release = "Look for the call that releases what it keeps.";
  return place?.symbol
    ? `You cannot change ${place.symbol}, which is a library's. ${release}`
    : `That data has no name. If ${posix.basename(place?.module ?? "")} is yours, build it with -g to see the variable. ${release}`;
}

function forRetainer(retainer: Retainer, advice: Advice): string[] {
  const { root, place, inLibrary, pushedBy, list, path } = retainer;
  const limits = path.flatMap(({ block }) => (block.type && advice.limit?.(block.type)) || []);
  if (limits.length > 0) return limits.slice(0, 1);
  if (pushedBy) return [];
  if (root === "added-root") return [advice.removeRoot];
  if (root === "added-range" && !place?.symbol) return [forAddedRange(retainer, advice)];
  if (root === "stack" && place?.region === "foreign" && advice.endFibers) return [advice.endFibers];
  if (root === "uncollectable")
    return [`Free each uncollectable block once it is done with, by ${advice.freeCall}.`];
  if (inLibrary) return [forLibraryData(retainer)];
  const remedies = list ? [forList(list, path[path.length - 1].block)] : [];
  if (place?.symbol && !(place.frame && isLibraryFrame(place.frame))) {
    remedies.push(
      `Remove from ${place.symbol} what the program no longer needs, or put a limit on its size.`,
    );
  }
  return remedies;
}

function forWaste({ example }: SiteBytes): string[] {
  if (!example) return [];
  const [used, taken] = [formatCount(example.usedBytes), formatCount(example.blockBytes)];
  return [
    `Each of those blocks has ${used} bytes in use, and takes ${taken}. Allocate many of them together, as one array.`,
    "If they are arrays with room to grow, copy each to one of its own length once it is complete.",
  ];
}

function forFree({ collection, ignoredFrees, advice }: Circumstances): string[] {
  const { disabled, garbageBytes, heapBytes, liveBytes, shares } = collection;
  const ignored = ignoredFrees.filter(({ bytes }) => 2 * bytes >= garbageBytes).map(({ remedy }) => remedy);
  if (disabled && 2 * garbageBytes >= shares.free) return [...ignored, advice.enableCollections];
  const isOversized = heapBytes > USUAL_HEAP_FACTOR * liveBytes && shares.free >= LEAST_TO_GIVE_BACK;
  return isOversized ? [`To give free memory back to the system, ${advice.shrinkHeap}.`] : [];
}

export function remediesForShare(share: Share, sites: SiteBytes[], circumstances: Circumstances): string[] {
  const { collection, retainers, advice } = circumstances;
  if (collection.shares[share] < MIB) return [];
  switch (share) {
    case "live":
      return retainers.length > 0 ? forRetainer(retainers[0], advice) : [];
    case "false":
      return [];
    case "finalizable":
      return advice.breakFinalizerCycle ? [advice.breakFinalizerCycle] : [];
    case "waste":
      return sites.length > 0 ? forWaste(sites[0]) : [];
    case "stuck":
      return [
        "Allocate the blocks that stay one after another, and not among those that die young.",
        "Or copy the survivors once the others are dead, and drop the originals.",
      ];
    case "free":
      return forFree(circumstances);
  }
}
