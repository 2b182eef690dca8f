import { Access, type Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import type { Thread } from "../kernel/thread.ts";
import { SECOND, type Timespec } from "../scheduling/clock.ts";
import type { Time } from "../scheduling/task.ts";
import { structure } from "./arguments.ts";
import { type Argument, int64 } from "./syscall.ts";

/** One of the three ways in which i386 Linux lays out a time. */
export class TimeFormat {
  constructor(
    readonly size: 8 | 16,
    /** Nanoseconds in a unit of the second field. */
    private readonly unit: number,
  ) {}

  read(thread: Thread, address: Address): Timespec {
    const view = thread.process.user.view(address, this.size, Access.Read);
    const seconds = this.size === 8 ? view.getInt32(0, true) : Number(view.getBigInt64(0, true));
    const nanoseconds = view.getUint32(this.size / 2, true) * this.unit;
    return seconds < 0 || nanoseconds >= SECOND ? fail(Errno.EINVAL) : [seconds, nanoseconds];
  }

  duration(thread: Thread, address: Address): Time {
    const [seconds, nanoseconds] = this.read(thread, address);
    return seconds * SECOND + nanoseconds;
  }

  /** The end of a relative timeout. A null pointer means none. */
  deadline(thread: Thread, address: Address): Time | undefined {
    return address ? thread.process.kernel.clock.observe(thread) + this.duration(thread, address) : undefined;
  }

  /** For --strace. */
  get argument(): Argument {
    return structure(this.size / 4, (words) => {
      const [seconds, fraction] = this.size === 8 ? words : [int64(words[0], words[1]), words[2]];
      return `{tv_sec=${seconds}, tv_${this.unit === 1 ? "n" : "u"}sec=${fraction}}`;
    });
  }

  write(thread: Thread, address: Address, [seconds, nanoseconds]: Timespec): void {
    const fraction = Math.floor(nanoseconds / this.unit);
    const words = this.size === 8 ? [seconds, fraction] : [seconds, seconds / 2 ** 32, fraction, 0];
    thread.process.user.setWords(address, words);
  }
}

export const TIMEVAL = new TimeFormat(8, 1000);
export const TIMESPEC = new TimeFormat(8, 1);
export const TIMESPEC64 = new TimeFormat(16, 1);
