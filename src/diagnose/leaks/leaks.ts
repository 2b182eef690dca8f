// `gcemu leaks`. The user sees one run (survey/). Replays then build its heap graph (capture/) and find the
// false edges (classify/). retention/ measures what those keep, and shares/ what else fills the heap. If there
// are findings, a last replay finds their stacks (provenance/).
import { Status } from "../../../emu/failure.ts";
import { MIB } from "../../gc/units.ts";
import { busiestCollector } from "../../session/process-result.ts";
import { type RunResult, SIGNALLED } from "../../session/result.ts";
import { type Report, reportOf } from "../../session/run.ts";
import { type Instruments, type Surroundings, signalOf } from "../../session/session.ts";
import type { DiagnosisOptions, Prepared } from "../diagnosis.ts";
import { Recording } from "../replay/recording.ts";
import type { Subject } from "../replay/subject.ts";
import { type SuppressionCount, Suppressions } from "../suppressions.ts";
import { heaviest } from "../tables/column.ts";
import { type Capture, captureHeaps } from "./capture/capture.ts";
import { type ClassifiedHeap, classifyHeaps } from "./classify/classify.ts";
import { type Examined, explain, NOTHING, serialsToExplain } from "./explain.ts";
import type { ExaminedCollection, LeakFinding, LeakSummary } from "./finding.ts";
import { measure, partitionOf, type Retention, retentionOf } from "./retention/measure.ts";
import { suppress } from "./suppress.ts";
import { otherSubjects, peakHeapOf, replaySurvey } from "./survey/other-processes.ts";
import { type Selection, Survey } from "./survey/survey.ts";

const DEFAULT_MIN_BYTES = MIB;
/** Each process after the first costs up to five replays. */
const MAX_OTHERS = 16;

export interface LeaksOptions extends DiagnosisOptions {
  /** Examine this collection only. They count from 1. */
  at?: Selection;
  /** There are findings once false pointers keep this many bytes. The default is 1 MiB. */
  minBytes?: number;
}

export interface LeaksReport extends Report<LeakFinding> {
  result: RunResult<LeakFinding> & { leaks: LeakSummary; suppressed: SuppressionCount[] };
}

/** The heaps of one process, or why they could not be had. */
interface Examination {
  heaps: ClassifiedHeap[];
  failure?: { status: number; why: string };
}

function unexamined(status: number, why: string): Examination {
  return { heaps: [], failure: { status, why } };
}

function failed(report: Report, failure: Examination["failure"]): Report {
  return failure ? { ...report, status: failure.status, ending: [failure.why, ...report.ending] } : report;
}

/** The live run, and the examination of its first process. */
async function examineRun(
  recording: Recording,
  at: Selection | undefined,
  serialsWanted: (capture: Capture) => number[],
  instruments?: Instruments,
): Promise<Examination & { report: Report }> {
  const survey = new Survey();
  const [report, missing] = await recording.live(survey.instrumentation(instruments), async (session) => {
    return [await reportOf(session, await session.run()), recording.missingCollector(session)] as const;
  });
  if (missing) return { report, ...unexamined(Status.usage, missing) };
  return {
    report,
    ...(recording.subject ? await examine(recording, survey, at, serialsWanted) : { heaps: [] }),
  };
}

async function examine(
  recording: Recording,
  survey: Survey,
  at: Selection | undefined,
  serialsWanted: (capture: Capture) => number[],
): Promise<Examination> {
  const refusal = survey.whyAbsent(at);
  if (refusal) return unexamined(Status.usage, refusal);
  const chosen = survey.choose(at);
  const { signal } = recording.surroundings;
  const wasInterrupted = signal?.aborted;
  const captures = await captureHeaps(recording, survey, chosen);
  const heaps = await classifyHeaps(recording, survey, captures, captures.flatMap(serialsWanted));
  if (heaps.length < chosen.length && signal?.aborted && !wasInterrupted) {
    return unexamined(SIGNALLED + signalOf(signal), "a replay was interrupted, so nothing was examined.");
  }
  // A collector that never collects cannot be forced to.
  if (heaps.length >= chosen.filter(({ forcedBefore }) => !forcedBefore).length) return { heaps };
  return unexamined(Status.usage, "the replay took another course, so nothing was examined.");
}

function whyNothing(result: RunResult): string {
  const why = busiestCollector(result)?.allocations
    ? "no collection ran, and none could be forced"
    : "the program allocated nothing from its collector";
  return `${why}, so no heap was examined`;
}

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

async function explainProcess(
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

/** The other processes that could have a finding. If the first has no heap, the largest is examined anyway. */
function othersToExamine(recording: Recording, minBytes: number): Subject[] {
  const others = otherSubjects(recording).filter(
    (subject, index) => peakHeapOf(subject) >= minBytes || (index === 0 && !recording.subject),
  );
  if (others.length > MAX_OTHERS) {
    recording.surroundings.warn(
      `of ${others.length} child processes, only the ${MAX_OTHERS} with the largest heaps were examined`,
    );
  }
  return others.slice(0, MAX_OTHERS);
}

export async function leaksIn(
  options: Prepared<LeaksOptions>,
  surroundings: Surroundings,
): Promise<LeaksReport> {
  const { at, minBytes = DEFAULT_MIN_BYTES } = options;
  const recording = new Recording(options, surroundings);
  const suppressions = new Suppressions(options.suppressions);
  try {
    const first = await examineRun(recording, at, serialsToExplain);
    const all = [await explainProcess(recording, first.heaps, suppressions, minBytes)];
    let { failure } = first;
    for (const subject of othersToExamine(recording, minBytes)) {
      if (failure && failure.status !== Status.usage) break;
      const other = recording.about(subject);
      const survey = await replaySurvey(other, first.report.result.instructions);
      if (survey.whyAbsent(at) && recording.subject) continue;
      const examination = await examine(other, survey, at, serialsToExplain);
      failure ??= examination.failure;
      all.push(await explainProcess(other, examination.heaps, suppressions, minBytes));
    }
    all.sort((a, b) => Math.sign(b.findings.length) - Math.sign(a.findings.length) || b.weight - a.weight);

    const report = failed(first.report, failure);
    const [{ leaks: worst }, ...rest] = all;
    const others = rest.map(({ leaks }) => leaks).filter(({ reported }) => reported !== null);
    if (worst.reported === null && report.ending.length === 0) surroundings.warn(whyNothing(report.result));
    const findings = all.flatMap((each) => each.findings);
    const leaks = others.length > 0 ? { ...worst, others } : worst;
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
    const { report, heaps, failure } = await examineRun(recording, options.at, () => [], instruments);
    return { ...failed(report, failure), retention: heaps.map(retentionOf) };
  } finally {
    recording.dispose();
  }
}
