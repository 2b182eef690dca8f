// Runs the program, and captures and classifies the heaps of one of its processes.
import { Status } from "../../../emu/failure.ts";
import { SIGNALLED } from "../../session/result.ts";
import { type Report, reportOf } from "../../session/run.ts";
import { type Instruments, signalOf } from "../../session/session.ts";
import type { Recording } from "../replay/recording.ts";
import { type Capture, captureHeaps } from "./capture/capture.ts";
import { type ClassifiedHeap, classifyHeaps } from "./classify/classify.ts";
import { type Selection, Survey } from "./survey/survey.ts";

/** The heaps of one process, or why they could not be had. */
interface Examination {
  heaps: ClassifiedHeap[];
  failure?: { status: number; why: string };
}

function unexamined(status: number, why: string): Examination {
  return { heaps: [], failure: { status, why } };
}

export function failed(report: Report, failure: Examination["failure"]): Report {
  return failure ? { ...report, status: failure.status, ending: [failure.why, ...report.ending] } : report;
}

/** The live run, and the examination of its first process. */
export async function examineRun(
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

export async function examine(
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
