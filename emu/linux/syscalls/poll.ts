import { Access, type Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { Poll } from "../files/open-file.ts";
import type { Thread } from "../kernel/thread.ts";
import { timespecOf } from "../scheduling/clock.ts";
import type { Steps, Time } from "../scheduling/task.ts";
import { array, flags, int, pointer, unsigned } from "./arguments.ts";
import { readSignalSet, setTemporaryMask } from "./signals.ts";
import type { Syscall, Syscalls } from "./syscall.ts";
import { TIMESPEC, TIMESPEC64, TIMEVAL, type TimeFormat } from "./timespec.ts";

const MILLISECOND = 1e6;
const POLLFD_SIZE = 8;
const POLLRDNORM = 0x40;
const POLLWRNORM = 0x100;
const ALWAYS_REPORTED = Poll.POLLERR | Poll.POLLHUP | Poll.POLLNVAL;
/** What counts for each of select's three sets. */
const SELECTED = [Poll.POLLIN | Poll.POLLHUP | Poll.POLLERR, Poll.POLLOUT | Poll.POLLERR, Poll.POLLPRI];

/** Waits until `count` finds something ready, or the deadline passes. */
function* awaitReady(thread: Thread, deadline: Time | undefined, count: () => number): Steps<number> {
  const wait = {
    reason: "a descriptor to be ready",
    queue: thread.process.kernel.fileSystem.pollers,
    deadline,
  };
  let ready = count();
  for (
    let beforeDeadline = deadline === undefined || deadline > thread.clock;
    beforeDeadline && ready === 0;
    ready = count()
  ) {
    beforeDeadline = yield* thread.sleep(wait, Errno.ERESTARTNOHAND);
  }
  return ready;
}

function pollUntil(
  thread: Thread,
  address: Address,
  count: number,
  deadline: Time | undefined,
): Steps<number> {
  const { process } = thread;
  const { user } = process;
  if (count > process.descriptors.limit) fail(Errno.EINVAL);
  return awaitReady(thread, deadline, () => {
    const requests = user.view(address, count * POLLFD_SIZE, Access.Write);
    let ready = 0;
    for (let at = 0; at < requests.byteLength; at += POLLFD_SIZE) {
      const number = requests.getInt32(at, true);
      const state = number < 0 ? 0 : (process.descriptors.find(number)?.poll() ?? Poll.POLLNVAL);
      const normal = (state & Poll.POLLIN && POLLRDNORM) | (state & Poll.POLLOUT && POLLWRNORM);
      const events = (state | normal) & (requests.getUint16(at + 4, true) | ALWAYS_REPORTED);
      requests.setUint16(at + 6, events, true);
      if (events) ready++;
    }
    return ready;
  });
}

function poll(thread: Thread, address: Address, count: number, timeout: number): Steps<number> {
  const deadline =
    (timeout | 0) < 0 ? undefined : thread.process.kernel.clock.observe(thread) + timeout * MILLISECOND;
  return pollUntil(thread, address, count, deadline);
}

function ppoll(format: TimeFormat): Syscall["run"] {
  return (thread, address, count, timeout, mask, maskSize) => {
    const deadline = format.deadline(thread, timeout);
    if (mask) setTemporaryMask(thread, readSignalSet(thread, mask, maskSize));
    return pollUntil(thread, address, count, deadline);
  };
}

/** Only pselect6 has `maskPair`: the address of a mask's address and size. */
function select(format: TimeFormat, takesMask: boolean): Syscall["run"] {
  return function* (thread, bound, reading, writing, exceptional, timeout, maskPair): Steps<number> {
    const { process } = thread;
    const { user } = process;
    if ((bound | 0) < 0) fail(Errno.EINVAL);
    const count = Math.min(bound, process.descriptors.limit);
    const words = Math.ceil(count / 32);
    const deadline = format.deadline(thread, timeout);
    const [mask, maskSize] = takesMask && maskPair ? user.words(maskPair, 2) : [];
    if (mask) setTemporaryMask(thread, readSignalSet(thread, mask, maskSize));

    const addresses = [reading, writing, exceptional];
    const asked = addresses.map((address) => {
      const bits = address ? user.words(address, words) : [];
      return [...new Array(count).keys()].filter((number) => bits[number >> 5] & (1 << number));
    });
    const ready = () =>
      asked.map((numbers, set) =>
        numbers.filter((number) => process.descriptors.file(number).poll() & SELECTED[set]),
      );
    const total = yield* awaitReady(thread, deadline, () => ready().flat().length);
    for (const [set, numbers] of ready().entries()) {
      const bits = new Array(words).fill(0);
      for (const number of numbers) bits[number >> 5] |= 1 << number;
      if (addresses[set]) user.setWords(addresses[set], bits);
    }
    if (deadline !== undefined)
      format.write(thread, timeout, timespecOf(Math.max(0, deadline - thread.clock)));
    return total;
  };
}

const requests = array(
  1,
  2,
  ([number, events]) => `{fd=${int(number)}, events=${flags(Poll)(events & 0xffff)}}`,
);
const PPOLL_ARGS = [requests, unsigned, pointer, pointer, int];
const SELECT_ARGS = [int, pointer, pointer, pointer, pointer];

export const POLL_SYSCALLS: Syscalls = {
  poll: { number: 168, args: [requests, unsigned, int], run: poll },
  ppoll: { number: 309, args: PPOLL_ARGS, run: ppoll(TIMESPEC) },
  ppoll_time64: { number: 414, args: PPOLL_ARGS, run: ppoll(TIMESPEC64) },
  _newselect: { number: 142, args: SELECT_ARGS, run: select(TIMEVAL, false) },
  pselect6: { number: 308, args: [...SELECT_ARGS, pointer], run: select(TIMESPEC, true) },
  pselect6_time64: { number: 413, args: [...SELECT_ARGS, pointer], run: select(TIMESPEC64, true) },
};
