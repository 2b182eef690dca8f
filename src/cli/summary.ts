import { counted, formatBytes, formatCount, formatDuration } from "../session/quantities.ts";
import type { RunResult } from "../session/result.ts";
import type { Session } from "../session/session.ts";

const STRIPPED =
  "the program is stripped, so any collector that is linked into it ran as guest code. To host ours, link it without -s.";

function hosting({ runtime, gc, opaque, processes = [] }: RunResult<unknown>): string {
  if (gc) return `${runtime} runtime, ${gc.collector} collector`;
  if (runtime) return `${runtime} runtime, with its own collector as guest code`;
  const hosts = processes.filter((process) => process.gc).length;
  if (hosts > 0)
    return `no runtime in the first process, and a hosted collector in ${formatCount(hosts)} of the others`;
  return opaque ? `no runtime found: ${STRIPPED}` : "no runtime found, and no collector hosted";
}

/** Exact counts first, then modelled time, then host time. */
export function summaryOf(result: RunResult<unknown>): string[] {
  const gc = result.gc ?? result.ownGc;
  const allocations = result.gc ? `${counted(result.gc.allocations, "allocation")}, ` : "";
  const heap = gc && [
    `  ${allocations}${counted(gc.collections, "collection")}, peak heap ${formatBytes(gc.peakHeapBytes)}`,
  ];
  const pauses = gc?.collections
    ? `, longest stop-the-world ${formatDuration(gc.maxStopTheWorldNs)}, longest pause ${formatDuration(gc.maxPauseNs)}`
    : "";
  return [
    hosting(result),
    ...(heap ?? []),
    `  ${counted(result.instructions, "instruction")}, peak memory ${formatBytes(result.peakResidentBytes)}`,
    `  modelled time ${formatDuration(result.modelledNs)}${pauses}`,
    `  host time ${(result.host.wallMs / 1000).toFixed(2)} s`,
  ];
}

export function progressOf({ process, hosted, startedAt, surroundings }: Session): string {
  const totals = hosted?.collector.totals;
  const heap = totals
    ? `, ${counted(totals.collections, "collection")}, heap ${formatBytes(hosted.host.mappedBytes)}`
    : "";
  const seconds = Math.round((performance.now() - startedAt) / 1000);
  const run = surroundings.isReplay ? "replaying, " : "";
  return `gcemu: ${run}${seconds} s of host time, ${counted(process.kernel.instructions, "instruction")}${heap}`;
}
