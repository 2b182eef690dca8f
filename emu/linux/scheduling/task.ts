/** Host code that may wait. Each yield hands the processor back to the scheduler. */
export type Steps<T = void> = Generator<void, T, void>;

/** Modelled nanoseconds since the machine started. */
export type Time = number;

export interface Wait {
  /** Completes "waits for …" in the report of a deadlock. */
  reason: string;
  /** The address of the futex, by which that report can name a lock or a thread. */
  futex?: number;
  queue?: WaitQueue;
  deadline?: Time;
  /** Whether a signal ends the wait. */
  interruptible?: boolean;
}

export type Wakeup = "woken" | "timeout" | "signal";

/** What a task needs of the scheduler. */
export interface RunQueue {
  wake(task: Task, wakeup: Wakeup): void;
}

/** What the scheduler runs: a guest thread, or host code such as a timer or a forked marker. */
export class Task {
  /** The task's own modelled time. Tasks run a slice at a time, so their clocks differ a little. */
  clock: Time = 0;
  /** The part of that time which it spent on a processor. */
  processorTime = 0;
  /** Host code to finish before any more guest code runs. */
  routine: Steps | undefined;
  waiting: Wait | undefined;
  wakeup: Wakeup = "woken";
  /** A suspended task does not run, though its wait may end meanwhile. */
  suspended = false;
  /** Nor does one whose process a signal has stopped. */
  stopped = false;
  exited = false;
  /** Woken when it exits. */
  readonly joiners = new WaitQueue();

  constructor(
    /** It changes only at exec, when a thread takes its process's id. */
    public id: number,
    readonly runQueue: RunQueue,
  ) {}

  charge(nanoseconds: number): void {
    this.clock += nanoseconds;
    this.processorTime += nanoseconds;
  }

  *wait(wait: Wait): Steps<Wakeup> {
    this.waiting = wait;
    wait.queue?.tasks.add(this);
    yield;
    return this.wakeup;
  }
}

/** Tasks that wait for one event, woken in order of arrival: Linux's wait_queue_head. */
export class WaitQueue {
  readonly tasks = new Set<Task>();

  /** Returns how many were woken. */
  wake(count = Number.POSITIVE_INFINITY): number {
    let woken = 0;
    for (const task of this.tasks) {
      if (woken >= count) break;
      task.runQueue.wake(task, "woken");
      woken++;
    }
    return woken;
  }
}
