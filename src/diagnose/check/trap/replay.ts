import { ReplayDiverged } from "../../../../emu/linux/files/recording.ts";
import type { Outcome } from "../../../../emu/linux/kernel/outcome.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import type { AnsweringProbe, Recording } from "../../replay/recording.ts";
import { TRAP_EVENTS, Trap, type TrapResults, type Violation } from "./trap.ts";

const DIVERGED = "the replay took another course";

/** Every replay of `check` ends by pausing the machine. Any other outcome means that it fell short. */
export function expectPause(outcome: Outcome): void {
  if (outcome.kind === "paused") return;
  throw new ReplayDiverged(outcome.kind === "interrupted" ? "the replay was interrupted" : DIVERGED);
}

/** Replays the run up to its violation, with a probe beside the trap. The probe may observe the trap's events. */
export async function replayToViolation<Answer>(
  recording: Recording,
  { access }: Violation,
  attach: (hosted: Hosted) => AnsweringProbe<Answer>,
): Promise<Answer> {
  const results: TrapResults = { collections: 0 };
  const answer = await recording.replay({
    events: TRAP_EVENTS,
    attach(hosted) {
      const trap = new Trap(hosted, results, access);
      const probe = attach(hosted);
      return { ...probe, observers: [trap, ...probe.observers] };
    },
    async run(session): Promise<void> {
      expectPause(await session.run());
      if (results.violation?.access.address !== access.address) throw new ReplayDiverged(DIVERGED);
    },
  });
  // The trap found the violation again, so the probe was attached.
  return answer as Answer;
}
