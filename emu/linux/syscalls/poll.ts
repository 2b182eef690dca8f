import { Access, type Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { type OpenFile, Poll, reported } from "../files/open-file.ts";
import type { Thread } from "../kernel/thread.ts";
import { timespecOf } from "../scheduling/clock.ts";
import { type Steps, type Time, WaitQueue } from "../scheduling/task.ts";
import { array, flags, int, pointer, unsigned } from "./arguments.ts";
import { readSignalSet, setTemporaryMask } from "./signals.ts";
import type { Syscall, Syscalls } from "./syscall.ts";
import { TIMESPEC, TIMESPEC64, TIMEVAL, type TimeFormat } from "./timespec.ts";

const MILLISECOND = 1e6;
const POLLFD_SIZE = 8;
/** What counts for each of select's three sets. */
const SELECTED = [Poll.POLLIN | Poll.POLLHUP | Poll.POLLERR, Poll.POLLOUT | Poll.POLLERR, Poll.POLLPRI];

/** Waits until `count` finds something ready, or the deadline passes. It is asked whenever a file changes. */
export function* awaitReady(
  thread: Thread,
  deadline: Time | undefined,
  files: () => OpenFile[],
  count: () => number,
): Steps<number> {
  let ready = count();
  if (ready > 0 || (deadline !== undefined && deadline <= thread.clock)) return ready;
  const wait = { reason: "a descriptor to be ready", queue: new WaitQueue(), deadline };
  const watcher = { isAwaited: true, changed: () => wait.queue.wake() };
  const watched = files();
  for (const { watchers } of watched) watchers.add(watcher);
  try {
    for (let inTime = true; inTime && ready === 0; ready = count()) {
      inTime = yield* thread.sleep(wait, Errno.ERESTARTNOHAND);
    }
    return ready;
  } finally {
    for (const { watchers } of watched) watchers.delete(watcher);
  }
}

function pollUntil(
  thread: Thread,
  address: Address,
  count: number,
  deadline: Time | undefined,
): Steps<number> {
  const { user, descriptors } = thread.process;
  if (count > descriptors.limit) fail(Errno.EINVAL);
  const files = () =>
    user
      .words(address, 2 * count)
      .flatMap((word, index) => (index % 2 ? [] : (descriptors.find(word) ?? [])));
  return awaitReady(thread, deadline, files, () => {
    const requests = user.view(address, count * POLLFD_SIZE, Access.Write);
    let ready = 0;
    for (let at = 0; at < requests.byteLength; at += POLLFD_SIZE) {
      const number = requests.getInt32(at, true);
      const state = number < 0 ? Poll.None : (descriptors.find(number)?.poll() ?? Poll.POLLNVAL);
      const events = reported(state, requests.getUint16(at + 4, true));
      requests.setUint16(at + 6, events, true);
      if (events) ready++;
    }
    return ready;
  });
}

/** The end of a timeout in milliseconds. A negative one has none. */
export function deadlineAfter(thread: Thread, timeout: number): Time | undefined {
  return (timeout | 0) < 0 ? undefined : thread.process.kernel.clock.observe(thread) + timeout * MILLISECOND;
}

function poll(thread: Thread, address: Address, count: number, timeout: number): Steps<number> {
  return pollUntil(thread, address, count, deadlineAfter(thread, timeout));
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
    const files = () => asked.flat().map((number) => process.descriptors.file(number));
    const total = yield* awaitReady(thread, deadline, files, () => ready().flat().length);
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
