// What the lab takes from the document that `gcemu run --json` writes.
import { z } from "zod";
import { type MeasureName, percent } from "./measures.ts";
import type { RunRecord } from "./results.ts";

const amount = z.number().min(0);

const collectorSchema = z.object({
  allocations: amount.optional(),
  collections: amount,
  peakHeapBytes: amount,
  maxStopTheWorldNs: amount,
  maxPauseNs: amount,
  totalStopTheWorldNs: amount.optional(),
  totalCollectionNs: amount.optional(),
  wordsScanned: amount.optional(),
  minorCollections: amount.optional(),
  blocksMoved: amount.optional(),
  blocksPinned: amount.optional(),
});

/** Only the fields that every release has written are required. */
export const runResultSchema = z.object({
  format: z.int().min(1),
  exit: z.object({
    code: z.int().nullable(),
    signal: z.string().nullable(),
    stopped: z.string().optional(),
  }),
  instructions: amount,
  modelledNs: amount.optional(),
  peakResidentBytes: amount.optional(),
  gc: collectorSchema.nullable(),
  ownGc: collectorSchema.optional(),
});

type RunResult = z.infer<typeof runResultSchema>;

function problemOf({ code, signal, stopped }: RunResult["exit"]): string | undefined {
  if (stopped?.startsWith("max-")) return `stopped at the limit of --${stopped}`;
  if (stopped) return `stopped: ${stopped}`;
  if (signal) return `killed by ${signal}`;
  return code === 0 ? undefined : `exit status ${code}`;
}

export function recordOf(result: RunResult): RunRecord {
  const { exit, instructions, modelledNs, peakResidentBytes } = result;
  const gc = result.gc ?? result.ownGc;
  const { totalStopTheWorldNs = 0, totalCollectionNs, blocksMoved = 0, blocksPinned } = gc ?? {};
  const figures: Partial<Record<MeasureName, number>> = {
    collections: gc?.collections,
    allocations: gc?.allocations,
    instructions,
    peakHeapBytes: gc?.peakHeapBytes,
    peakResidentBytes,
    wordsScanned: gc?.wordsScanned,
    minorCollections: gc?.minorCollections,
    blocksMoved: gc?.blocksMoved,
    pinnedPercent: blocksPinned === undefined ? undefined : percent(blocksPinned, blocksPinned + blocksMoved),
    modelledNs,
    totalCollectionNs,
    totalStopTheWorldNs: gc?.totalStopTheWorldNs,
    maxStopTheWorldNs: gc?.maxStopTheWorldNs,
    maxPauseNs: gc?.maxPauseNs,
    stopTheWorldPercent: totalCollectionNs ? percent(totalStopTheWorldNs, totalCollectionNs) : undefined,
  };
  const measures = Object.fromEntries(Object.entries(figures).filter(([, value]) => value !== undefined));
  const problem = problemOf(exit);
  return problem ? { status: "failed", problem, measures } : { status: "ok", measures };
}
