import { SyscallError } from "../abi/errno.ts";
import { type SignalFrame, writeFrame } from "../signals/frame.ts";
import { ActionFlag, DEFAULT_ACTION, SignalCode } from "../signals/signal.ts";
import type { Thread } from "./thread.ts";

const HOST_HANDLER = { ...DEFAULT_ACTION, flags: ActionFlag.SA_SIGINFO };

/** Charges the sender for a signal and its handling, and traces both. No guest handler runs. */
function simulateSignal(sender: Thread, target: Thread, signal: number): void {
  const { tracer, costs } = sender.process.kernel;
  sender.charge(costs.signal);
  tracer?.call(sender, "tgkill", [target.process.id, target.id, signal], 0);
  tracer?.signal(target, { signal, code: SignalCode.SI_TKILL, pid: sender.process.id });
}

/**
 * Stops another thread with a signal. The frame on its stack is real, but no guest handler runs:
 * the thread's own mask and actions play no part, and a system call that it is in is not interrupted.
 * There is no frame if the stack has no room for one.
 */
export function suspendThread(sender: Thread, target: Thread, signal: number): SignalFrame | undefined {
  simulateSignal(sender, target, signal);
  sender.process.kernel.scheduler.suspend(target);
  try {
    const info = { signal, code: SignalCode.SI_TKILL, pid: sender.process.id };
    return writeFrame(target.process, target, info, HOST_HANDLER, target.signalMask);
  } catch (error) {
    if (error instanceof SyscallError) return undefined;
    throw error;
  }
}

/** Ends a suspended thread's system call as a handler with SA_RESTART would: a sleep fails with EINTR. */
export function interruptCall(target: Thread): void {
  if (!target.waiting?.interruptible) return;
  target.wasWokenByHostSignal = true;
  target.process.kernel.scheduler.wake(target, "signal");
}

export function resumeThread(sender: Thread, target: Thread, signal: number): void {
  simulateSignal(sender, target, signal);
  sender.process.kernel.scheduler.resume(target);
}
