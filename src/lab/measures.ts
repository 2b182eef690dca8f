import { formatBytes, formatCount, formatDuration } from "../session/quantities.ts";

/** A time is in nanoseconds. */
export type Unit = "count" | "bytes" | "time" | "percent";

/** A probe measures what a run's result lacks. Most slow the run down, so they are attached on demand. */
export type ProbeName = "bins" | "timeline" | "addresses" | "passes" | "overhead" | "kept" | "retention";

export interface Measure {
  label: string;
  unit: Unit;
  needs?: ProbeName;
}

/** What can be measured in a run. The names are those of experiment files, stored data and CSV columns. */
export const MEASURES = {
  collections: { label: "collections", unit: "count" },
  allocations: { label: "allocations", unit: "count" },
  instructions: { label: "instructions", unit: "count" },
  peakHeapBytes: { label: "peak heap", unit: "bytes" },
  peakResidentBytes: { label: "peak memory", unit: "bytes" },
  keptBytes: { label: "most memory kept by a collection", unit: "bytes", needs: "kept" },
  wordsScanned: { label: "words scanned", unit: "count" },
  markPasses: { label: "marking passes", unit: "count", needs: "passes" },
  minorCollections: { label: "minor collections", unit: "count" },
  blocksMoved: { label: "blocks moved", unit: "count" },
  pinnedPercent: { label: "pinned share", unit: "percent" },
  overheadBytes: { label: "collector's tables", unit: "bytes", needs: "overhead" },
  modelledNs: { label: "total time", unit: "time" },
  totalCollectionNs: { label: "collection time", unit: "time" },
  totalStopTheWorldNs: { label: "total stop-the-world", unit: "time" },
  maxStopTheWorldNs: { label: "longest stop-the-world", unit: "time" },
  maxPauseNs: { label: "longest pause", unit: "time" },
  stopTheWorldPercent: { label: "stopped share of collection time", unit: "percent" },
  requestedBytes: { label: "requested memory", unit: "bytes", needs: "bins" },
  noScanPercent: { label: "NO_SCAN share", unit: "percent", needs: "bins" },
  allocatedBytes: { label: "allocated memory", unit: "bytes", needs: "bins" },
  wastedBytes: { label: "wasted memory", unit: "bytes", needs: "bins" },
  wastedPercent: { label: "wasted share", unit: "percent", needs: "bins" },
  largeWastedBytes: { label: "waste in large blocks", unit: "bytes", needs: "bins" },
  largeRemainderBytes: { label: "large sizes mod 4,096", unit: "bytes", needs: "bins" },
  falseBytes: { label: "falsely retained memory", unit: "bytes", needs: "retention" },
  falseStaticBytes: { label: "memory held by static data", unit: "bytes", needs: "retention" },
  falseStackBytes: { label: "memory held by stacks", unit: "bytes", needs: "retention" },
  falseHeapBytes: { label: "memory held by the heap", unit: "bytes", needs: "retention" },
} as const satisfies Record<string, Measure>;

export type MeasureName = keyof typeof MEASURES;
export const MEASURE_NAMES = Object.keys(MEASURES) as MeasureName[];

export function measureOf(name: MeasureName): Measure {
  return MEASURES[name];
}

/** The label, which for a time says that it is modelled. */
export function modelledLabel(name: MeasureName): string {
  const { label, unit } = MEASURES[name];
  return unit === "time" ? `${label} (modelled)` : label;
}

export function percent(part: number, whole: number): number {
  return whole === 0 ? 0 : (100 * part) / whole;
}

export function formatValue(unit: Unit, value: number): string {
  if (unit === "bytes") return formatBytes(value);
  if (unit === "time") return formatDuration(value);
  if (unit === "percent") return `${value.toFixed(2)}%`;
  return Number.isInteger(value) || value >= 100 ? formatCount(value) : value.toFixed(1);
}
