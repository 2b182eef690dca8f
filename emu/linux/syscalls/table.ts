import { FUTEX_SYSCALLS } from "./futex.ts";
import { SIGNAL_SYSCALLS } from "./signals.ts";
import type { Syscalls } from "./syscall.ts";
import { THREAD_SYSCALLS } from "./threads.ts";
import { TIME_SYSCALLS } from "./time.ts";

export const SYSCALLS: Syscalls = {
  ...THREAD_SYSCALLS,
  ...FUTEX_SYSCALLS,
  ...SIGNAL_SYSCALLS,
  ...TIME_SYSCALLS,
};
