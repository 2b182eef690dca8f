import { CLONE_SYSCALLS } from "./clone.ts";
import { DESCRIPTOR_SYSCALLS } from "./descriptors.ts";
import { EPOLL_SYSCALLS } from "./epoll.ts";
import { EVENT_FILE_SYSCALLS } from "./event-files.ts";
import { EXEC_SYSCALLS } from "./exec.ts";
import { FUTEX_SYSCALLS } from "./futex.ts";
import { GROUP_SYSCALLS } from "./groups.ts";
import { LOCK_SYSCALLS } from "./locks.ts";
import { MEMORY_SYSCALLS } from "./memory.ts";
import { PATH_SYSCALLS } from "./paths.ts";
import { POLL_SYSCALLS } from "./poll.ts";
import { PROCESS_SYSCALLS } from "./process.ts";
import { SIGNAL_SYSCALLS } from "./signals.ts";
import { SOCKET_SYSCALLS } from "./sockets.ts";
import { STATUS_SYSCALLS } from "./status.ts";
import type { Syscalls } from "./syscall.ts";
import { SYSTEM_SYSCALLS } from "./system.ts";
import { SYSTEM_V_SYSCALLS } from "./system-v.ts";
import { THREAD_SYSCALLS } from "./threads.ts";
import { TIME_SYSCALLS } from "./time.ts";
import { TRANSFER_SYSCALLS } from "./transfer.ts";
import { WAIT_SYSCALLS } from "./wait.ts";

/** The rows by their headings in the manual. */
export const SYSCALL_GROUPS: Record<string, Syscalls> = {
  Memory: MEMORY_SYSCALLS,
  "Reading and writing": TRANSFER_SYSCALLS,
  Descriptors: DESCRIPTOR_SYSCALLS,
  "Event loops": { ...POLL_SYSCALLS, ...EPOLL_SYSCALLS, ...EVENT_FILE_SYSCALLS },
  Sockets: SOCKET_SYSCALLS,
  Names: PATH_SYSCALLS,
  Attributes: STATUS_SYSCALLS,
  Threads: { ...THREAD_SYSCALLS, ...FUTEX_SYSCALLS },
  Signals: SIGNAL_SYSCALLS,
  Time: TIME_SYSCALLS,
  "Starting and waiting": { ...CLONE_SYSCALLS, ...EXEC_SYSCALLS, ...WAIT_SYSCALLS },
  Process: { ...PROCESS_SYSCALLS, ...GROUP_SYSCALLS },
  "Locks and System V": { ...LOCK_SYSCALLS, ...SYSTEM_V_SYSCALLS },
  System: SYSTEM_SYSCALLS,
};

export const SYSCALLS: Syscalls = Object.assign({}, ...Object.values(SYSCALL_GROUPS));
