import { Errno, fail } from "../abi/errno.ts";
import type { Task, Time } from "./task.ts";

export const SECOND = 1e9;
export const CLOCK_REALTIME = 0;
export const CLOCK_MONOTONIC = 1;
export const CLOCK_PROCESS_CPUTIME_ID = 2;
export const CLOCK_THREAD_CPUTIME_ID = 3;
const CLOCK_REALTIME_COARSE = 5;
export const CLOCK_BOOTTIME = 7;

/** Every run starts at 2010-09-28 00:00 UTC, on a machine that has been up for a minute. */
export const START_SECONDS = 1_285_632_000;
const UPTIME_SECONDS = 60;

/** Seconds and nanoseconds. One number of nanoseconds since 1970 would not be exact. */
export type Timespec = [seconds: number, nanoseconds: number];

export function timespecOf(time: Time, epochSeconds = 0): Timespec {
  return [epochSeconds + Math.floor(time / SECOND), Math.floor(time % SECOND)];
}

/** The clocks of elapsed time. They show modelled time, never the host's. */
export class Clock {
  private latestRead: Time = 0;

  /** Reads the time, first advancing the task to the latest time that any task has read, so it is monotonic. */
  observe(task: Task): Time {
    task.clock = this.latestRead = Math.max(task.clock, this.latestRead);
    return task.clock;
  }

  /** Reads a clock of elapsed time. The clocks of processor time belong to processes and threads. */
  read(task: Task, id: number): Timespec {
    return timespecOf(this.observe(task), this.epochOf(id));
  }

  /** The modelled time at which a clock shows the given reading. */
  timeOf(id: number, [seconds, nanoseconds]: Timespec): Time {
    return (seconds - this.epochOf(id)) * SECOND + nanoseconds;
  }

  private epochOf(id: number): number {
    if (id === CLOCK_REALTIME || id === CLOCK_REALTIME_COARSE) return START_SECONDS;
    const isProcessorClock = id === CLOCK_PROCESS_CPUTIME_ID || id === CLOCK_THREAD_CPUTIME_ID;
    return id <= CLOCK_BOOTTIME && !isProcessorClock ? UPTIME_SECONDS : fail(Errno.EINVAL);
  }
}
