import type { Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import type { Thread } from "../kernel/thread.ts";
import { Timer } from "../kernel/timers.ts";
import {
  CLOCK_MONOTONIC,
  CLOCK_PROCESS_CPUTIME_ID,
  CLOCK_REALTIME,
  CLOCK_THREAD_CPUTIME_ID,
  SECOND,
  type Timespec,
  timespecOf,
} from "../scheduling/clock.ts";
import type { Steps } from "../scheduling/task.ts";
import { LAST_SIGNAL, Signal, SignalCode } from "../signals/signal.ts";
import { flags, int, named, output, pointer } from "./arguments.ts";
import type { Syscall, Syscalls } from "./syscall.ts";
import { TIMESPEC, TIMESPEC64, TIMEVAL, type TimeFormat } from "./timespec.ts";

const TIMER_ABSTIME = 1;
const SIGEV_NONE = 1;
const SIGEV_THREAD_ID = 4;
const DELAYTIMER_MAX = 2 ** 31 - 1;
const TICKS_PER_SECOND = 100;
/** By ITIMER_REAL, ITIMER_VIRTUAL and ITIMER_PROF. */
const INTERVAL_SIGNALS = [Signal.SIGALRM, Signal.SIGVTALRM, Signal.SIGPROF];

function readClock(thread: Thread, id: number): Timespec {
  const { process } = thread;
  if (id === CLOCK_PROCESS_CPUTIME_ID) return timespecOf(process.processorTime);
  if (id === CLOCK_THREAD_CPUTIME_ID) return timespecOf(thread.processorTime);
  if ((id | 0) >= 0) return process.kernel.clock.read(thread, id);
  // The processor clock of a thread or process, as pthread_getcpuclockid encodes it.
  const owner = process.threads.get(~(id >> 3) || thread.id) ?? fail(Errno.EINVAL);
  return timespecOf(id & 4 ? owner.processorTime : process.processorTime);
}

function clockGettime(format: TimeFormat): Syscall["run"] {
  return (thread, id, address) => {
    format.write(thread, address, readClock(thread, id));
    return 0;
  };
}

function clockGetres(format: TimeFormat): Syscall["run"] {
  return (thread, id, address) => {
    readClock(thread, id);
    if (address) format.write(thread, address, [0, 1]);
    return 0;
  };
}

function gettimeofday(thread: Thread, address: Address, zone: Address): number {
  if (address) TIMEVAL.write(thread, address, readClock(thread, CLOCK_REALTIME));
  if (zone) thread.process.user.setWords(zone, [0, 0]);
  return 0;
}

function time(thread: Thread, address: Address): number {
  const [seconds] = readClock(thread, CLOCK_REALTIME);
  if (address) thread.process.user.setWord(address, seconds);
  return seconds;
}

function times(thread: Thread, address: Address): number {
  const { user, processorTime, kernel, relatives } = thread.process;
  const ticks = (nanoseconds: number): number => Math.floor((nanoseconds / SECOND) * TICKS_PER_SECOND);
  if (address)
    user.setWords(address, [ticks(processorTime), 0, ticks(relatives.reapedUsage.processorTime), 0]);
  return ticks(kernel.clock.observe(thread));
}

function clockNanosleep(format: TimeFormat): Syscall["run"] {
  return function* (thread, id, flags, request, remaining): Steps<number> {
    const { clock } = thread.process.kernel;
    const absolute = flags & TIMER_ABSTIME;
    const deadline = absolute
      ? clock.timeOf(id, format.read(thread, request))
      : clock.observe(thread) + format.duration(thread, request);
    if ((yield* thread.wait({ reason: "its sleep to end", deadline, interruptible: true })) !== "signal")
      return 0;
    if (remaining && !absolute)
      format.write(thread, remaining, timespecOf(Math.max(0, deadline - thread.clock)));
    return fail(Errno.ERESTARTNOHAND);
  };
}

function nanosleep(thread: Thread, request: Address, remaining: Address): number | Steps<number> {
  return clockNanosleep(TIMESPEC)(thread, CLOCK_MONOTONIC, 0, request, remaining);
}

function intervalTimer({ process }: Thread, which: number): Timer {
  const info = { signal: INTERVAL_SIGNALS[which] ?? fail(Errno.EINVAL), code: SignalCode.SI_KERNEL };
  const fire = (): void => process.signals.sendToProcess(info);
  const timer = process.timers.get(~which) ?? new Timer(process.kernel, CLOCK_MONOTONIC, fire);
  process.timers.set(~which, timer);
  return timer;
}

function posixTimer(thread: Thread, id: number): Timer {
  return thread.process.timers.get(id) ?? fail(Errno.EINVAL);
}

/** A timer, or a timerfd. */
type Settable = Pick<Timer, "clockId" | "interval" | "remaining" | "set">;

/** A timer's setting is two times: its interval, then its value. */
export function readTimer(thread: Thread, timer: Settable, format: TimeFormat, address: Address): number {
  format.write(thread, address, timespecOf(timer.interval));
  format.write(thread, address + format.size, timespecOf(timer.remaining(thread.clock)));
  return 0;
}

export function setTimer(
  thread: Thread,
  timer: Settable,
  format: TimeFormat,
  flags: number,
  from: Address,
  old: Address,
): number {
  const interval = format.duration(thread, from);
  const value = format.duration(thread, from + format.size);
  const { clock } = thread.process.kernel;
  const due =
    flags & TIMER_ABSTIME
      ? clock.timeOf(timer.clockId, format.read(thread, from + format.size))
      : clock.observe(thread) + value;
  if (old) readTimer(thread, timer, format, old);
  timer.set(value === 0 ? undefined : due, interval);
  return 0;
}

function alarm(thread: Thread, seconds: number): number {
  const timer = intervalTimer(thread, 0);
  const left = timer.remaining(thread.clock);
  timer.set(seconds ? thread.clock + seconds * SECOND : undefined);
  return left && Math.max(1, Math.round(left / SECOND));
}

function timerCreate(thread: Thread, clockId: number, event: Address, idAddress: Address): number {
  const { process } = thread;
  let id = 0;
  while (process.timers.has(id)) id++;
  const [value, signal, notify, tid] = event ? process.user.words(event, 4) : [id, Signal.SIGALRM, 0, 0];
  if (notify !== SIGEV_NONE && (signal === 0 || signal > LAST_SIGNAL)) fail(Errno.EINVAL);
  const target = notify & SIGEV_THREAD_ID ? (process.threads.get(tid) ?? fail(Errno.EINVAL)) : undefined;
  readClock(thread, clockId);
  process.user.setWord(idAddress, id);
  const timer = new Timer(process.kernel, clockId, (expirations) => {
    if (notify === SIGEV_NONE) return;
    const { latestSignal } = timer;
    if (latestSignal && process.signals.isPending(latestSignal)) {
      latestSignal.overruns = Math.min((latestSignal.overruns ?? 0) + expirations, DELAYTIMER_MAX);
      return;
    }
    timer.latestSignal = { signal, code: SignalCode.SI_TIMER, pid: id, value, overruns: expirations - 1 };
    if (target) process.signals.send(target, timer.latestSignal);
    else process.signals.sendToProcess(timer.latestSignal);
  });
  timer.held = { value, call: thread.currentCall };
  process.timers.set(id, timer);
  return 0;
}

function timerDelete(thread: Thread, id: number): number {
  posixTimer(thread, id).set(undefined);
  thread.process.timers.delete(id);
  return 0;
}

function timerSettime(format: TimeFormat): Syscall["run"] {
  return (thread, id, flags, from, old) => setTimer(thread, posixTimer(thread, id), format, flags, from, old);
}

function timerGettime(format: TimeFormat): Syscall["run"] {
  return (thread, id, address) => readTimer(thread, posixTimer(thread, id), format, address);
}

const CLOCKS = [
  "REALTIME",
  "MONOTONIC",
  "PROCESS_CPUTIME_ID",
  "THREAD_CPUTIME_ID",
  "MONOTONIC_RAW",
  "REALTIME_COARSE",
  "MONOTONIC_COARSE",
  "BOOTTIME",
];
export const clockName = named(CLOCKS.map((name) => `CLOCK_${name}`));
const sleepFlags = flags({ [TIMER_ABSTIME]: "TIMER_ABSTIME" });
const ELAPSED_TIME = "every timer counts elapsed time";

export const TIME_SYSCALLS: Syscalls = {
  time: { number: 13, args: [pointer], run: time },
  times: { number: 43, args: [pointer], run: times },
  gettimeofday: { number: 78, args: [output(TIMEVAL.argument), pointer], run: gettimeofday },
  clock_gettime: { number: 265, args: [clockName, output(TIMESPEC.argument)], run: clockGettime(TIMESPEC) },
  clock_gettime64: {
    number: 403,
    args: [clockName, output(TIMESPEC64.argument)],
    run: clockGettime(TIMESPEC64),
  },
  clock_getres: { number: 266, args: [clockName, output(TIMESPEC.argument)], run: clockGetres(TIMESPEC) },
  clock_getres_time64: {
    number: 406,
    args: [clockName, output(TIMESPEC64.argument)],
    run: clockGetres(TIMESPEC64),
  },
  nanosleep: { number: 162, args: [TIMESPEC.argument, pointer], run: nanosleep },
  clock_nanosleep: {
    number: 267,
    args: [clockName, sleepFlags, TIMESPEC.argument, pointer],
    run: clockNanosleep(TIMESPEC),
  },
  clock_nanosleep_time64: {
    number: 407,
    args: [clockName, sleepFlags, TIMESPEC64.argument, pointer],
    run: clockNanosleep(TIMESPEC64),
  },
  alarm: { number: 27, args: [int], run: alarm },
  setitimer: {
    number: 104,
    args: [int, pointer, pointer],
    run: (thread, which, from, old) => setTimer(thread, intervalTimer(thread, which), TIMEVAL, 0, from, old),
    partial: ELAPSED_TIME,
  },
  getitimer: {
    number: 105,
    args: [int, pointer],
    run: (thread, which, address) => readTimer(thread, intervalTimer(thread, which), TIMEVAL, address),
  },
  timer_create: { number: 259, args: [clockName, pointer, pointer], run: timerCreate, partial: ELAPSED_TIME },
  timer_settime: { number: 260, args: [int, int, pointer, pointer], run: timerSettime(TIMESPEC) },
  timer_settime64: { number: 409, args: [int, int, pointer, pointer], run: timerSettime(TIMESPEC64) },
  timer_gettime: { number: 261, args: [int, pointer], run: timerGettime(TIMESPEC) },
  timer_gettime64: { number: 408, args: [int, pointer], run: timerGettime(TIMESPEC64) },
  timer_getoverrun: {
    number: 262,
    args: [int],
    run: (thread, id) => posixTimer(thread, id).latestSignal?.overruns ?? 0,
  },
  timer_delete: { number: 263, args: [int], run: timerDelete },
};
