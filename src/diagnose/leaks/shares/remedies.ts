// What to do about a large share of the heap. False pointers have remedies of their own.
import { posix } from "node:path";
import type { Advice } from "../../../runtime/advice.ts";
import { formatBytes, formatCount } from "../../../session/quantities.ts";
import type { ExaminedCollection, IgnoredFree, Retainer, Share, SiteBytes } from "../finding.ts";

/** A collector keeps about as much free as is live, and more after it has just grown. */
const USUAL_HEAP_FACTOR = 4;

/** What the report knows. */
export interface Circumstances {
  collection: ExaminedCollection;
  retainers: Retainer[];
  ignoredFrees: IgnoredFree[];
  advice: Advice;
}

function forRetainer({ root, place, inLibrary, list }: Retainer, advice: Advice): string[] {
  if (root === "added-root") return [advice.removeRoot];
  if (root === "added-range") return [advice.removeRange];
  if (root === "uncollectable")
    return [`Free each uncollectable block once it is done with, by ${advice.freeCall}.`];
  const name = place?.symbol ?? "that root";
  if (inLibrary) {
    const library = posix.basename(place?.module ?? "");
    return [
      `The holder is data of ${library} that you cannot change. Look for the call that releases what it keeps.`,
    ];
  }
  const unlink = list
    ? [
        `If the program is done with the old part of that list, set the link at offset ${formatCount(list.offset)} to null in each block that it leaves behind.`,
      ]
    : [];
  return [...unlink, `Remove from ${name} what the program no longer needs, or put a limit on its size.`];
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
  const { disabled, garbageBytes, heapBytes, liveBytes } = collection;
  const ignored = ignoredFrees.filter(({ bytes }) => 2 * bytes >= garbageBytes).map(({ remedy }) => remedy);
  if (disabled && 2 * garbageBytes >= collection.shares.free) return [...ignored, advice.enableCollections];
  const spare = heapBytes - USUAL_HEAP_FACTOR * liveBytes;
  return spare > heapBytes / 2 && garbageBytes < heapBytes / 2
    ? [
        `The heap once needed more than it does now. To give up to ${formatBytes(collection.shares.free)} back, ${advice.shrinkHeap}.`,
      ]
    : [];
}

export function remediesForShare(share: Share, sites: SiteBytes[], circumstances: Circumstances): string[] {
  const { retainers, advice } = circumstances;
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
