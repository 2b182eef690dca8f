import type { Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { MATCH_ANY } from "../kernel/futexes.ts";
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
  WAIT_BITSET = 9,
  WAKE_BITSET = 10,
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
  return (yield* futexes.wait(thread, address, bits, deadline)) ? 0 : fail(Errno.ETIMEDOUT);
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
    switch (flags & OPERATION_MASK) {
      case Operation.WAIT:
        return wait(thread, address, value, MATCH_ANY, format.deadline(thread, timeout));
      case Operation.WAIT_BITSET: {
        const clockId = flags & FUTEX_CLOCK_REALTIME ? CLOCK_REALTIME : CLOCK_MONOTONIC;
        const deadline = timeout ? kernel.clock.timeOf(clockId, format.read(thread, timeout)) : undefined;
        return wait(thread, address, value, extra || fail(Errno.EINVAL), deadline);
      }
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

const FUTEX = { args: [pointer, operation, int, pointer], partial: "no priority inheritance" };

export const FUTEX_SYSCALLS: Syscalls = {
  futex: { number: 240, ...FUTEX, run: futex(TIMESPEC) },
  futex_time64: { number: 422, ...FUTEX, run: futex(TIMESPEC64) },
};
