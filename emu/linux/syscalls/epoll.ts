import type { Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { Epoll, type EpollEvent, EpollFlag } from "../files/epoll.ts";
import { OpenFlag, Poll } from "../files/open-file.ts";
import type { Thread } from "../kernel/thread.ts";
import type { Steps, Time } from "../scheduling/task.ts";
import { array, flags, hexadecimal, int, named, output, pointer, structure } from "./arguments.ts";
import { installNew } from "./descriptors.ts";
import { awaitReady, deadlineAfter } from "./poll.ts";
import { readSignalSet, setTemporaryMask } from "./signals.ts";
import { returningZero, type Syscall, type Syscalls } from "./syscall.ts";
import { TIMESPEC64 } from "./timespec.ts";

enum Operation {
  EPOLL_CTL_ADD = 1,
  EPOLL_CTL_DEL,
  EPOLL_CTL_MOD,
}

const EVENT_WORDS = 3;

function create(thread: Thread, options: number): number {
  return options & ~OpenFlag.O_CLOEXEC ? fail(Errno.EINVAL) : installNew(thread, options, () => new Epoll());
}

function epollOf({ process }: Thread, descriptor: number): Epoll {
  const file = process.descriptors.file(descriptor);
  return file instanceof Epoll ? file : fail(Errno.EINVAL);
}

function control(
  thread: Thread,
  instance: number,
  operation: Operation,
  target: number,
  address: Address,
): void {
  const { user, descriptors } = thread.process;
  const event =
    operation === Operation.EPOLL_CTL_DEL ? undefined : (user.words(address, EVENT_WORDS) as EpollEvent);
  const file = descriptors.file(target);
  if (!file.isPollable) fail(Errno.EPERM);
  const epoll = epollOf(thread, instance);
  if (file === epoll || !(operation in Operation)) fail(Errno.EINVAL);
  if (!event) epoll.remove(file, target);
  else if (operation === Operation.EPOLL_CTL_ADD) epoll.add(file, target, event, thread.currentCall);
  else epoll.modify(file, target, event, thread.currentCall);
}

function wait(deadlineOf: (thread: Thread, timeout: number) => Time | undefined): Syscall["run"] {
  return function* (thread, instance, address, most, timeout, mask, maskSize): Steps<number> {
    if ((most | 0) <= 0) fail(Errno.EINVAL);
    const epoll = epollOf(thread, instance);
    const deadline = deadlineOf(thread, timeout);
    if (mask) setTemporaryMask(thread, readSignalSet(thread, mask, maskSize));
    const store = (event: EpollEvent, index: number) =>
      thread.process.user.setWords(address + 4 * EVENT_WORDS * index, event);
    return yield* awaitReady(
      thread,
      deadline,
      () => [epoll],
      () => epoll.take(most, store),
    );
  };
}

const eventNames = (events: number): string =>
  flags({ ...Poll, ...EpollFlag })(events).replace(/\bPOLL/g, "EPOLL");
const describe = ([events, data]: number[]): string =>
  `{events=${eventNames(events)}, data=${hexadecimal(data)}}`;
const ready = output((address, call) =>
  array(0, EVENT_WORDS, describe)(address, { ...call, args: [call.result] }),
);
const pwait = wait(deadlineAfter);

export const EPOLL_SYSCALLS: Syscalls = {
  epoll_create: {
    number: 254,
    args: [int],
    run: (thread, size) => ((size | 0) > 0 ? create(thread, 0) : fail(Errno.EINVAL)),
  },
  epoll_create1: { number: 329, args: [flags(OpenFlag)], run: create },
  epoll_ctl: {
    number: 255,
    args: [int, named(Operation), int, structure(EVENT_WORDS, describe)],
    run: returningZero(control),
  },
  epoll_wait: {
    number: 256,
    args: [int, ready, int, int],
    run: (thread, instance, address, most, timeout) => pwait(thread, instance, address, most, timeout, 0),
  },
  epoll_pwait: { number: 319, args: [int, ready, int, int, pointer, int], run: pwait },
  epoll_pwait2: {
    number: 441,
    args: [int, ready, int, TIMESPEC64.argument, pointer, int],
    run: wait((thread, address) => TIMESPEC64.deadline(thread, address)),
  },
};
