// The files that an event loop waits on: eventfd, timerfd, signalfd and inotify.
import type { Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { EFD_SEMAPHORE, EventCounter } from "../files/event-counter.ts";
import { FileEvent, FileType, typeOf } from "../files/inodes.ts";
import { Inotify, WatchFlag } from "../files/inotify.ts";
import { OpenFlag } from "../files/open-file.ts";
import { SignalFile } from "../kernel/signal-file.ts";
import type { Thread } from "../kernel/thread.ts";
import { TimerFile } from "../kernel/timer-file.ts";
import { CLOCK_BOOTTIME, CLOCK_MONOTONIC, CLOCK_REALTIME } from "../scheduling/clock.ts";
import { UNBLOCKABLE } from "../signals/signal.ts";
import { AT_FDCWD, flags, hexadecimal, int, path, pointer, unsigned } from "./arguments.ts";
import { checkFileOptions, installNew } from "./descriptors.ts";
import { pathAt } from "./paths.ts";
import { readSignalSet } from "./signals.ts";
import { returningZero, type Syscall, type Syscalls } from "./syscall.ts";
import { clockName, readTimer, setTimer } from "./time.ts";
import { TIMESPEC, TIMESPEC64, type TimeFormat } from "./timespec.ts";

/** TFD_TIMER_ABSTIME and TFD_TIMER_CANCEL_ON_SET. No clock is ever set, so the second does nothing. */
const TIMER_FLAGS = 3;

function fileOf<T>({ process }: Thread, descriptor: number, kind: new (...args: never[]) => T): T {
  const file = process.descriptors.file(descriptor);
  return file instanceof kind ? file : fail(Errno.EINVAL);
}

function eventfd(thread: Thread, count: number, options: number): number {
  checkFileOptions(options, EFD_SEMAPHORE);
  return installNew(thread, options, () => new EventCounter(BigInt(count), options, thread.currentCall));
}

function timerfdCreate(thread: Thread, clockId: number, options: number): number {
  checkFileOptions(options);
  if (![CLOCK_REALTIME, CLOCK_MONOTONIC, CLOCK_BOOTTIME].includes(clockId)) fail(Errno.EINVAL);
  return installNew(thread, options, () => new TimerFile(thread.process.kernel, clockId, options));
}

function timerfdSettime(number: number, format: TimeFormat): Syscall {
  return {
    number,
    args: [int, hexadecimal, pointer, pointer],
    run: (thread, descriptor, options, from, old) =>
      options & ~TIMER_FLAGS
        ? fail(Errno.EINVAL)
        : setTimer(thread, fileOf(thread, descriptor, TimerFile), format, options, from, old),
  };
}

function timerfdGettime(number: number, format: TimeFormat): Syscall {
  return {
    number,
    args: [int, pointer],
    run: (thread, descriptor, address) =>
      readTimer(thread, fileOf(thread, descriptor, TimerFile), format, address),
  };
}

function signalfd(
  thread: Thread,
  descriptor: number,
  address: Address,
  size: number,
  options: number,
): number {
  checkFileOptions(options);
  const mask = readSignalSet(thread, address, size) & ~UNBLOCKABLE;
  if ((descriptor | 0) === -1)
    return installNew(thread, options, () => new SignalFile(thread.process.kernel, mask, options));
  fileOf(thread, descriptor, SignalFile).setMask(mask);
  return descriptor;
}

function inotifyInit(thread: Thread, options: number): number {
  checkFileOptions(options);
  return installNew(thread, options, () => new Inotify(options));
}

function addWatch(thread: Thread, descriptor: number, name: Address, mask: number): number {
  const { files } = thread.process;
  const inotify = fileOf(thread, descriptor, Inotify);
  if (mask === 0 || (mask & WatchFlag.IN_MASK_ADD && mask & WatchFlag.IN_MASK_CREATE)) fail(Errno.EINVAL);
  const [path, follows] = [pathAt(thread, AT_FDCWD, name), !(mask & WatchFlag.IN_DONT_FOLLOW)];
  if (mask & WatchFlag.IN_ONLYDIR && typeOf(files.status(path, follows)) !== FileType.Directory)
    fail(Errno.ENOTDIR);
  return inotify.addWatch(files.inode(path, follows), mask);
}

const options = flags(OpenFlag);

export const EVENT_FILE_SYSCALLS: Syscalls = {
  eventfd: { number: 323, args: [unsigned], run: (thread, count) => eventfd(thread, count, 0) },
  eventfd2: { number: 328, args: [unsigned, hexadecimal], run: eventfd },
  timerfd_create: { number: 322, args: [clockName, options], run: timerfdCreate },
  timerfd_settime: timerfdSettime(325, TIMESPEC),
  timerfd_settime64: timerfdSettime(411, TIMESPEC64),
  timerfd_gettime: timerfdGettime(326, TIMESPEC),
  timerfd_gettime64: timerfdGettime(410, TIMESPEC64),
  signalfd: {
    number: 321,
    args: [int, pointer, int],
    run: (thread, descriptor, address, size) => signalfd(thread, descriptor, address, size, 0),
  },
  signalfd4: { number: 327, args: [int, pointer, int, options], run: signalfd },
  inotify_init: { number: 291, args: [], run: (thread) => inotifyInit(thread, 0) },
  inotify_init1: { number: 332, args: [options], run: inotifyInit },
  inotify_add_watch: {
    number: 292,
    args: [int, path, flags({ ...FileEvent, ...WatchFlag })],
    run: addWatch,
    partial: "changes made by the host's programs are not seen",
  },
  inotify_rm_watch: {
    number: 293,
    args: [int, int],
    run: returningZero((thread, descriptor, id) => fileOf(thread, descriptor, Inotify).removeWatch(id)),
  },
};
