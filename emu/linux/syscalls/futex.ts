import type { Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { FUTEX_OWNER_DIED, FUTEX_TID_MASK, FUTEX_WAITERS, MATCH_ANY } from "../kernel/futexes.ts";
import type { Thread } from "../kernel/thread.ts";
import { CLOCK_MONOTONIC, CLOCK_REALTIME } from "../scheduling/clock.ts";
import type { Steps, Time } from "../scheduling/task.ts";
import { int, pointer } from "./arguments.ts";
import type { Argument, Syscall, Syscalls } from "./syscall.ts";
import { TIMESPEC, TIMESPEC64, type TimeFormat } from "./timespec.ts";

enum Operation {
  WAIT = 0,
  WAKE = 1,
  REQUEUE = 3,
  CMP_REQUEUE = 4,
  WAKE_OP = 5,
  LOCK_PI = 6,
  UNLOCK_PI = 7,
  TRYLOCK_PI = 8,
  WAIT_BITSET = 9,
  WAKE_BITSET = 10,
  LOCK_PI2 = 13,
}

const OPERATION_MASK = 0x7f;
const FUTEX_PRIVATE_FLAG = 0x80;
const FUTEX_CLOCK_REALTIME = 0x100;

const operation: Argument = (value) =>
  `FUTEX_${Operation[value & OPERATION_MASK] ?? value & OPERATION_MASK}` +
  (value & FUTEX_PRIVATE_FLAG ? "_PRIVATE" : "") +
  (value & FUTEX_CLOCK_REALTIME ? "|FUTEX_CLOCK_REALTIME" : "");

function* wait(
  thread: Thread,
  address: Address,
  expected: number,
  bits: number,
  deadline?: Time,
): Steps<number> {
  const { user, futexes } = thread.process;
  if (user.word(address) !== expected) fail(Errno.EAGAIN);
  // As in Linux, SA_RESTART does not restart a wait that has a timeout.
  const errno = deadline === undefined ? Errno.ERESTARTSYS : Errno.ERESTARTNOHAND;
  return (yield* futexes.wait(thread, address, bits, deadline, errno)) ? 0 : fail(Errno.ETIMEDOUT);
}

/** Takes a priority-inheritance lock if it is free. Its word holds its owner's id. */
function tryLock({ id, process: { user, futexes, kernel } }: Thread, address: Address): boolean {
  const word = user.word(address);
  const owner = word & FUTEX_TID_MASK;
  if (owner === id) fail(Errno.EDEADLK);
  if (owner !== 0) {
    user.setWord(address, word | FUTEX_WAITERS);
    return kernel.threads.has(owner) ? false : fail(Errno.ESRCH);
  }
  const isContended = futexes.sleepersOn(address).length > 0;
  user.setWord(address, id | (word & FUTEX_OWNER_DIED) | (isContended ? FUTEX_WAITERS : 0));
  return true;
}

/** All threads have one priority, so there is none to inherit: only the protocol of the word is left. */
function* lock(thread: Thread, address: Address, deadline: Time | undefined): Steps<number> {
  const { user, futexes } = thread.process;
  while (!tryLock(thread, address)) {
    if (!(yield* futexes.wait(thread, address, MATCH_ANY, deadline, Errno.ERESTARTNOINTR)))
      fail(Errno.ETIMEDOUT);
    if ((user.word(address) & FUTEX_TID_MASK) === thread.id) break;
  }
  return 0;
}

/** Hands the lock straight to the first waiter. */
function unlock({ id, process: { user, futexes } }: Thread, address: Address): number {
  if ((user.word(address) & FUTEX_TID_MASK) !== id) fail(Errno.EPERM);
  const [next] = futexes.sleepersOn(address);
  user.setWord(address, next ? next.id | FUTEX_WAITERS : 0);
  futexes.wake(address, 1);
  return 0;
}

/** Changes a word as FUTEX_WAKE_OP encodes it, and returns the result of the encoded comparison. */
function changeAndCompare({ process: { user } }: Thread, address: Address, encoded: number): boolean {
  const raw = (encoded << 8) >> 20;
  const operand = encoded & 0x80000000 ? 1 << raw : raw;
  const bound = (encoded << 20) >> 20;
  const old = user.word(address) | 0;
  const changed = [operand, old + operand, old | operand, old & ~operand, old ^ operand][(encoded >> 28) & 7];
  user.setWord(address, changed ?? fail(Errno.ENOSYS));
  const holds = [old === bound, old !== bound, old < bound, old <= bound, old > bound, old >= bound];
  return holds[(encoded >> 24) & 15] ?? fail(Errno.ENOSYS);
}

function futex(format: TimeFormat): Syscall["run"] {
  // `timeout` doubles as a second count, in the operations that have no timeout.
  return (thread, address, flags, value, timeout, other, extra) => {
    const { futexes, user, kernel } = thread.process;
    if (address % 4 !== 0) fail(Errno.EINVAL);
    const absoluteDeadline = (clockId = flags & FUTEX_CLOCK_REALTIME ? CLOCK_REALTIME : CLOCK_MONOTONIC) =>
      timeout ? kernel.clock.timeOf(clockId, format.read(thread, timeout)) : undefined;
    switch (flags & OPERATION_MASK) {
      case Operation.WAIT:
        return wait(thread, address, value, MATCH_ANY, format.deadline(thread, timeout));
      case Operation.WAIT_BITSET:
        return wait(thread, address, value, extra || fail(Errno.EINVAL), absoluteDeadline());
      case Operation.LOCK_PI:
        return lock(thread, address, absoluteDeadline(CLOCK_REALTIME));
      case Operation.LOCK_PI2:
        return lock(thread, address, absoluteDeadline());
      case Operation.TRYLOCK_PI:
        return tryLock(thread, address) ? 0 : fail(Errno.EAGAIN);
      case Operation.UNLOCK_PI:
        return unlock(thread, address);
      case Operation.WAKE:
        return futexes.wake(address, value);
      case Operation.WAKE_BITSET:
        return futexes.wake(address, value, extra || fail(Errno.EINVAL));
      case Operation.REQUEUE:
      case Operation.CMP_REQUEUE:
        if ((flags & OPERATION_MASK) === Operation.CMP_REQUEUE && user.word(address) !== extra)
          fail(Errno.EAGAIN);
        return futexes.wake(address, value) + futexes.requeue(address, other, timeout);
      case Operation.WAKE_OP: {
        const holds = changeAndCompare(thread, other, extra);
        return futexes.wake(address, value) + (holds ? futexes.wake(other, timeout) : 0);
      }
      default:
        return fail(Errno.ENOSYS);
    }
  };
}

const FUTEX = {
  args: [pointer, operation, int, pointer],
  partial: "no requeueing onto a priority-inheritance lock",
};

export const FUTEX_SYSCALLS: Syscalls = {
  futex: { number: 240, ...FUTEX, run: futex(TIMESPEC) },
  futex_time64: { number: 422, ...FUTEX, run: futex(TIMESPEC64) },
};
