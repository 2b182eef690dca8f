import { Access, type Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { FileType } from "../files/inodes.ts";
import { O_RDONLY, type OpenFile, OpenFlag } from "../files/open-file.ts";
import { pathFromBytes } from "../files/path.ts";
import { Pipe, PipeEnd } from "../files/pipe.ts";
import { RegularFile, Seal } from "../files/regular-file.ts";
import { StreamFile } from "../files/stream-file.ts";
import type { Thread } from "../kernel/thread.ts";
import type { Steps } from "../scheduling/task.ts";
import { flags, hexadecimal, int, named, output, path, pointer, structure, unsigned } from "./arguments.ts";
import { LockCommand, lockRecord } from "./locks.ts";
import { returningZero, type Syscalls } from "./syscall.ts";

enum Command {
  F_DUPFD = 0,
  F_GETFD = 1,
  F_SETFD = 2,
  F_GETFL = 3,
  F_SETFL = 4,
  F_SETOWN = 8,
  F_GETOWN = 9,
  F_GETOWN_EX = 16,
  F_DUPFD_CLOEXEC = 1030,
  F_SETPIPE_SZ = 1031,
  F_GETPIPE_SZ = 1032,
  F_ADD_SEALS = 1033,
  F_GET_SEALS = 1034,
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
  FIOASYNC = 0x5452,
}

enum MemoryFileFlag {
  MFD_CLOEXEC = 1,
  MFD_ALLOW_SEALING = 2,
}

const MAX_MEMFD_NAME = 249;
const FD_CLOEXEC = 1;
const F_OWNER_PID = 1;
const F_OWNER_PGRP = 2;
const CLOSE_RANGE_CLOEXEC = 4;
const CHANGEABLE_FLAGS = OpenFlag.O_APPEND | OpenFlag.O_NONBLOCK | OpenFlag.O_ASYNC;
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
    case Command.F_SETOWN:
      file.signalOwner = value | 0;
      return 0;
    case Command.F_GETOWN:
      return file.signalOwner;
    case Command.F_GETOWN_EX:
      thread.process.user.setWords(value, [
        file.signalOwner < 0 ? F_OWNER_PGRP : F_OWNER_PID,
        Math.abs(file.signalOwner),
      ]);
      return 0;
    case Command.F_GETPIPE_SZ:
      return file instanceof PipeEnd ? file.pipe.capacity : fail(Errno.EBADF);
    case Command.F_SETPIPE_SZ:
      return file instanceof PipeEnd ? file.pipe.resize(value) : fail(Errno.EBADF);
    case Command.F_GET_SEALS:
      return (file instanceof RegularFile ? file.inode.seals : undefined) ?? fail(Errno.EINVAL);
    case Command.F_ADD_SEALS:
      (file instanceof RegularFile ? file : fail(Errno.EINVAL)).addSeals(value);
      return 0;
    default:
      return fail(Errno.EINVAL);
  }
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
    case Request.FIOASYNC: {
      const flag = request === Request.FIONBIO ? OpenFlag.O_NONBLOCK : OpenFlag.O_ASYNC;
      file.flags = user.word(address) ? file.flags | flag : file.flags & ~flag;
      break;
    }
    case Request.FIONREAD:
      user.setWord(address, file.unreadBytes());
      break;
    default:
      terminalRequest(thread, file, request, address);
  }
}

/** Gives a new file the lowest free descriptor. The file is made only if there is one. */
export function installNew({ process }: Thread, options: number, make: () => OpenFile): number {
  const number = process.descriptors.free();
  return process.descriptors.install(number, make(), (options & OpenFlag.O_CLOEXEC) !== 0);
}

/** As `installNew`, for two files whose descriptors are stored at an address. */
export function installPair(
  { process }: Thread,
  address: Address,
  options: number,
  make: () => OpenFile[],
): void {
  const { descriptors, user } = process;
  const numbers = [descriptors.free(), descriptors.free(descriptors.free() + 1)];
  user.bytes(address, 8, Access.Write);
  for (const [index, file] of make().entries()) {
    descriptors.install(numbers[index], file, (options & OpenFlag.O_CLOEXEC) !== 0);
  }
  user.setWords(address, numbers);
}

/** Fails unless the options are among O_CLOEXEC, O_NONBLOCK and `others`. */
export function checkFileOptions(options: number, others = 0): void {
  if (options & ~(OpenFlag.O_CLOEXEC | OpenFlag.O_NONBLOCK | others)) fail(Errno.EINVAL);
}

function pipe2(thread: Thread, address: Address, options: number): void {
  checkFileOptions(options);
  installPair(thread, address, options, () => {
    const pipe = new Pipe(thread.process.kernel.fileSystem.inodes.createdSpecial(FileType.Fifo | 0o600));
    return [O_RDONLY, OpenFlag.O_WRONLY].map((access) => new PipeEnd(pipe, options | access));
  });
}

/** A memfd is a file of the host's that has no name there. */
function memfdCreate(thread: Thread, address: Address, options: number): number {
  const { user, kernel } = thread.process;
  const { fileSystem } = kernel;
  const { boundary, inodes } = fileSystem;
  if (options & ~(MemoryFileFlag.MFD_CLOEXEC | MemoryFileFlag.MFD_ALLOW_SEALING)) fail(Errno.EINVAL);
  const name = `/memfd:${pathFromBytes(user.cString(address, MAX_MEMFD_NAME, Errno.EINVAL))} (deleted)`;
  return installNew(thread, options & MemoryFileFlag.MFD_CLOEXEC && OpenFlag.O_CLOEXEC, () => {
    const hostPath = `${fileSystem.temporaryFor("memfd")}/file`;
    const handle = boundary.call("open", hostPath, { read: true, write: true, create: 0o777 });
    boundary.call("remove", hostPath);
    const { identity } = boundary.call("statusOf", handle);
    inodes.created(identity).seals = options & MemoryFileFlag.MFD_ALLOW_SEALING ? 0 : Seal.F_SEAL_SEAL;
    return new RegularFile(name, OpenFlag.O_RDWR, handle, true, identity, fileSystem);
  });
}

export const pair = output(structure(2, (numbers) => `[${numbers.join(", ")}]`));
const FCNTL = {
  args: [int, named({ ...Command, ...LockCommand }), hexadecimal],
  run: fcntl,
  partial: "the host does not see locks; O_ASYNC sends no SIGIO",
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
  memfd_create: { number: 356, args: [path, flags(MemoryFileFlag)], run: memfdCreate },
};
