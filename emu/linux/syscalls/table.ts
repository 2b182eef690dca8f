import { DESCRIPTOR_SYSCALLS } from "./descriptors.ts";
import { FUTEX_SYSCALLS } from "./futex.ts";
import { MEMORY_SYSCALLS } from "./memory.ts";
import { MISSING_SYSCALLS } from "./missing.ts";
import { PATH_SYSCALLS } from "./paths.ts";
import { POLL_SYSCALLS } from "./poll.ts";
import { PROCESS_SYSCALLS } from "./process.ts";
import { SIGNAL_SYSCALLS } from "./signals.ts";
import { STATUS_SYSCALLS } from "./status.ts";
import type { Syscalls } from "./syscall.ts";
import { SYSTEM_SYSCALLS } from "./system.ts";
import { THREAD_SYSCALLS } from "./threads.ts";
import { TIME_SYSCALLS } from "./time.ts";
import { TRANSFER_SYSCALLS } from "./transfer.ts";

/** The rows by their headings in the manual. */
export const SYSCALL_GROUPS: Record<string, Syscalls> = {
  Memory: MEMORY_SYSCALLS,
  "Reading and writing": TRANSFER_SYSCALLS,
  Descriptors: { ...DESCRIPTOR_SYSCALLS, ...POLL_SYSCALLS },
  Names: PATH_SYSCALLS,
  Attributes: STATUS_SYSCALLS,
  Threads: { ...THREAD_SYSCALLS, ...FUTEX_SYSCALLS },
  Signals: SIGNAL_SYSCALLS,
  Time: TIME_SYSCALLS,
  Process: PROCESS_SYSCALLS,
  System: SYSTEM_SYSCALLS,
  "Not supported": MISSING_SYSCALLS,
};

export const SYSCALLS: Syscalls = Object.assign({}, ...Object.values(SYSCALL_GROUPS));
