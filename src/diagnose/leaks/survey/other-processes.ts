// The live run surveys only its first process. Each of the others takes a replay of its own.
import { ReplayDiverged } from "../../../../emu/linux/files/recording.ts";
import type { Recording } from "../../replay/recording.ts";
import type { Subject } from "../../replay/subject.ts";
import { Survey } from "./survey.ts";

/** Whether it has collected or grown since its fork. A child that goes straight to an exec has not. */
function hasOwnHeap({ totals, inherited }: Subject): boolean {
  return (
    totals !== undefined &&
    (!inherited ||
      totals.collections > inherited.collections ||
      totals.peakHeapBytes > inherited.peakHeapBytes)
  );
}

/** The collectors of the other processes that have a heap of their own, the largest first. */
export function otherSubjects({ subjects }: Recording): Subject[] {
  return subjects
    .filter((subject) => !subject.isInFirstProcess && hasOwnHeap(subject))
    .sort((a, b) => peakHeapOf(b) - peakHeapOf(a));
}

export function peakHeapOf({ totals }: Subject): number {
  return totals?.peakHeapBytes ?? 0;
}

/** Surveys a recording's subject. The replay ends with its process, or where the live run was stopped. */
export async function replaySurvey(recording: Recording, instructions: number): Promise<Survey> {
  const survey = new Survey();
  try {
    await recording.replay({
      ...survey.instrumentation(),
      run(session) {
        session.process.kernel.options.maxInstructions = instructions + 1;
        return session.run();
      },
    });
  } catch (error) {
    if (!(error instanceof ReplayDiverged)) throw error;
  }
  return survey;
}
