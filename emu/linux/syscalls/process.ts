import type { Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { GUEST_USER } from "../abi/identity.ts";
import { type Limit, Resource, UNLIMITED } from "../abi/limits.ts";
import { bytesOfPath } from "../files/path.ts";
import { NAME_SIZE, type Thread } from "../kernel/thread.ts";
import { LAST_SIGNAL } from "../signals/signal.ts";
import { Personality } from "../space/layout.ts";
import { flags, hexadecimal, int, named, output, pointer, structure } from "./arguments.ts";
import { processWithId } from "./groups.ts";
import { stringAt } from "./paths.ts";
import { getrusage } from "./resource-usage.ts";
import { type Argument, returningZero, type Syscall, type Syscalls } from "./syscall.ts";

enum Option {
  PR_SET_PDEATHSIG = 1,
  PR_GET_PDEATHSIG = 2,
  PR_GET_DUMPABLE = 3,
  PR_SET_DUMPABLE = 4,
  PR_SET_NAME = 15,
  PR_GET_NAME = 16,
  PR_SET_TIMERSLACK = 29,
  PR_SET_CHILD_SUBREAPER = 36,
  PR_GET_CHILD_SUBREAPER = 37,
  PR_SET_NO_NEW_PRIVS = 38,
}

const ALL_ONES = 0xffffffff;
/** getpriority returns 20 less the niceness. */
const NORMAL_PRIORITY = 20;

function personality({ process }: Thread, wanted: number): number {
  const old = process.personality;
  if (wanted !== ALL_ONES) process.personality = wanted;
  return old;
}

/** A struct rlimit has two numbers of `size` words each. All ones is no limit. */
function limitFrom(words: number[], size: number): Limit {
  const [soft, hard] = [words.slice(0, size), words.slice(size)].map(([low, high]) =>
    low === ALL_ONES && (high ?? ALL_ONES) === ALL_ONES ? UNLIMITED : (high ?? 0) * 2 ** 32 + low,
  );
  return { soft, hard };
}

function wordsOfLimit({ soft, hard }: Limit, size: number): number[] {
  return [soft, hard].flatMap((value) => {
    if (size === 1) return Math.min(value, ALL_ONES);
    return value === UNLIMITED ? [ALL_ONES, ALL_ONES] : [value, value / 2 ** 32];
  });
}

function swapLimit(
  thread: Thread,
  resource: Resource,
  from: Address,
  to: Address,
  size: number,
  pid = 0,
): void {
  const { user } = thread.process;
  const { limits } = processWithId(thread, pid);
  const old = limits.get(resource);
  if (from) limits.set(resource, limitFrom(user.words(from, 2 * size), size));
  if (to) user.setWords(to, wordsOfLimit(old, size));
}

function prlimit64(thread: Thread, pid: number, resource: Resource, from: Address, to: Address): void {
  swapLimit(thread, resource, from, to, 2, pid);
}

function prctl(thread: Thread, option: Option, value: number): number {
  const { user, relatives, name } = thread.process;
  switch (option) {
    case Option.PR_SET_NAME:
      thread.rename(stringAt(thread, value));
      break;
    case Option.PR_GET_NAME:
      user.write(value, bytesOfPath((thread.name ?? name).padEnd(NAME_SIZE, "\0")));
      break;
    case Option.PR_SET_PDEATHSIG:
      relatives.parentDeathSignal = value <= LAST_SIGNAL ? value : fail(Errno.EINVAL);
      break;
    case Option.PR_GET_PDEATHSIG:
      user.setWord(value, relatives.parentDeathSignal);
      break;
    case Option.PR_SET_CHILD_SUBREAPER:
      relatives.isSubreaper = value !== 0;
      break;
    case Option.PR_GET_CHILD_SUBREAPER:
      user.setWord(value, Number(relatives.isSubreaper));
      break;
  }
  return option in Option ? Number(option === Option.PR_GET_DUMPABLE) : fail(Errno.EINVAL);
}

function getIds({ process }: Thread, ...addresses: Address[]): void {
  for (const address of addresses.slice(0, 3)) process.user.setWord(address, GUEST_USER);
}

const constant = (number: number, value: number): Syscall => ({ number, args: [], run: () => value });
const setIds = (number: number, count: number): Syscall => ({
  number,
  args: new Array(count).fill(int),
  run: (_thread, ...ids) =>
    ids.slice(0, count).every((id) => id === GUEST_USER || id === ALL_ONES) ? 0 : fail(Errno.EPERM),
});
const limit = (size: number): Argument =>
  structure(2 * size, (words) => {
    const { soft, hard } = limitFrom(words, size);
    const shown = (value: number) => (value === UNLIMITED ? "RLIM_INFINITY" : value);
    return `{rlim_cur=${shown(soft)}, rlim_max=${shown(hard)}}`;
  });
const ENFORCED = "only the stack, address-space, descriptor and process limits are enforced";

export const PROCESS_SYSCALLS: Syscalls = {
  personality: {
    number: 136,
    args: [(value) => (value === ALL_ONES ? "0xffffffff" : flags(Personality, "PER_LINUX")(value))],
    run: personality,
    result: hexadecimal,
  },
  ugetrlimit: {
    number: 191,
    args: [named(Resource), output(limit(1))],
    run: returningZero((thread, resource, to) => swapLimit(thread, resource, 0, to || fail(Errno.EFAULT), 1)),
  },
  setrlimit: {
    number: 75,
    args: [named(Resource), limit(1)],
    run: returningZero((thread, resource, from) =>
      swapLimit(thread, resource, from || fail(Errno.EFAULT), 0, 1),
    ),
    partial: ENFORCED,
  },
  prlimit64: {
    number: 340,
    args: [int, named(Resource), limit(2), output(limit(2))],
    run: returningZero(prlimit64),
    partial: ENFORCED,
  },
  getrusage: {
    number: 77,
    args: [int, pointer],
    run: returningZero(getrusage),
    partial: "user time and peak memory only",
  },
  prctl: {
    number: 172,
    args: [named(Option), pointer],
    run: prctl,
    partial: "only names, the parent's death signal and subreapers act",
  },
  getpriority: constant(96, NORMAL_PRIORITY),
  setpriority: { ...constant(97, 0), args: [int, int, int], partial: "no effect" },
  getuid32: constant(199, GUEST_USER),
  getgid32: constant(200, GUEST_USER),
  geteuid32: constant(201, GUEST_USER),
  getegid32: constant(202, GUEST_USER),
  getgroups32: constant(205, 0),
  getresuid32: { number: 209, args: [pointer, pointer, pointer], run: returningZero(getIds) },
  getresgid32: { number: 211, args: [pointer, pointer, pointer], run: returningZero(getIds) },
  setuid32: setIds(213, 1),
  setgid32: setIds(214, 1),
  setreuid32: setIds(203, 2),
  setregid32: setIds(204, 2),
  setresuid32: setIds(208, 3),
  setresgid32: setIds(210, 3),
};
