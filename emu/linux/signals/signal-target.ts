import { Registers } from "../../cpu/registers.ts";
import type { Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { type Steps, Task, type Wait, type Wakeup } from "../scheduling/task.ts";
import { contains, type SignalInfo, type SignalSet } from "./signal.ts";

/** A task that runs guest code, and that signals can interrupt: the part of a thread that they work on. */
export class SignalTarget extends Task {
  readonly registers = new Registers();
  signalMask: SignalSet = 0n;
  /** What the mask was before it was last set. */
  previousSignalMask: SignalSet = 0n;
  /** The mask to go back to once a signal has been handled, after sigsuspend or ppoll: saved_sigmask. */
  savedSignalMask: SignalSet | undefined;
  /** The signals that it waits for in sigtimedwait. They wake it although they are blocked. */
  awaitedSignals: SignalSet = 0n;
  readonly pendingSignals: SignalInfo[] = [];
  alternateStack: { start: Address; size: number } | undefined;
  /** The system call that a signal has just interrupted, until it is known whether the call restarts. */
  interruptedCall: { number: number; errno: Errno } | undefined;
  /** Whether a signal whose handler is the host's has ended its latest wait. */
  wasWokenByHostSignal = false;

  /** Linux's signal_pending. */
  get hasSignal(): boolean {
    return this.pendingSignals.some(({ signal }) => !contains(this.signalMask, signal));
  }

  override *wait(wait: Wait): Steps<Wakeup> {
    this.wasWokenByHostSignal = false;
    if (wait.interruptible && this.hasSignal) return "signal";
    return yield* super.wait(wait);
  }

  /** Waits inside a system call, which a signal makes fail with `errno`. Returns false on a timeout. */
  *sleep(wait: Wait, errno = Errno.ERESTARTSYS): Steps<boolean> {
    const wakeup = yield* this.wait({ ...wait, interruptible: true });
    if (wakeup === "signal") fail(errno);
    return wakeup === "woken";
  }
}
