import { Attr } from "../blocks/attr.ts";
import type { Layouts } from "../blocks/layouts.ts";
import type { TextFile } from "../host.ts";
import type { Allocation, CollectionTimes, Observer, Usage } from "./observer.ts";

/** The columns of the original CDGC's files. */
const ALLOCATION_COLUMNS = [
  "Timestamp",
  "Time",
  "Pointer",
  "Size",
  "Collection triggered",
  "Finalize",
  "No scan",
  "No move",
  "Pointer map",
  "Type size",
  "Pointer map scan bitmask (first word, hexa)",
  "Pointer map pointer bitmask (first word, hexa)",
];

export const COLLECTION_COLUMNS = [
  "Timestamp",
  "Malloc time",
  "Collection time",
  "Stop-the-world time",
  ...["before", "after"].flatMap((when) =>
    ["Used", "Free", "Wasted", "Overhead"].map((part) => `${part} ${when}`),
  ),
];

/** Writes `malloc_stats_file`. Timestamps count from `originNs`. */
export function allocationStatistics(file: TextFile, layouts: Layouts, originNs: number): Observer {
  writeHeader(file, ALLOCATION_COLUMNS);
  const mapFields: string[] = [];
  return {
    allocated({ startNs, durationNs, address, requested, collected, attr, layout }: Allocation): void {
      mapFields[layout] ??= describeMap(layouts, layout);
      const call = `${seconds(startNs - originNs)},${seconds(durationNs)},0x${address.toString(16)},${requested}`;
      const attrs = `${attr & Attr.Finalize},${attr & Attr.NoScan},${attr & Attr.NoMove}`;
      file.write(`${call},${Number(collected)},${attrs},${mapFields[layout]}\n`);
    },
  };
}

/** Writes `collect_stats_file`. */
export function collectionStatistics(
  file: TextFile,
  originNs: number,
): { collectionTimed(collection: CollectionTimes): void } {
  writeHeader(file, COLLECTION_COLUMNS);
  const parts = ({ used, free, wasted, overhead }: Usage): number[] => [used, free, wasted, overhead];
  return {
    collectionTimed({
      startNs,
      pauseNs,
      collectionNs,
      stopTheWorldNs,
      before,
      after,
    }: CollectionTimes): void {
      const times = [startNs - originNs, pauseNs, collectionNs, stopTheWorldNs].map(seconds);
      file.write(`${[...times, ...parts(before), ...parts(after)].join()}\n`);
    },
  };
}

function writeHeader(file: TextFile, columns: string[]): void {
  file.write(`${columns.map((column) => (column.includes(",") ? `"${column}"` : column)).join()}\n`);
}

/** Six decimals, in integer arithmetic: `toFixed` would take most of the time of a long run. */
function seconds(nanoseconds: number): string {
  const microseconds = Math.max(0, Math.round(nanoseconds / 1000));
  return `${Math.floor(microseconds / 1e6)}.${String(1e6 + (microseconds % 1e6)).slice(1)}`;
}

function describeMap(layouts: Layouts, id: number): string {
  const { address, words, bits, map } = layouts.all[id];
  const pointerBits = address === 0 ? 0 : map.bits[(map.bits.length + 1) / 2];
  const masks = [bits[0], pointerBits].map((mask) =>
    (mask >>> 0).toString(16).toUpperCase().padStart(4, "0"),
  );
  return [`0x${address.toString(16)}`, 4 * words, ...masks].join();
}
