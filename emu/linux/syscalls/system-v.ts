// System V shared memory, semaphores and messages.
import { Access, type Address, PAGE_SIZE, pageDown } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { Segment } from "../ipc/segment.ts";
import { SemaphoreSet } from "../ipc/semaphore-set.ts";
import { SystemVQueue } from "../ipc/system-v-queue.ts";
import type { IpcObject, IpcTable } from "../ipc/table.ts";
import type { Thread } from "../kernel/thread.ts";
import { CLOCK_REALTIME } from "../scheduling/clock.ts";
import type { Steps } from "../scheduling/task.ts";
import { hexadecimal, int, named, octal, pointer, unsigned } from "./arguments.ts";
import type { Syscalls } from "./syscall.ts";
import { TIMESPEC, TIMESPEC64, type TimeFormat } from "./timespec.ts";

enum Command {
  IPC_RMID = 0,
  IPC_SET = 1,
  IPC_STAT = 2,
  GETPID = 11,
  GETVAL = 12,
  GETALL = 13,
  GETNCNT = 14,
  GETZCNT = 15,
  SETVAL = 16,
  SETALL = 17,
}

/** The calls that `ipc` stands for. */
enum Call {
  SEMOP = 1,
  SEMGET = 2,
  SEMCTL = 3,
  SEMTIMEDOP = 4,
  MSGSND = 11,
  MSGRCV = 12,
  MSGGET = 13,
  MSGCTL = 14,
  SHMAT = 21,
  SHMDT = 22,
  SHMGET = 23,
  SHMCTL = 24,
}

/** Marks a command whose structures have today's layout, which is the only one here. */
const IPC_64 = 0x100;
const SHM_RDONLY = 0o10000;
const SHM_RND = 0o20000;
const SHM_REMAP = 0o40000;
const SHM_EXEC = 0o100000;
/** SEMMSL, SEMOPM and MSGMAX. */
const MAX_SEMAPHORES = 32_000;
const MAX_OPERATIONS = 500;
const MAX_MESSAGE_BYTES = 8192;
const SEMBUF_SIZE = 6;

function now(thread: Thread): number {
  return thread.process.kernel.clock.read(thread, CLOCK_REALTIME)[0];
}

/** The commands that every kind of object has. */
function control(
  thread: Thread,
  table: IpcTable<IpcObject>,
  id: number,
  command: number,
  address: Address,
): number {
  const { user } = thread.process;
  const object = table.get(id);
  switch (command & ~IPC_64) {
    case Command.IPC_RMID:
      table.remove(id);
      table.sweep((each) => each instanceof Segment && each.attachments > 0);
      return 0;
    case Command.IPC_SET:
      object.change(user.words(address, object.status.length), now(thread));
      return 0;
    case Command.IPC_STAT:
      user.setWords(address, object.status);
      return 0;
    default:
      return fail(Errno.EINVAL);
  }
}

/** A removed segment lasts as long as it is attached anywhere. */
function segmentsOf({ process }: Thread): IpcTable<Segment> {
  const { segments } = process.kernel.systemV;
  segments.sweep(({ attachments }) => attachments > 0);
  return segments;
}

function shmget(thread: Thread, key: number, size: number, flags: number): number {
  const { id, kernel } = thread.process;
  const { inodes, mappings } = kernel.fileSystem;
  const create = () => new Segment(size || fail(Errno.EINVAL), inodes.newNumber(), id, mappings);
  return segmentsOf(thread).open(key, flags, now(thread), create, (found) => size <= found.size);
}

function shmat(thread: Thread, id: number, wanted: Address, flags: number): Address {
  const { space } = thread.process;
  const segment = segmentsOf(thread).get(id);
  const { memory: file } = segment;
  const address = flags & SHM_RND ? pageDown(wanted) : wanted;
  const overlaps = address && !(flags & SHM_REMAP) && !space.isFree(address, file.size);
  if (address % PAGE_SIZE || overlaps) fail(Errno.EINVAL);
  const protection =
    (flags & SHM_RDONLY ? Access.Read : Access.ReadWrite) | (flags & SHM_EXEC ? Access.Execute : 0);
  const name = `/SYSV${segment.key.toString(16).padStart(8, "0")} (deleted)`;
  const start = space.map({
    address,
    fixed: address !== 0,
    size: file.size,
    protection,
    shared: true,
    name,
    file,
  });
  segment.attached = now(thread);
  segment.lastPid = thread.process.id;
  return start;
}

