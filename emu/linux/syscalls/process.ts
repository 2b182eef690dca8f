import { GcemuError, Status } from "../../failure.ts";
import type { Address } from "../../memory/pages.ts";
import { Errno, fail, SyscallError } from "../abi/errno.ts";
import { GUEST_USER } from "../abi/identity.ts";
import { type Limit, Resource, UNLIMITED } from "../abi/limits.ts";
import { bytesOfPath, type Path, pathFromBytes, textOfPath } from "../files/path.ts";
import { commitExec, MissingLoader, type PreparedExec, prepareExec } from "../kernel/exec.ts";
import { NAME_SIZE, type Thread } from "../kernel/thread.ts";
import { timespecOf } from "../scheduling/clock.ts";
import { Signal, SignalCode } from "../signals/signal.ts";
import { Personality } from "../space/layout.ts";
import {
  AT_FDCWD,
  flags,
  hexadecimal,
  int,
  named,
  output,
  path,
  pointer,
  strings,
  structure,
} from "./arguments.ts";
import { pathAt, stringAt } from "./paths.ts";
import { type Argument, returningZero, type Syscall, type Syscalls } from "./syscall.ts";
import { TIMEVAL } from "./timespec.ts";

enum Option {
  PR_SET_PDEATHSIG = 1,
  PR_GET_DUMPABLE = 3,
  PR_SET_DUMPABLE = 4,
  PR_SET_NAME = 15,
  PR_GET_NAME = 16,
  PR_SET_TIMERSLACK = 29,
  PR_SET_NO_NEW_PRIVS = 38,
}

const ALL_ONES = 0xffffffff;
const X_OK = 1;
const MAX_ARG_STRLEN = 128 << 10;
const MAX_ARGUMENT_BYTES = 8 << 20;
const RUSAGE_WORDS = 18;
const RUSAGE_THREAD = 1;
/** getpriority returns 20 less the niceness. */
const NORMAL_PRIORITY = 20;

function stringsAt({ process: { user } }: Thread, address: Address): Path[] {
  const found: Path[] = [];
  for (let at = address, bytes = 0; address && user.word(at); at += 4) {
    const string = user.cString(user.word(at), MAX_ARG_STRLEN - 1, Errno.E2BIG);
    bytes += string.length + 5;
    found.push(bytes <= MAX_ARGUMENT_BYTES ? pathFromBytes(string) : fail(Errno.E2BIG));
  }
  return found;
}

function prepare(thread: Thread, name: Address, args: Address, env: Address): PreparedExec {
  const { process } = thread;
  const fileName = stringAt(thread, name);
  const path = pathAt(thread, AT_FDCWD, name);
  process.files.access(path, X_OK, true);
  try {
    const request = { path, fileName, args: stringsAt(thread, args), env: stringsAt(thread, env) };
    return prepareExec(process, request, textOfPath(fileName));
  } catch (error) {
    if (!(error instanceof GcemuError) || error.status !== Status.cannotRun) throw error;
    process.kernel.warn(`execve failed: ${error.message}`);
    return fail(error instanceof MissingLoader ? Errno.ENOENT : Errno.ENOEXEC);
  }
}

function execve(thread: Thread, name: Address, args: Address, env: Address): void {
  const prepared = prepare(thread, name, args, env);
  try {
    commitExec(thread, prepared);
  } catch (error) {
    if (!(error instanceof SyscallError)) throw error;
    // There is no program left to return to.
    thread.process.kill(thread, { signal: Signal.SIGSEGV, code: SignalCode.SI_KERNEL });
  }
}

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

function swapLimit(thread: Thread, resource: Resource, from: Address, to: Address, size: number): void {
  const { process } = thread;
  const { user } = process;
  const old = process.limits.get(resource);
  if (from) process.limits.set(resource, limitFrom(user.words(from, 2 * size), size));
  if (to) user.setWords(to, wordsOfLimit(old, size));
}

function prlimit64(thread: Thread, pid: number, resource: Resource, from: Address, to: Address): void {
  if (pid !== 0 && pid !== thread.process.id) fail(Errno.ESRCH);
  swapLimit(thread, resource, from, to, 2);
}

function getrusage(thread: Thread, who: number, address: Address): void {
  const { process } = thread;
  const { user, memory } = process;
  if ((who | 0) < -1 || (who | 0) > RUSAGE_THREAD) fail(Errno.EINVAL);
  user.setWords(address, new Array(RUSAGE_WORDS).fill(0));
  if (who === ALL_ONES) return;
  TIMEVAL.write(
    thread,
    address,
    timespecOf(who === RUSAGE_THREAD ? thread.processorTime : process.processorTime),
  );
  user.setWord(address + 2 * TIMEVAL.size, memory.peakResidentBytes / 1024);
}

function prctl(thread: Thread, option: Option, address: Address): number {
  const { process } = thread;
  const { user } = process;
  if (option === Option.PR_SET_NAME) {
    thread.rename(stringAt(thread, address));
  } else if (option === Option.PR_GET_NAME) {
    user.write(address, bytesOfPath((thread.name ?? process.name).padEnd(NAME_SIZE, "\0")));
  }
  return option in Option ? Number(option === Option.PR_GET_DUMPABLE) : fail(Errno.EINVAL);
}

function getIds({ process }: Thread, ...addresses: Address[]): void {
  for (const address of addresses.slice(0, 3)) process.user.setWord(address, GUEST_USER);
}

const constant = (number: number, value: number): Syscall => ({ number, args: [], run: () => value });
/** A process leads its own group and session. */
const ownId = (number: number): Syscall => ({ number, args: [], run: (thread) => thread.process.id });
const setIds = (number: number, count: number): Syscall => ({
  number,
  args: new Array(count).fill(int),
  run: (_thread, ...ids) =>
    ids.slice(0, count).every((id) => id === GUEST_USER || id === ALL_ONES) ? 0 : fail(Errno.EPERM),
});
const noChildren = (number: number): Syscall => ({
  number,
  args: [int, pointer, int],
  run: () => fail(Errno.ECHILD),
});
const limit = (size: number): Argument =>
  structure(2 * size, (words) => {
    const { soft, hard } = limitFrom(words, size);
    const shown = (value: number) => (value === UNLIMITED ? "RLIM_INFINITY" : value);
    return `{rlim_cur=${shown(soft)}, rlim_max=${shown(hard)}}`;
  });
const ENFORCED = "only the stack, address-space and descriptor limits are enforced";

export const PROCESS_SYSCALLS: Syscalls = {
  execve: { number: 11, args: [path, strings, strings], run: returningZero(execve), partial: "no scripts" },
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
  prctl: { number: 172, args: [named(Option), pointer], run: prctl, partial: "only names act" },
  getppid: { number: 64, args: [], run: (thread) => thread.process.parentId },
  getpgrp: ownId(65),
  getpgid: ownId(132),
  getsid: ownId(147),
  // The guest leads its own session already.
  setsid: { number: 66, args: [], run: () => fail(Errno.EPERM) },
  setpgid: { number: 57, args: [int, int], run: () => fail(Errno.EPERM) },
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
  waitpid: noChildren(7),
  wait4: noChildren(114),
  waitid: noChildren(284),
};
