import type { Address } from "../../memory/pages.ts";
import { CLOCK_MONOTONIC, CLOCK_REALTIME, SECOND, timespecOf } from "../clock.ts";
import { Errno, fail } from "../errno.ts";
import { LAST_SIGNAL, Signal, SignalCode } from "../signals/signal.ts";
import type { Steps } from "../task.ts";
import type { Thread } from "../thread.ts";
import { Timer } from "../timers.ts";
import { flags, int, named, output, pointer } from "./arguments.ts";
import type { Syscall, Syscalls } from "./syscall.ts";
import { TIMESPEC, TIMESPEC64, TIMEVAL, type TimeFormat } from "./timespec.ts";

const TIMER_ABSTIME = 1;
const SIGEV_NONE = 1;
const SIGEV_THREAD_ID = 4;
const TICKS_PER_SECOND = 100;
/** By ITIMER_REAL, ITIMER_VIRTUAL and ITIMER_PROF. */
const INTERVAL_SIGNALS = [Signal.SIGALRM, Signal.SIGVTALRM, Signal.SIGPROF];

function clockGettime(format: TimeFormat): Syscall["run"] {
  return (thread, id, address) => {
    format.write(thread, address, thread.machine.clock.read(thread, id));
    return 0;
  };
}

function clockGetres(format: TimeFormat): Syscall["run"] {
  return (thread, id, address) => {
    thread.machine.clock.read(thread, id);
    if (address) format.write(thread, address, [0, 1]);
    return 0;
  };
}

function gettimeofday(thread: Thread, address: Address, zone: Address): number {
  if (address) TIMEVAL.write(thread, address, thread.machine.clock.read(thread, CLOCK_REALTIME));
  if (zone) thread.machine.user.setWords(zone, [0, 0]);
  return 0;
}

function time(thread: Thread, address: Address): number {
  const [seconds] = thread.machine.clock.read(thread, CLOCK_REALTIME);
  if (address) thread.machine.user.setWord(address, seconds);
  return seconds;
}

function times(thread: Thread, address: Address): number {
  const { clock, user } = thread.machine;
  const ticks = (nanoseconds: number): number => Math.floor((nanoseconds / SECOND) * TICKS_PER_SECOND);
  if (address) user.setWords(address, [ticks(clock.processorTime), 0, 0, 0]);
  return ticks(clock.observe(thread));
}

function clockNanosleep(format: TimeFormat): Syscall["run"] {
  return function* (thread, id, flags, request, remaining): Steps<number> {
    const { clock } = thread.machine;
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

function intervalTimer({ machine }: Thread, which: number): Timer {
  const info = { signal: INTERVAL_SIGNALS[which] ?? fail(Errno.EINVAL), code: SignalCode.SI_KERNEL };
  const fire = (): void => machine.signals.sendToProcess(info);
  const timer = machine.timers.get(~which) ?? new Timer(machine, CLOCK_MONOTONIC, fire);
  machine.timers.set(~which, timer);
  return timer;
}

function posixTimer(thread: Thread, id: number): Timer {
  return thread.machine.timers.get(id) ?? fail(Errno.EINVAL);
}

/** A timer's setting is two times: its interval, then its value. */
function readTimer(thread: Thread, timer: Timer, format: TimeFormat, address: Address): number {
  format.write(thread, address, timespecOf(timer.interval));
  format.write(thread, address + format.size, timespecOf(timer.remaining(thread.clock)));
  return 0;
}

function setTimer(
  thread: Thread,
  timer: Timer,
  format: TimeFormat,
  flags: number,
  from: Address,
  old: Address,
): number {
  const interval = format.duration(thread, from);
  const value = format.duration(thread, from + format.size);
  const { clock } = thread.machine;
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
  const { machine } = thread;
  let id = 0;
  while (machine.timers.has(id)) id++;
  const [value, signal, notify, tid] = event ? machine.user.words(event, 4) : [id, Signal.SIGALRM, 0, 0];
  if (notify !== SIGEV_NONE && (signal === 0 || signal > LAST_SIGNAL)) fail(Errno.EINVAL);
  const target = notify & SIGEV_THREAD_ID ? (machine.threads.get(tid) ?? fail(Errno.EINVAL)) : undefined;
  machine.clock.read(thread, clockId);
  machine.user.setWord(idAddress, id);
  const info = { signal, code: SignalCode.SI_TIMER, pid: id, value };
  const fire = (): void => {
    if (target) machine.signals.send(target, info);
    else if (notify !== SIGEV_NONE) machine.signals.sendToProcess(info);
  };
  machine.timers.set(id, new Timer(machine, clockId, fire));
  return 0;
}

function timerDelete(thread: Thread, id: number): number {
  posixTimer(thread, id).set(undefined);
  thread.machine.timers.delete(id);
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
const clockName = named(CLOCKS.map((name) => `CLOCK_${name}`));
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
  timer_delete: { number: 263, args: [int], run: timerDelete },
};
