import { FIRST_TLS_ENTRY, TLS_ENTRIES } from "../../cpu/registers.ts";
import type { Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { exitThread } from "../kernel/exit.ts";
import type { Thread } from "../kernel/thread.ts";
import type { Steps } from "../scheduling/task.ts";
import { int, pointer } from "./arguments.ts";
import type { Syscalls } from "./syscall.ts";

const ANY_TLS_ENTRY = 0xffffffff;
/** The flags of a user_desc that describes nothing: read_exec_only and seg_not_present. */
const EMPTY_DESCRIPTOR = 0x28;
const ROBUST_LIST_HEAD_SIZE = 12;

function tlsIndex(entry: number): number {
  const index = entry - FIRST_TLS_ENTRY;
  return index >= 0 && index < TLS_ENTRIES ? index : fail(Errno.EINVAL);
}

/** A user_desc that names an entry. */
export function readTlsDescriptor({ process }: Thread, address: Address): number[] {
  const descriptor = process.user.words(address, 4);
  tlsIndex(descriptor[0]);
  return descriptor;
}

export function setTlsDescriptor(thread: Thread, descriptor: number[]): void {
  const [entry, base, , kind] = descriptor;
  thread.tlsDescriptors[tlsIndex(entry)] = kind === EMPTY_DESCRIPTOR ? undefined : descriptor;
  thread.registers.tlsBases[tlsIndex(entry)] = base;
}

function setThreadArea(thread: Thread, address: Address): number {
  const { user } = thread.process;
  const descriptor = user.words(address, 4);
  if (descriptor[0] === ANY_TLS_ENTRY) {
    let index = 0;
    while (thread.tlsDescriptors[index]) index++;
    descriptor[0] = index < TLS_ENTRIES ? FIRST_TLS_ENTRY + index : fail(Errno.ESRCH);
    user.setWord(address, descriptor[0]);
  }
  setTlsDescriptor(thread, descriptor);
  return 0;
}

function getThreadArea(thread: Thread, address: Address): number {
  const { user } = thread.process;
  const entry = user.word(address);
  user.setWords(address, thread.tlsDescriptors[tlsIndex(entry)] ?? [entry, 0, 0, EMPTY_DESCRIPTOR]);
  return 0;
}

function exit(thread: Thread, code: number): number {
  exitThread(thread, code & 0xff);
  return 0;
}

function exitGroup(thread: Thread, code: number): number {
  thread.process.exit(code & 0xff);
  return 0;
}

function setTidAddress(thread: Thread, address: Address): number {
  thread.clearTidAddress = address;
  return thread.id;
}

function setRobustList(thread: Thread, head: Address, size: number): number {
  thread.robustList = size === ROBUST_LIST_HEAD_SIZE ? head : fail(Errno.EINVAL);
  return 0;
}

function getRobustList(thread: Thread, _id: number, head: Address, size: Address): number {
  thread.process.user.setWord(head, thread.robustList);
  thread.process.user.setWord(size, ROBUST_LIST_HEAD_SIZE);
  return 0;
}

function* schedYield(): Steps<number> {
  yield;
  return 0;
}

const noReturn = (): string => "?";

export const THREAD_SYSCALLS: Syscalls = {
  rseq: { number: 386, args: [pointer, int, int, pointer], run: () => fail(Errno.ENOSYS), partial: "ENOSYS" },
  exit: { number: 1, args: [int], run: exit, result: noReturn },
  exit_group: { number: 252, args: [int], run: exitGroup, result: noReturn },
  getpid: { number: 20, args: [], run: (thread) => thread.process.id },
  gettid: { number: 224, args: [], run: (thread) => thread.id },
  set_tid_address: { number: 258, args: [pointer], run: setTidAddress },
  set_robust_list: { number: 311, args: [pointer, int], run: setRobustList },
  get_robust_list: {
    number: 312,
    args: [int, pointer, pointer],
    run: getRobustList,
    partial: "the caller's only",
  },
  set_thread_area: { number: 243, args: [pointer], run: setThreadArea },
  get_thread_area: { number: 244, args: [pointer], run: getThreadArea },
  sched_yield: { number: 158, args: [], run: schedYield },
};
