import { MIB } from "../../gc/units.ts";
import type { Recording } from "../replay/recording.ts";
import type { Suppressions } from "../suppressions.ts";
import { heaviest } from "../tables/column.ts";
import type { ClassifiedHeap } from "./classify/classify.ts";
import { type Examined, type Explanation, explain, NOTHING } from "./explain.ts";
import type { ExaminedCollection, LeakFinding, LeakSummary } from "./finding.ts";
import { measure, partitionOf } from "./retention/measure.ts";
import { suppress } from "./suppress.ts";

export const DEFAULT_MIN_BYTES = MIB;
const MINOR_SHARE = 1 / 4;

/** The memory that the collector cannot reuse for any block, or would not without being told to collect. */
function heldBytes({ heapBytes, shares, disabled, garbageBytes }: ExaminedCollection): number {
  return heapBytes - shares.free + (disabled ? garbageBytes : 0);
}

/**
 * Nearly every 32-bit program has a few constants in a library that hit its heap. While they keep little of it,
 * they are not why it is large, and must not fail a job whose owner cannot change them.
 */
function demoteIfMinor(explanation: Explanation, collection: ExaminedCollection): Explanation {
  const { falseBytes, liveBytes, heapBytes } = collection;
  const { findings, unlistedBytes } = explanation;
  const isInLibraries = findings.every(({ holders }) => holders.every(({ inLibrary }) => inLibrary));
  const isMinor = falseBytes < Math.min(MINOR_SHARE * heapBytes, liveBytes - falseBytes);
  if (!isInLibraries || !isMinor) return explanation;
  const bytes = findings.reduce((sum, { retainedBytes }) => sum + retainedBytes, unlistedBytes);
  return { ...explanation, findings: [], notes: findings, unlistedBytes: bytes };
}

/** What `leaks` says of one process. `weight` ranks it among those that have as much kept by false pointers. */
interface ProcessLeaks {
  findings: LeakFinding[];
  leaks: LeakSummary;
  weight: number;
}

export async function explainProcess(
  recording: Recording,
  heaps: ClassifiedHeap[],
  suppressions: Suppressions,
  givenMinBytes: number | undefined,
): Promise<ProcessLeaks> {
  const minBytes = givenMinBytes ?? DEFAULT_MIN_BYTES;
  const isFinding = ({ falseBytes }: ExaminedCollection): boolean => falseBytes >= Math.max(1, minBytes);
  const examined = heaps.map((heap): Examined => {
    const partition = partitionOf(heap);
    return { heap, partition, collection: measure(heap, partition) };
  });
  const collections = examined.map(({ collection }) => collection);
  const weightOf = collections.some(isFinding)
    ? ({ falseBytes }: ExaminedCollection) => falseBytes
    : heldBytes;
  const [worst] = heaviest(collections.keys(), (index) => weightOf(collections[index]), 1);
  let explanation = NOTHING;
  if (heaps.length > 0) {
    explanation = await explain(recording, examined[worst], isFinding(collections[worst]));
    explanation = suppress(explanation, suppressions, minBytes);
    if (givenMinBytes === undefined) explanation = demoteIfMinor(explanation, collections[worst]);
  }
  const { findings, ...details } = explanation;
  const process = recording.subject && recording.nameOf(recording.subject);
  const named = process && { process };
  return {
    findings: findings.map((finding) => ({ ...finding, ...named })),
    leaks: { ...named, collections, reported: heaps[worst]?.collection ?? null, minBytes, ...details },
    weight: heaps.length === 0 ? -1 : weightOf(collections[worst]),
  };
}
