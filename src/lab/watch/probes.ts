import { measureRetention } from "../../diagnose/leaks/leaks.ts";
import { Attr } from "../../gc/attr.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { RunOptions } from "../../session/options.ts";
import { type Report, runIn } from "../../session/run.ts";
import type { Instruments, Surroundings } from "../../session/session.ts";
import { BinTally } from "../bins.ts";
import type { Probe } from "../measures.ts";
import type { Outcome } from "../results.ts";
import { TimelineRecorder } from "../timeline.ts";
import { watchAddresses, watchFalseBytes } from "./retention.ts";
import type { Watch } from "./watch.ts";

function watchBins(): Watch {
  const tally = new BinTally();
  return {
    observer: {
      allocated: ({ requested, blockSize, attr }) =>
        tally.add(requested, blockSize, (attr & Attr.NoScan) !== 0),
    },
    seen: () => ({ bins: tally.bins, measures: tally.measures }),
  };
}

function watchTimeline(): Watch {
  const recorder = new TimelineRecorder();
  return {
    observer: {
      allocated: ({ startNs, durationNs, requested }) =>
        recorder.allocated(Math.round(startNs), Math.round(durationNs), requested),
      collectionTimed: ({ startNs, pauseNs, collectionNs, stopTheWorldNs, before, after }) =>
        recorder.collected({
          atNs: Math.round(startNs),
          pauseNs: Math.round(pauseNs),
          collectionNs: Math.round(collectionNs),
          stopTheWorldNs: Math.round(stopTheWorldNs),
          before,
          after,
        }),
    },
    // An allocation that stays in translated code does not know the time.
    hosted: (hosted) => hosted.exact++,
    seen: () => ({ timeline: recorder.timeline }),
  };
}

function watchPasses(): Watch {
  let latest: Hosted;
  return {
    hosted(hosted: Hosted): void {
      latest = hosted;
    },
    seen: () => ({ measures: { markPasses: latest.collector.totals.passes } }),
  };
}

const PROBES: Record<Probe, () => Watch> = {
  bins: watchBins,
  timeline: watchTimeline,
  addresses: watchAddresses,
  passes: watchPasses,
  retention: watchFalseBytes,
};

/** These take two replays, and so about three times as long. */
const REPLAYING: Probe[] = ["addresses", "retention"];

/** Runs a program under some probes. They see nothing of a run that fails, or that has no collector. */
export async function runWatched(
  options: RunOptions,
  surroundings: Surroundings,
  probes: Probe[],
): Promise<Report & { seen: Partial<Outcome>[] }> {
  const watches = probes.map((probe) => PROBES[probe]());
  const instruments: Instruments = {
    observers: watches.flatMap(({ observer }) => observer ?? []),
    hosted(hosted: Hosted): void {
      for (const watch of watches) watch.hosted?.(hosted);
    },
  };
  const { retention, ...report } = probes.some((probe) => REPLAYING.includes(probe))
    ? await measureRetention({ ...options, at: "peak" }, surroundings, instruments)
    : { ...(await runIn(options, surroundings, instruments)), retention: [] };
  if (retention.some(({ shiftedRun }) => shiftedRun !== "same")) {
    surroundings.warn(
      `${options.program} runs otherwise when its heap is moved, so its false pointers are only suspected`,
    );
  }
  const endedWell = report.status === 0 && report.result.gc !== null;
  return { ...report, seen: endedWell ? watches.map((watch) => watch.seen(retention[0])) : [] };
}
