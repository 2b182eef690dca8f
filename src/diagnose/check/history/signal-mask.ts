// A replay for `stop-blocked`: where the thread blocked the signal.
import type { Thread } from "../../../../emu/linux/kernel/thread.ts";
import { contains } from "../../../../emu/linux/signals/signal.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import { type Site, siteOf } from "../../describe/stacks.ts";
import { type CallListener, type SystemCall, watchSystemCalls } from "../../instruments/system-calls.ts";
import type { Recording } from "../../replay/recording.ts";
import { replayToViolation } from "../replay.ts";
import type { Violation } from "../violations.ts";

class MaskTracker implements CallListener {
  /** For each thread that blocks the signal, by id: the call that began that, which may be its parent's. */
  readonly blockedAt = new Map<number, Site>();

  constructor(
    { process }: Hosted,
    private readonly signal: number,
  ) {
    watchSystemCalls(process, this);
    process.on("threadStart", (thread, parent) => {
      const site = this.blockedAt.get(parent.id);
      if (site) this.blockedAt.set(thread.id, site);
    });
  }

  returned(thread: Thread, { name }: SystemCall): void {
    if (!contains(thread.signalMask, this.signal)) this.blockedAt.delete(thread.id);
    else if (name.endsWith("sigprocmask") && !this.blockedAt.has(thread.id))
      this.blockedAt.set(thread.id, siteOf(thread));
  }
}

/** Undefined if no call did: the thread is in a handler whose mask has the signal. */
export function findBlockingCall(
  recording: Recording,
  violation: Violation,
  signal: number,
): Promise<Site | undefined> {
  return replayToViolation(recording, violation, (hosted) => {
    const tracker = new MaskTracker(hosted, signal);
    return { observers: [], tracker, answer: () => tracker.blockedAt.get(violation.access.thread) };
  });
}
