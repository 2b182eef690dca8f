import { ReplayDiverged } from "../../../emu/linux/files/recording.ts";
import type { Outcome } from "../../../emu/linux/kernel/outcome.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { AnsweringProbe, Recording } from "../replay/recording.ts";
import { attachDetectors, attachIntrusiveDetectors, DETECTOR_EVENTS } from "./detectors.ts";
import { keyOf, type Violation } from "./violations.ts";

const DIVERGED = "the replay took another course";

/** Every replay of `check` ends by pausing the machine. Any other outcome means that it fell short. */
export function expectPause(outcome: Outcome): void {
  if (outcome.kind === "paused") return;
  throw new ReplayDiverged(outcome.kind === "interrupted" ? "the replay was interrupted" : DIVERGED);
}

/** Replays the run up to a violation, with a probe beside the detectors. The probe may observe their events. */
export async function replayToViolation<Answer>(
  recording: Recording,
  violation: Violation,
  attach: (hosted: Hosted) => AnsweringProbe<Answer>,
): Promise<Answer> {
  const key = keyOf(violation);
  let isFound = false;
  const sink = {
    add(other: Violation): boolean {
      isFound ||= other.access.address === violation.access.address && keyOf(other) === key;
      return isFound;
    },
  };
  const answer = await recording.replay({
    events: DETECTOR_EVENTS,
    bystanders: attachIntrusiveDetectors,
    attach(hosted) {
      const { observers } = attachDetectors(hosted, sink, violation.access);
      const probe = attach(hosted);
      return { ...probe, observers: [...observers, ...probe.observers] };
    },
    async run(session): Promise<void> {
      expectPause(await session.run());
      if (!isFound) throw new ReplayDiverged(DIVERGED);
    },
  });
  // The violation came again, so the probe was attached.
  return answer as Answer;
}
