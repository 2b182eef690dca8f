import type { HeldWord } from "../files/held-words.ts";
import type { Steps, Task, Time } from "../scheduling/task.ts";
import type { SignalInfo } from "../signals/signal.ts";
import type { Kernel } from "./kernel.ts";

/**
 * The shortest period of a repeating timer, as a multiple of the cost of a signal. Less would starve the
 * guest.
 */
const MIN_INTERVAL_IN_SIGNALS = 4;

/** An interval timer or a POSIX timer: a task that sleeps until it is due. */
export class Timer {
  interval = 0;
  /** For a POSIX timer: the latest signal that it queued. */
  latestSignal: SignalInfo | undefined;
  /** For a POSIX timer: the value that its signals carry, and the call that gave it. */
  held: Omit<HeldWord, "holder"> | undefined;
  private due: Time | undefined;
  private task: Task | undefined;

  constructor(
    private readonly kernel: Kernel,
    readonly clockId: number,
    /** Gets the number of periods that have passed since it was last called. */
    private readonly fire: (expirations: number) => void,
  ) {}

  remaining(now: Time): Time {
    return this.due === undefined ? 0 : Math.max(this.due - now, 1);
  }

  /** Arms the timer, or disarms it if `due` is undefined. */
  set(due: Time | undefined, interval = 0): void {
    if (this.task) this.kernel.scheduler.remove(this.task);
    this.due = due;
    this.interval = interval;
    this.task = due === undefined ? undefined : this.kernel.spawn((task) => this.tick(task), 0);
  }

  private *tick(task: Task): Steps {
    const shortest = MIN_INTERVAL_IN_SIGNALS * this.kernel.costs.signal;
    while (this.due !== undefined) {
      yield* task.wait({ reason: "its time", deadline: this.due });
      const interval = this.interval && Math.max(this.interval, shortest);
      const next: Time | undefined = interval ? Math.max(this.due + interval, task.clock) : undefined;
      const expirations = next === undefined ? 1 : Math.floor((next - this.due) / this.interval);
      this.due = next;
      this.fire(Math.max(1, expirations));
    }
  }
}
