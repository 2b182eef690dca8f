import { Errno, fail } from "../abi/errno.ts";
import type { Thread } from "../kernel/thread.ts";
import { hexadecimal } from "./arguments.ts";
import type { Syscalls } from "./syscall.ts";

/** The first call of each unsupported facility, so that the warning can give a name in place of a number. */
const NUMBERS = {
  epoll_create: 254,
  epoll_create1: 329,
  inotify_init: 291,
  inotify_init1: 332,
  io_setup: 245,
  io_uring_setup: 425,
  memfd_create: 356,
  modify_ldt: 123,
  mq_open: 277,
  ptrace: 26,
  signalfd4: 327,
  splice: 313,
  timerfd_create: 322,
  userfaultfd: 374,
};

export function unsupported({ process }: Thread, call: string | number): never {
  process.kernel.warn(`system call ${call} is not supported, and fails with ENOSYS`);
  return fail(Errno.ENOSYS);
}

export const MISSING_SYSCALLS: Syscalls = Object.fromEntries(
  Object.entries(NUMBERS).map(([name, number]) => [
    name,
    { number, args: [hexadecimal, hexadecimal, hexadecimal], run: (thread) => unsupported(thread, name) },
  ]),
);
