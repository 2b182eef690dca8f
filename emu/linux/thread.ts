import { Registers } from "../cpu/registers.ts";
import type { Address } from "../memory/pages.ts";
import { Errno, fail } from "./errno.ts";
import type { GuestCall } from "./host-calls.ts";
import type { Machine } from "./machine.ts";
import { contains, type SignalInfo, type SignalSet } from "./signals/signal.ts";
import { type Steps, Task, type Wait, type Wakeup } from "./task.ts";

/** The guest's process id, which is also the id of its first thread. */
export const PID = 1000;
/** TASK_COMM_LEN: the room for a thread's name and its terminator. */
export const NAME_SIZE = 16;

/** A thread of the guest. Every system call starts from one. */
export class Thread extends Task {
  readonly registers = new Registers();
  /** What the guest has named it. */
  name: string | undefined;
  /** The stack pointer that it started with. */
  stackStart: Address = 0;
  /** Zeroed and woken when the thread exits, which is how libc joins it. */
  clearTidAddress: Address = 0;
  robustList: Address = 0;
  /** The user_desc words of each TLS entry, as set_thread_area got them. */
  tlsDescriptors: (number[] | undefined)[] = [];

  signalMask: SignalSet = 0n;
  /** The mask to go back to once a signal has been handled, after sigsuspend or ppoll. */
  savedSignalMask: SignalSet | undefined;
  /** Blocked signals that wake it all the same, in sigtimedwait. */
  awaitedSignals: SignalSet = 0n;
  readonly pendingSignals: SignalInfo[] = [];
  alternateStack: { start: Address; size: number } | undefined;
  /** The system call that a signal has just ended, until it is known whether it starts again. */
  interruptedCall: { number: number; errno: Errno } | undefined;

  /** Host routines that wait for guest code on this thread, outermost first. */
  readonly guestCalls: GuestCall[] = [];

  /** Runs one instruction before the CPU runs freely again: past a breakpoint, or an excused access. */
  stepsFirst = false;
  /** Stops the machine after each instruction, for a debugger. */
  singleStepping = false;

  constructor(
    id: number,
    readonly machine: Machine,
  ) {
    super(id, machine.scheduler);
  }

  get hasSignal(): boolean {
    return this.pendingSignals.some(({ signal }) => !contains(this.signalMask, signal));
  }

  /** The first thread's name is the process's too. */
  rename(name: string): void {
    this.name = name.slice(0, NAME_SIZE - 1);
    if (this.id === PID) this.machine.process.name = this.name;
  }

  override *wait(wait: Wait): Steps<Wakeup> {
    if (wait.interruptible && this.hasSignal) return "signal";
    return yield* super.wait(wait);
  }

  /** Waits inside a system call, which a signal makes fail with `errno`. Returns false on a timeout. */
  *sleep(wait: Wait, errno = Errno.ERESTARTSYS): Steps<boolean> {
    const wakeup = yield* this.wait({ ...wait, interruptible: true });
    if (wakeup === "signal") fail(errno);
    return wakeup === "woken";
  }

  /** Waits for the host. The whole machine stands still, so no modelled time passes and the run repeats. */
  *awaitHost<T>(promise: Promise<T>): Steps<T> {
    let settled: (() => T) | undefined;
    this.machine.standStillUntil(
      promise.then(
        (value) => {
          settled = () => value;
        },
        (error: unknown) => {
          settled = () => {
            throw error;
          };
        },
      ),
    );
    while (!settled) yield;
    return settled();
  }
}