function shmdt(thread: Thread, address: Address): number {
  const { space } = thread.process;
  const first = space.at(address);
  const segment = [...segmentsOf(thread)].find(({ memory }) => memory === first?.source.file);
  if (!segment || first?.start !== address || first.offset !== 0) fail(Errno.EINVAL);
  for (const { start, end, source } of space.mappings(address, address + segment.memory.size)) {
    if (source === first.source) space.unmap(start, end - start);
  }
  segment.detached = now(thread);
  segment.lastPid = thread.process.id;
  return 0;
}

function shmctl(thread: Thread, id: number, command: number, address: Address): number {
  return control(thread, segmentsOf(thread), id, command, address);
}

function semget(thread: Thread, key: number, count: number, flags: number): number {
  if (count > MAX_SEMAPHORES) fail(Errno.EINVAL);
  const create = () => new SemaphoreSet(count || fail(Errno.EINVAL));
  const fits = ({ semaphores }: SemaphoreSet) => count <= semaphores.length;
  return thread.process.kernel.systemV.semaphoreSets.open(key, flags, now(thread), create, fits);
}

function* semop(
  thread: Thread,
  id: number,
  address: Address,
  length: number,
  timeout: Address,
  format: TimeFormat,
): Steps<number> {
  const { user, kernel } = thread.process;
  if (length === 0 || length > MAX_OPERATIONS) fail(length === 0 ? Errno.EINVAL : Errno.E2BIG);
  const view = user.view(address, length * SEMBUF_SIZE, Access.Read);
  const operations = Array.from({ length }, (_, number) => ({
    index: view.getUint16(number * SEMBUF_SIZE, true),
    delta: view.getInt16(number * SEMBUF_SIZE + 2, true),
    flags: view.getUint16(number * SEMBUF_SIZE + 4, true),
  }));
  const set = kernel.systemV.semaphoreSets.get(id);
  yield* set.operate(thread, thread.process.id, operations, format.deadline(thread, timeout));
  set.operated = now(thread);
  return 0;
}

function semctl(thread: Thread, id: number, index: number, command: number, argument: number): number {
  const { user, kernel, id: pid } = thread.process;
  const set = kernel.systemV.semaphoreSets.get(id);
  const { semaphores } = set;
  const chosen = () => semaphores[index] ?? fail(Errno.EINVAL);
  const sleepers = (forZero: boolean): number =>
    chosen() &&
    [...set.blocked].filter((each) => each.index === index && (each.delta === 0) === forZero).length;
  switch (command & ~IPC_64) {
    case Command.GETPID:
      return chosen().lastPid;
    case Command.GETVAL:
      return chosen().value;
    case Command.GETNCNT:
      return sleepers(false);
    case Command.GETZCNT:
      return sleepers(true);
    case Command.GETALL:
      user.write(argument, new Uint8Array(Uint16Array.from(semaphores, ({ value }) => value).buffer));
      return 0;
    case Command.SETVAL:
      chosen();
      set.set(index, [argument], pid);
      return 0;
    case Command.SETALL:
      set.set(
        0,
        [...new Uint16Array(user.bytes(argument, 2 * semaphores.length, Access.Read).slice().buffer)],
        pid,
      );
      return 0;
    default:
      return control(thread, kernel.systemV.semaphoreSets, id, command, argument);
  }
}

function msgget(thread: Thread, key: number, flags: number): number {
  return thread.process.kernel.systemV.queues.open(key, flags, now(thread), () => new SystemVQueue());
}

