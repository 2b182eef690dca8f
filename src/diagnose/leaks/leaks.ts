// `gcemu leaks`. The user sees one run (survey/). Replays then build its heap graph (capture/) and find the
// false edges (classify/). retention/ measures what those keep, and shares/ what else fills the heap. If there
// are findings, a last replay finds their stacks (provenance/).
import { Status } from "../../../emu/failure.ts";
import { busiestCollector } from "../../session/process-result.ts";
import type { RunResult } from "../../session/result.ts";
import type { Report } from "../../session/run.ts";
import type { Instruments, Surroundings } from "../../session/session.ts";
import type { DiagnosisOptions, Prepared } from "../diagnosis.ts";
import { Recording } from "../replay/recording.ts";
import type { Subject } from "../replay/subject.ts";
import { type SuppressionCount, Suppressions } from "../suppressions.ts";
import { examine, examineRun, failed } from "./examine.ts";
import { serialsToExplain } from "./explain.ts";
import type { LeakFinding, LeakSummary } from "./finding.ts";
import { DEFAULT_MIN_BYTES, explainProcess } from "./process-leaks.ts";
import { type Retention, retentionOf } from "./retention/measure.ts";
import { otherSubjects, peakHeapOf, replaySurvey } from "./survey/other-processes.ts";
import type { Selection } from "./survey/survey.ts";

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

function whyNothing(result: RunResult): string {
  const why = busiestCollector(result)?.allocations
    ? "no collection ran, and none could be forced"
    : "the program allocated nothing from its collector";
  return `${why}, so no heap was examined`;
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
  const { at, minBytes } = options;
  const recording = new Recording(options, surroundings);
  const suppressions = new Suppressions(options.suppressions);
  try {
    const first = await examineRun(recording, at, serialsToExplain);
    const all = [await explainProcess(recording, first.heaps, suppressions, minBytes)];
    let { failure } = first;
    for (const subject of othersToExamine(recording, minBytes ?? DEFAULT_MIN_BYTES)) {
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
