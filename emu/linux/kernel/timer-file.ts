import { Errno, fail } from "../abi/errno.ts";
import { COUNTER_SIZE, counterBytes } from "../files/event-counter.ts";
import { AnonymousFile, type Caller, Poll } from "../files/open-file.ts";
import type { Steps, Time } from "../scheduling/task.ts";
import type { Kernel } from "./kernel.ts";
import { Timer } from "./timers.ts";

/** A timerfd. As in Linux, it counts its expirations when it is read, so one that nobody reads costs nothing. */
export class TimerFile extends AnonymousFile {
  interval = 0;
  /** The first expiration that has not been read. */
  private due: Time | undefined;
  private readonly alarm: Timer;

  constructor(
    private readonly kernel: Kernel,
    readonly clockId: number,
    flags: number,
  ) {
    super("[timerfd]", flags);
    this.alarm = new Timer(kernel, clockId, () => this.notify(Poll.POLLIN));
  }

  remaining(now: Time): Time {
    const { due, interval } = this;
    if (due === undefined) return 0;
    return now < due ? due - now : interval && interval - ((now - due) % interval);
  }

  /** Arms the timer, or disarms it if `due` is undefined. */
  set(due: Time | undefined, interval = 0): void {
    this.due = due;
    this.interval = interval;
    this.alarm.set(due);
  }

  override *read(caller: Caller, size: number): Steps<Uint8Array> {
    if (size < COUNTER_SIZE) fail(Errno.EINVAL);
    yield* this.until(caller, Poll.POLLIN, () => this.expirations > 0);
    const { due = 0, interval, expirations } = this;
    this.set(interval ? due + expirations * interval : undefined, interval);
    return counterBytes(BigInt(expirations));
  }

  override poll(): Poll {
    return this.expirations > 0 ? Poll.POLLIN : Poll.None;
  }

  protected override close(): void {
    this.set(undefined);
  }

  private get expirations(): number {
    const late = this.kernel.scheduler.now - (this.due ?? Number.POSITIVE_INFINITY);
    return late < 0 ? 0 : 1 + (this.interval && Math.floor(late / this.interval));
  }
}
