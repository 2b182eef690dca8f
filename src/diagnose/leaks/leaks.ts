// `gcemu leaks`. The user sees one run (survey/). Replays then build its heap graph (capture/) and find the
// false edges (classify/). retention/ measures what those keep, and shares/ what else fills the heap. If there
// are findings, a last replay finds their stacks (provenance/).
import { Status } from "../../../emu/failure.ts";
import { MIB } from "../../gc/units.ts";
import { type RunResult, SIGNALLED } from "../../session/result.ts";
import { type Report, reportOf } from "../../session/run.ts";
import { type Instruments, type Surroundings, signalOf } from "../../session/session.ts";
import type { DiagnosisOptions, Prepared } from "../diagnosis.ts";
import { Recording } from "../replay/recording.ts";
import { type SuppressionCount, Suppressions } from "../suppressions.ts";
import { heaviest } from "../tables/column.ts";
import { type Capture, captureHeaps } from "./capture/capture.ts";
import { type ClassifiedHeap, classifyHeaps } from "./classify/classify.ts";
import { type Examined, explain, NOTHING, serialsToExplain } from "./explain.ts";
import type { ExaminedCollection, LeakFinding, LeakSummary } from "./finding.ts";
import { measure, partitionOf, type Retention, retentionOf } from "./retention/measure.ts";
import { suppress } from "./suppress.ts";
import { type Selection, Survey } from "./survey/survey.ts";

const DEFAULT_MIN_BYTES = MIB;

export interface LeaksOptions extends DiagnosisOptions {
  /** Examine this collection only. They count from 1. */
  at?: Selection;
  /** There are findings once false pointers keep this many bytes. The default is 1 MiB. */
  minBytes?: number;
}

export interface LeaksReport extends Report<LeakFinding> {
  result: RunResult<LeakFinding> & { leaks: LeakSummary; suppressed: SuppressionCount[] };
}

interface Examination {
  report: Report;
  heaps: ClassifiedHeap[];
}

function unexamined(report: Report, status: number, why: string): Examination {
  return { report: { ...report, status, ending: [why, ...report.ending] }, heaps: [] };
}

async function examine(
  recording: Recording,
  at: Selection | undefined,
  serialsWanted: (capture: Capture) => number[],
  instruments?: Instruments,
): Promise<Examination> {
  const survey = new Survey();
  const [report, missing] = await recording.live(survey.instrumentation(instruments), async (session) => {
    return [await reportOf(session, await session.run()), recording.missingCollector(session)] as const;
  });
  const refusal = missing ?? survey.whyAbsent(at);
  if (refusal) return unexamined(report, Status.usage, refusal);
  const chosen = survey.choose(at);
  const { signal } = recording.surroundings;
  const wasInterrupted = signal?.aborted;
  const captures = await captureHeaps(recording, survey, chosen);
  const heaps = await classifyHeaps(recording, survey, captures, captures.flatMap(serialsWanted));
  if (heaps.length < chosen.length && signal?.aborted && !wasInterrupted) {
    return unexamined(
      report,
      SIGNALLED + signalOf(signal),
      "a replay was interrupted, so nothing was examined.",
    );
  }
  // A collector that never collects cannot be forced to.
  if (heaps.length >= chosen.filter(({ forcedBefore }) => !forcedBefore).length) return { report, heaps };
  return unexamined(report, Status.usage, "the replay took another course, so nothing was examined.");
}

function whyNothing({ gc }: RunResult): string {
  const why = gc?.allocations
    ? "no collection ran, and none could be forced"
    : "the program allocated nothing from its collector";
  return `${why}, so no heap was examined`;
}

/** The memory that the collector cannot reuse for any block, or would not without being told to collect. */
function heldBytes({ heapBytes, shares, disabled, garbageBytes }: ExaminedCollection): number {
  return heapBytes - shares.free + (disabled ? garbageBytes : 0);
}

export async function leaksIn(
  options: Prepared<LeaksOptions>,
  surroundings: Surroundings,
): Promise<LeaksReport> {
  const { at, minBytes = DEFAULT_MIN_BYTES } = options;
  const isFinding = ({ falseBytes }: ExaminedCollection): boolean => falseBytes >= Math.max(1, minBytes);
  const recording = new Recording(options, surroundings);
  try {
    const { report, heaps } = await examine(recording, at, serialsToExplain);
    const examined = heaps.map((heap): Examined => {
      const partition = partitionOf(heap);
      return { heap, partition, collection: measure(heap, partition) };
    });
    const collections = examined.map(({ collection }) => collection);
    const weightOf = collections.some(isFinding)
      ? ({ falseBytes }: ExaminedCollection) => falseBytes
      : heldBytes;
    const [worst] = heaviest(collections.keys(), (index) => weightOf(collections[index]), 1);
    const suppressions = new Suppressions(options.suppressions);
    const { findings, ...details } =
      heaps.length === 0
        ? NOTHING
        : suppress(
            await explain(recording, examined[worst], isFinding(collections[worst])),
            suppressions,
            minBytes,
          );
    if (heaps.length === 0 && report.ending.length === 0) surroundings.warn(whyNothing(report.result));

    const leaks = { collections, reported: heaps[worst]?.collection ?? null, minBytes, ...details };
    const status = findings.length > 0 ? Status.finding : report.status;
    return {
      ...report,
      status,
      result: { ...report.result, findings, leaks, suppressed: suppressions.counts },
    };
  } finally {
    recording.dispose();
  }
}

/** The figures alone, for an experiment. `instruments` take part in the first run, which is an ordinary one. */
export async function measureRetention(
  options: Omit<LeaksOptions, "minBytes">,
  surroundings: Surroundings,
  instruments?: Instruments,
): Promise<Report & { retention: Retention[] }> {
  const recording = new Recording(options, surroundings);
  try {
    const { report, heaps } = await examine(recording, options.at, () => [], instruments);
    return { ...report, retention: heaps.map(retentionOf) };
  } finally {
    recording.dispose();
  }
}
