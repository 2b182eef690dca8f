import type { Recording } from "../replay/recording.ts";
import type { Suppressions } from "../suppressions.ts";
import { heaviest } from "../tables/column.ts";
import type { ClassifiedHeap } from "./classify/classify.ts";
import { type Examined, explain, NOTHING } from "./explain.ts";
import type { ExaminedCollection, LeakFinding, LeakSummary } from "./finding.ts";
import { measure, partitionOf } from "./retention/measure.ts";
import { suppress } from "./suppress.ts";

/** The memory that the collector cannot reuse for any block, or would not without being told to collect. */
function heldBytes({ heapBytes, shares, disabled, garbageBytes }: ExaminedCollection): number {
  return heapBytes - shares.free + (disabled ? garbageBytes : 0);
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
  minBytes: number,
): Promise<ProcessLeaks> {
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
  const { findings, ...details } =
    heaps.length === 0
      ? NOTHING
      : suppress(
          await explain(recording, examined[worst], isFinding(collections[worst])),
          suppressions,
          minBytes,
        );
  const process = recording.subject && recording.nameOf(recording.subject);
  const named = process && { process };
  return {
    findings: findings.map((finding) => ({ ...finding, ...named })),
    leaks: { ...named, collections, reported: heaps[worst]?.collection ?? null, minBytes, ...details },
    weight: heaps.length === 0 ? -1 : weightOf(collections[worst]),
  };
}
