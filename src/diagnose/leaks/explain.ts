// All that a report says of the one collection that it describes.
import { MIB } from "../../gc/units.ts";
import { LIBRARY_FREE } from "../../runtime/advice.ts";
import { isInStandardLibrary } from "../describe/own-frames.ts";
import type { Recording } from "../replay/recording.ts";
import type { Capture } from "./capture/capture.ts";
import type { ClassifiedHeap } from "./classify/classify.ts";
import type { ExaminedCollection, LeakFinding, LeakSummary } from "./finding.ts";
import { findProvenance } from "./provenance/provenance.ts";
import { FalseRetainers } from "./retention/false-retainers.ts";
import { partitionOf } from "./retention/measure.ts";
import type { Partition } from "./retention/partition.ts";
import { describeRetainers, findRetainers, type RealRetainer } from "./retention/real-retainers.ts";
import { growthOf, largeShares, sampledSerials, sitesOf } from "./shares/explain.ts";
import { remediesForShare } from "./shares/remedies.ts";

const MAX_IGNORED_FREES = 5;

export type Explanation = Omit<LeakSummary, "collections" | "reported" | "minBytes"> & {
  findings: LeakFinding[];
};

export const NOTHING: Explanation = {
  findings: [],
  notes: [],
  sharedBytes: 0,
  unlistedBytes: 0,
  retainers: [],
  explained: [],
  growth: [],
  ignoredFrees: [],
};

/** A classified heap, with its figures. */
export interface Examined {
  heap: ClassifiedHeap;
  partition: Partition;
  collection: ExaminedCollection;
}

function blocksOnPaths({ graph }: Capture, retainers: RealRetainer[]): number[] {
  return retainers.flatMap(({ path }) => path.map((edge) => graph.target[edge]));
}

/** An added range has no name, so the code that stored a pointer in it must stand for one. */
function wordsInAddedRanges({ variables }: Capture, retainers: RealRetainer[]): number[] {
  return retainers
    .filter(({ variable, bytes }) => variables.all[variable].place?.region === "foreign" && bytes >= MIB)
    .map(({ path }) => path[0]);
}

/** The allocations that the report will show if no word turns out false. It then needs no last replay. */
export function serialsToExplain(capture: Capture): number[] {
  const onPaths = blocksOnPaths(capture, findRetainers(capture, partitionOf(capture)));
  return [...sampledSerials(capture), ...onPaths.map((node) => capture.graph.serial[node])];
}

export async function explain(
  recording: Recording,
  { heap, partition, collection }: Examined,
  listsFalsePointers: boolean,
): Promise<Explanation> {
  const { advice } = heap;
  const falseRetainers = listsFalsePointers ? new FalseRetainers(heap, partition) : undefined;
  const real = findRetainers(heap, partition);
  const provenance = await findProvenance(recording, heap, {
    words: [...(falseRetainers?.words ?? []), ...wordsInAddedRanges(heap, real)],
    holders: falseRetainers?.holders ?? new Uint32Array(),
    blocks: blocksOnPaths(heap, real),
  });
  const retainers = describeRetainers(heap, real, provenance);
  const ignoredFrees = heap.ignoredFrees.slice(0, MAX_IGNORED_FREES).map(({ trace, ...call }) => {
    const at = trace.site();
    const remedy = isInStandardLibrary(at)
      ? LIBRARY_FREE
      : `Free the start of the block, by ${advice.freeCall}.`;
    return { at, ...call, remedy };
  });
  const explained = largeShares(collection).map((share) => {
    const sites = sitesOf(share, heap, partition);
    return {
      share,
      sites,
      remedies: remediesForShare(share, sites, { collection, retainers, ignoredFrees, advice }),
    };
  });
  const details = { retainers, explained, growth: growthOf(heap, partition, real), ignoredFrees };
  if (!falseRetainers) return { ...NOTHING, ...details };

  const { findings, sharedBytes } = falseRetainers.findings(provenance);
  const listedBytes = findings.reduce((sum, { retainedBytes }) => sum + retainedBytes, 0);
  return {
    findings,
    notes: [],
    sharedBytes,
    unlistedBytes: partition.falseBytes - listedBytes - sharedBytes,
    ...details,
  };
}
