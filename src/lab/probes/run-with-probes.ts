import { measureRetention } from "../../diagnose/leaks/leaks.ts";
import { Attr } from "../../gc/blocks/attr.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { RunOptions } from "../../session/options.ts";
import { type Report, runIn } from "../../session/run.ts";
import type { Instruments, Surroundings } from "../../session/session.ts";
import { BinTally } from "../bins.ts";
import type { ProbeName } from "../measures.ts";
import type { RunRecord } from "../results.ts";
import { TimelineRecorder } from "../timeline.ts";
import type { Probe } from "./probe.ts";
import { addressesProbe, falseBytesProbe } from "./retention.ts";

function binsProbe(): Probe {
  const tally = new BinTally();
  return {
    observer: {
      allocated: ({ requested, blockSize, attr }) =>
        tally.add(requested, blockSize, (attr & Attr.NoScan) !== 0),
    },
    measured: () => ({ bins: tally.bins, measures: tally.measures }),
  };
}

function timelineProbe(): Probe {
  const recorder = new TimelineRecorder();
  return {
    observer: {
      allocated: ({ startNs, durationNs, requested }) =>
        recorder.allocated(Math.round(startNs), Math.round(durationNs), requested),
    },
    collected: ({ startNs, pauseNs, collectionNs, stopTheWorldNs, before, after }) =>
      recorder.collected({
        atNs: Math.round(startNs),
        pauseNs: Math.round(pauseNs),
        collectionNs: Math.round(collectionNs),
        stopTheWorldNs: Math.round(stopTheWorldNs),
        before,
        after,
      }),
    // The fast path for allocation does not know the modelled time.
    hosted: (hosted) => hosted.slowPath.request(),
    measured: () => ({ timeline: recorder.timeline }),
  };
}

function passesProbe(): Probe {
  let latest: Hosted;
  return {
    hosted(hosted: Hosted): void {
      latest = hosted;
    },
    measured: () => ({ measures: { markPasses: latest.collector.totals.passes } }),
  };
}

function overheadProbe(): Probe {
  let overheadBytes = 0;
  return {
    observer: {
      collectionEnded({ before, after }): void {
        overheadBytes = Math.max(overheadBytes, before.overhead, after.overhead);
      },
    },
    measured: () => ({ measures: { overheadBytes } }),
  };
}

function keptProbe(): Probe {
  let keptBytes = 0;
  return {
    collected({ after }): void {
      keptBytes = Math.max(keptBytes, after.used + after.wasted);
    },
    measured: () => ({ measures: { keptBytes } }),
  };
}

const PROBES: Record<ProbeName, () => Probe> = {
  bins: binsProbe,
  timeline: timelineProbe,
  addresses: addressesProbe,
  passes: passesProbe,
  overhead: overheadProbe,
  kept: keptProbe,
  retention: falseBytesProbe,
};

/** These probes need two replays, so the run takes about three times as long. */
export const REPLAYING: ProbeName[] = ["addresses", "retention"];

/** Runs a program with probes attached. They give no results if the run fails, or has no collector. */
export async function runWithProbes(
  options: RunOptions,
  surroundings: Surroundings,
  names: ProbeName[],
): Promise<Report & { measured: Partial<RunRecord>[] }> {
  const isOwn = options.gc === "own";
  const probes = names.map((name) => PROBES[name]()).filter((probe) => !isOwn || probe.collected);
  const instruments: Instruments = {
    observers: probes.map(({ observer, collected }) => ({ ...observer, collectionTimed: collected })),
    observed(collection): void {
      for (const probe of probes) probe.collected?.(collection);
    },
    hosted(hosted: Hosted): void {
      for (const probe of probes) probe.hosted?.(hosted);
    },
  };
  const { retention, ...report } =
    !isOwn && names.some((name) => REPLAYING.includes(name))
      ? await measureRetention({ ...options, at: "peak" }, surroundings, instruments)
      : { ...(await runIn(options, surroundings, instruments)), retention: [] };
  if (retention.some(({ shiftedRun }) => shiftedRun !== "same")) {
    surroundings.warn(
      `${options.program} runs otherwise when its heap is moved, so its false pointers are only suspected`,
    );
  }
  const endedWell = report.status === 0 && (report.result.gc ?? report.result.ownGc) !== undefined;
  return { ...report, measured: endedWell ? probes.map((probe) => probe.measured(retention[0])) : [] };
}
