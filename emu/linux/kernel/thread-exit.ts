import { Access, type Address } from "../../memory/pages.ts";
import { SyscallError } from "../abi/errno.ts";
import type { Thread } from "./thread.ts";

const FUTEX_WAITERS = 0x80000000;
const FUTEX_OWNER_DIED = 0x40000000;
const FUTEX_TID_MASK = 0x3fffffff;
/** Ends the walk of a list that loops. */
const ROBUST_LIST_LIMIT = 2048;

/** Marks the robust mutexes that an exiting thread holds, as Linux's exit_robust_list does. */
function releaseRobustLocks(thread: Thread): void {
  const { user, futexes } = thread.process;
  const release = (address: Address): void => {
    const word = user.word(address);
    if ((word & FUTEX_TID_MASK) !== thread.id) return;
    user.setWord(address, (word & FUTEX_WAITERS) | FUTEX_OWNER_DIED);
    futexes.wake(address, 1);
  };
  try {
    const [first, offset, pending] = user.words(thread.robustList, 3);
    // The low bit of a link marks a lock with priority inheritance.
    let entry = (first & ~1) >>> 0;
    for (let count = 0; entry !== thread.robustList && count < ROBUST_LIST_LIMIT; count++) {
      release((entry + offset) >>> 0);
      entry = (user.word(entry) & ~1) >>> 0;
    }
    if (pending) release(((pending & ~1) + offset) >>> 0);
  } catch (error) {
    if (!(error instanceof SyscallError)) throw error;
  }
}

/** The exit system call: ends one thread, and with the last one the process. */
export function exitThread(thread: Thread, code: number): void {
  const { process, clearTidAddress } = thread;
  if (thread.robustList) releaseRobustLocks(thread);
  if (clearTidAddress && process.user.allows(clearTidAddress, 4, Access.Write)) {
    process.user.setWord(clearTidAddress, 0);
    process.futexes.wake(clearTidAddress, 1);
  }
  process.removeThread(thread);
  if (process.threads.size === 0) process.exit(code);
}
