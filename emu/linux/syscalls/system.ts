import { Access, type Address, PAGE_SIZE } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { MEMORY_BYTES, SYSTEM_NAMES } from "../abi/identity.ts";
import type { Thread } from "../kernel/thread.ts";
import { CLOCK_MONOTONIC } from "../scheduling/clock.ts";
import { hexadecimal, int, outputBuffer, pointer, unsigned } from "./arguments.ts";
import { returningZero, type Syscalls } from "./syscall.ts";

const UTSNAME_FIELD = 65;
const MAX_RANDOM_BYTES = 2 ** 25 - 1;
const SCHED_OTHER = 0;
const SCHED_FIFO = 1;
const SCHED_RR = 2;

function uname({ process }: Thread, address: Address): void {
  process.user.write(
    address,
    Buffer.from(SYSTEM_NAMES.map((name) => name.padEnd(UTSNAME_FIELD, "\0")).join("")),
  );
}

function sysinfo(thread: Thread, address: Address): void {
  const { user, kernel } = thread.process;
  const [uptime] = kernel.clock.read(thread, CLOCK_MONOTONIC);
  const [total, free] = [MEMORY_BYTES / PAGE_SIZE, (MEMORY_BYTES - kernel.residentBytes) / PAGE_SIZE];
  user.setWords(address, [
    uptime,
    0,
    0,
    0,
    total,
    free,
    0,
    0,
    0,
    0,
    kernel.threadCount,
    0,
    0,
    PAGE_SIZE,
    0,
    0,
  ]);
}

function getrandom({ process }: Thread, address: Address, size: number): number {
  const bytes = process.user.bytes(address, Math.min(size, MAX_RANDOM_BYTES), Access.Write);
  bytes.set(process.kernel.entropy.bytes(bytes.length));
  return bytes.length;
}

function getAffinity({ process }: Thread, _id: number, size: number, address: Address): number {
  const { cpus } = process.kernel.options;
  const words = Math.ceil(cpus / 32);
  if (size < 4 * words || size % 4) fail(Errno.EINVAL);
  process.user.setWords(
    address,
    Array.from({ length: words }, (_, index) => 2 ** Math.min(32, cpus - 32 * index) - 1),
  );
  return 4 * words;
}

function getcpu({ process }: Thread, cpu: Address, node: Address): void {
  if (cpu) process.user.setWord(cpu, process.kernel.scheduler.processor);
  if (node) process.user.setWord(node, 0);
}

const isRealTime = (policy: number): boolean => policy === SCHED_FIFO || policy === SCHED_RR;
const NO_EFFECT = "no effect";

export const SYSTEM_SYSCALLS: Syscalls = {
  uname: { number: 122, args: [pointer], run: returningZero(uname) },
  sysinfo: { number: 116, args: [pointer], run: returningZero(sysinfo) },
  getrandom: { number: 355, args: [outputBuffer, unsigned, hexadecimal], run: getrandom },
  getcpu: { number: 318, args: [pointer, pointer], run: returningZero(getcpu) },
  sched_getaffinity: { number: 242, args: [int, unsigned, pointer], run: getAffinity },
  sched_setaffinity: { number: 241, args: [int, unsigned, pointer], run: () => 0, partial: NO_EFFECT },
  sched_getscheduler: { number: 157, args: [int], run: () => SCHED_OTHER },
  sched_setscheduler: {
    number: 156,
    args: [int, int, pointer],
    run: (_thread, _id, policy) => (isRealTime(policy) ? fail(Errno.EPERM) : 0),
    partial: NO_EFFECT,
  },
  sched_getparam: {
    number: 155,
    args: [int, pointer],
    run: returningZero((thread, _id, address) => thread.process.user.setWord(address, 0)),
  },
  sched_setparam: {
    number: 154,
    args: [int, pointer],
    run: (thread, _id, address) => (thread.process.user.word(address) === 0 ? 0 : fail(Errno.EINVAL)),
  },
  sched_get_priority_max: {
    number: 159,
    args: [int],
    run: (_thread, policy) => (isRealTime(policy) ? 99 : 0),
  },
  sched_get_priority_min: {
    number: 160,
    args: [int],
    run: (_thread, policy) => (isRealTime(policy) ? 1 : 0),
  },
  membarrier: { number: 375, args: [int, int], run: () => fail(Errno.ENOSYS), partial: "ENOSYS" },
};
