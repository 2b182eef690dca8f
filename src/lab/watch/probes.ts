import { Attr } from "../../gc/attr.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { Instruments } from "../../runtime/session.ts";
import { BinTally } from "../bins.ts";
import type { Probe } from "../measures.ts";
import type { Outcome } from "../results.ts";
import { TimelineRecorder } from "../timeline.ts";
import { watchAddresses } from "./addresses.ts";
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
};

export function watchAll(probes: Probe[]): { instruments: Instruments; addTo(outcome: Outcome): Outcome } {
  const watches = probes.map((probe) => PROBES[probe]());
  return {
    instruments: {
      observers: watches.flatMap(({ observer }) => observer ?? []),
      hosted(hosted: Hosted): void {
        for (const watch of watches) watch.hosted?.(hosted);
      },
    },
    addTo(outcome: Outcome): Outcome {
      const parts = [outcome, ...watches.map((watch) => watch.seen())];
      return Object.assign({}, ...parts, {
        measures: Object.assign({}, ...parts.map((part) => part.measures)),
      });
    },
  };
}