function* msgsnd(thread: Thread, id: number, address: Address, size: number, flags: number): Steps<number> {
  const { user, kernel, id: pid } = thread.process;
  const queue = kernel.systemV.queues.get(id);
  const type = user.word(address) | 0;
  if (type < 1 || size > MAX_MESSAGE_BYTES) fail(Errno.EINVAL);
  yield* queue.send(thread, { type, bytes: user.bytes(address + 4, size, Access.Read).slice() }, flags);
  queue.lastSend = { time: now(thread), pid };
  return 0;
}

function* msgrcv(
  thread: Thread,
  id: number,
  address: Address,
  room: number,
  wanted: number,
  flags: number,
): Steps<number> {
  const { user, kernel, id: pid } = thread.process;
  const queue = kernel.systemV.queues.get(id);
  const { type, bytes } = yield* queue.receive(thread, wanted | 0, room, flags);
  queue.lastReceive = { time: now(thread), pid };
  user.setWord(address, type);
  user.write(address + 4, bytes);
  return bytes.length;
}

function msgctl(thread: Thread, id: number, command: number, address: Address): number {
  return control(thread, thread.process.kernel.systemV.queues, id, command, address);
}

/** The one call through which i386 reached all the others, until Linux 5.1. The high half of `call` is a version. */
function ipc(thread: Thread, call: number, ...args: number[]): number | Steps<number> {
  const { user } = thread.process;
  const [first, second, third, address, fifth] = args;
  switch (call & 0xffff) {
    case Call.SEMOP:
      return semop(thread, first, address, second, 0, TIMESPEC);
    case Call.SEMTIMEDOP:
      return semop(thread, first, address, second, fifth, TIMESPEC);
    case Call.SEMGET:
      return semget(thread, first, second, third);
    case Call.SEMCTL:
      return semctl(thread, first, second, third, user.word(address));
    case Call.MSGSND:
      return msgsnd(thread, first, address, second, third);
    case Call.MSGRCV: {
      const [buffer, type] = call >>> 16 === 0 ? user.words(address, 2) : [address, fifth];
      return msgrcv(thread, first, buffer, second, type, third);
    }
    case Call.MSGGET:
      return msgget(thread, first, second);
    case Call.MSGCTL:
      return msgctl(thread, first, second, address);
    case Call.SHMAT:
      user.setWord(third, shmat(thread, first, address, second));
      return 0;
    case Call.SHMDT:
      return shmdt(thread, address);
    case Call.SHMGET:
      return shmget(thread, first, second, third);
    case Call.SHMCTL:
      return shmctl(thread, first, second, address);
    default:
      return fail(Errno.ENOSYS);
  }
}

const command = (value: number): string => named(Command)(value & ~IPC_64);
const CONTROL = { args: [int, command, pointer], partial: "IPC_STAT, IPC_SET and IPC_RMID only" };

export const SYSTEM_V_SYSCALLS: Syscalls = {
  ipc: { number: 117, args: [named(Call), int, int, hexadecimal, pointer], run: ipc },
  semget: { number: 393, args: [hexadecimal, int, octal], run: semget },
  semctl: { number: 394, args: [int, int, command, hexadecimal], run: semctl },
  semtimedop_time64: {
    number: 420,
    args: [int, pointer, unsigned, TIMESPEC64.argument],
    run: (thread, id, address, length, timeout) => semop(thread, id, address, length, timeout, TIMESPEC64),
  },
  shmget: { number: 395, args: [hexadecimal, unsigned, octal], run: shmget },
  shmctl: { number: 396, ...CONTROL, run: shmctl },
  shmat: { number: 397, args: [int, pointer, octal], run: shmat, result: hexadecimal },
  shmdt: { number: 398, args: [pointer], run: shmdt },
  msgget: { number: 399, args: [hexadecimal, octal], run: msgget },
  msgsnd: { number: 400, args: [int, pointer, unsigned, octal], run: msgsnd },
  msgrcv: { number: 401, args: [int, pointer, unsigned, int, octal], run: msgrcv },
  msgctl: { number: 402, ...CONTROL, run: msgctl },
};
