import type { Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { type OpenFile, OpenFlag, Whence } from "../files/open-file.ts";
import { EventCounter, PIPE_CAPACITY, PipeEnd } from "../files/pipe.ts";
import { RegularFile } from "../files/regular-file.ts";
import { StreamFile } from "../files/stream-file.ts";
import type { Thread } from "../kernel/thread.ts";
import type { Steps } from "../scheduling/task.ts";
import { flags, hexadecimal, int, named, output, pointer, structure, unsigned } from "./arguments.ts";
import { LockCommand, lockRecord } from "./locks.ts";
import { returningZero, type Syscalls } from "./syscall.ts";

enum Command {
  F_DUPFD = 0,
  F_GETFD = 1,
  F_SETFD = 2,
  F_GETFL = 3,
  F_SETFL = 4,
  F_DUPFD_CLOEXEC = 1030,
  F_GETPIPE_SZ = 1032,
}

enum Request {
  TCGETS = 0x5401,
  TCSETS = 0x5402,
  TCSETSW = 0x5403,
  TCSETSF = 0x5404,
  TIOCGPGRP = 0x540f,
  TIOCGWINSZ = 0x5413,
  FIONREAD = 0x541b,
  FIONBIO = 0x5421,
  FIONCLEX = 0x5450,
  FIOCLEX = 0x5451,
}

const FD_CLOEXEC = 1;
const CLOSE_RANGE_CLOEXEC = 4;
const CHANGEABLE_FLAGS = OpenFlag.O_APPEND | OpenFlag.O_NONBLOCK;
/** A struct termios for a terminal that reads lines and echoes them. */
const COOKED_TERMINAL = [0x500, 0x5, 0xbf, 0x8a3b, 0x7f1c0300, 0x01000415, 0x1a131100, 0x170f1200, 0x16];

function duplicate({ process }: Thread, from: number, least: number, closeOnExec: boolean): number {
  const { descriptors } = process;
  const file = descriptors.file(from);
  if (least >= descriptors.limit) fail(Errno.EINVAL);
  return descriptors.install(descriptors.free(least), file, closeOnExec);
}

function dup2({ process }: Thread, from: number, to: number): number {
  const file = process.descriptors.file(from);
  return from === to ? to : process.descriptors.install(to, file, false);
}

function dup3({ process }: Thread, from: number, to: number, options: number): number {
  if (from === to || options & ~OpenFlag.O_CLOEXEC) fail(Errno.EINVAL);
  return process.descriptors.install(to, process.descriptors.file(from), options !== 0);
}

function closeRange({ process }: Thread, first: number, last: number, options: number): void {
  if (first > last) fail(Errno.EINVAL);
  for (const number of process.descriptors.numbers.filter((number) => number >= first && number <= last)) {
    if (options & CLOSE_RANGE_CLOEXEC) process.descriptors.get(number).closeOnExec = true;
    else process.descriptors.close(number);
  }
}

function fcntl(thread: Thread, number: number, command: Command, value: number): number | Steps<number> {
  const descriptor = thread.process.descriptors.get(number);
  const { file } = descriptor;
  if (command in LockCommand) return lockRecord(thread, file, command as number, value);
  switch (command) {
    case Command.F_DUPFD:
    case Command.F_DUPFD_CLOEXEC:
      return duplicate(thread, number, value, command === Command.F_DUPFD_CLOEXEC);
    case Command.F_GETFD:
      return descriptor.closeOnExec ? FD_CLOEXEC : 0;
    case Command.F_SETFD:
      descriptor.closeOnExec = (value & FD_CLOEXEC) !== 0;
      return 0;
    case Command.F_GETFL:
      return file.flags;
    case Command.F_SETFL:
      file.flags = (file.flags & ~CHANGEABLE_FLAGS) | (value & CHANGEABLE_FLAGS);
      return 0;
    case Command.F_GETPIPE_SZ:
      return file instanceof PipeEnd ? PIPE_CAPACITY : fail(Errno.EBADF);
    default:
      return fail(Errno.EINVAL);
  }
}

function unreadBytes(file: OpenFile): number {
  if (file instanceof PipeEnd) return file.available;
  if (file instanceof RegularFile) return Math.max(0, file.status().size - file.seek(0, Whence.SEEK_CUR));
  return file instanceof StreamFile ? 0 : fail(Errno.ENOTTY);
}

function terminalRequest(
  { process: { user, kernel } }: Thread,
  file: OpenFile,
  request: Request,
  address: Address,
): void {
  const { rows, columns } = (file instanceof StreamFile && file.terminal) || fail(Errno.ENOTTY);
  if (request === Request.TCGETS) user.setWords(address, COOKED_TERMINAL);
  else if (request === Request.TIOCGWINSZ) user.setWords(address, [rows | (columns << 16), 0]);
  else if (request === Request.TIOCGPGRP) user.setWord(address, kernel.processes.first.id);
  else if (!(request in Request)) fail(Errno.ENOTTY);
}

function ioctl(thread: Thread, number: number, request: Request, address: Address): void {
  const { process } = thread;
  const { user } = process;
  const descriptor = process.descriptors.get(number);
  const { file } = descriptor;
  switch (request) {
    case Request.FIOCLEX:
    case Request.FIONCLEX:
      descriptor.closeOnExec = request === Request.FIOCLEX;
      break;
    case Request.FIONBIO:
      file.flags = user.word(address) ? file.flags | OpenFlag.O_NONBLOCK : file.flags & ~OpenFlag.O_NONBLOCK;
      break;
    case Request.FIONREAD:
      user.setWord(address, unreadBytes(file));
      break;
    default:
      terminalRequest(thread, file, request, address);
  }
}

function pipe2({ process }: Thread, address: Address, options: number): void {
  const { descriptors, user } = process;
  const { inodes, pollers } = process.kernel.fileSystem;
  if (options & ~(OpenFlag.O_CLOEXEC | OpenFlag.O_NONBLOCK)) fail(Errno.EINVAL);
  const numbers = [descriptors.free(), descriptors.free(descriptors.free() + 1)];
  user.setWords(address, numbers);
  for (const [index, end] of PipeEnd.pair(inodes.newNumber(), options, pollers).entries()) {
    descriptors.install(numbers[index], end, (options & OpenFlag.O_CLOEXEC) !== 0);
  }
}

function eventfd2({ process }: Thread, count: number, options: number): number {
  const { descriptors } = process;
  const { inodes, pollers } = process.kernel.fileSystem;
  const counter = new EventCounter(inodes.newNumber(), BigInt(count), options, pollers);
  return descriptors.install(descriptors.free(), counter, (options & OpenFlag.O_CLOEXEC) !== 0);
}

const pair = output(structure(2, (numbers) => `[${numbers.join(", ")}]`));
const FCNTL = {
  args: [int, named({ ...Command, ...LockCommand }), hexadecimal],
  run: fcntl,
  partial: "the host does not see locks",
};

export const DESCRIPTOR_SYSCALLS: Syscalls = {
  close: {
    number: 6,
    args: [int],
    run: returningZero((thread, number) => thread.process.descriptors.close(number)),
  },
  close_range: { number: 436, args: [unsigned, unsigned, hexadecimal], run: returningZero(closeRange) },
  dup: { number: 41, args: [int], run: (thread, from) => duplicate(thread, from, 0, false) },
  dup2: { number: 63, args: [int, int], run: dup2 },
  dup3: { number: 330, args: [int, int, flags(OpenFlag)], run: dup3 },
  fcntl: { number: 55, ...FCNTL },
  fcntl64: { number: 221, ...FCNTL },
  ioctl: {
    number: 54,
    args: [int, named(Request), pointer],
    run: returningZero(ioctl),
    partial: "a terminal's modes cannot be changed",
  },
  pipe: { number: 42, args: [pair], run: returningZero((thread, address) => pipe2(thread, address, 0)) },
  pipe2: { number: 331, args: [pair, flags(OpenFlag)], run: returningZero(pipe2) },
  eventfd2: { number: 328, args: [unsigned, hexadecimal], run: eventfd2 },
};
