// flock, and the commands of fcntl that lock.
import { Access, type Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import type { FileLock } from "../files/file-locks.ts";
import { type OpenFile, Whence } from "../files/open-file.ts";
import type { Thread } from "../kernel/thread.ts";
import type { Steps } from "../scheduling/task.ts";
import { flags, int } from "./arguments.ts";
import type { Syscalls } from "./syscall.ts";

export enum LockCommand {
  F_GETLK = 5,
  F_SETLK = 6,
  F_SETLKW = 7,
  F_GETLK64 = 12,
  F_SETLK64 = 13,
  F_SETLKW64 = 14,
  F_OFD_GETLK = 36,
  F_OFD_SETLK = 37,
  F_OFD_SETLKW = 38,
}

enum LockType {
  F_RDLCK,
  F_WRLCK,
  F_UNLCK,
}

enum Operation {
  LOCK_SH = 1,
  LOCK_EX = 2,
  LOCK_NB = 4,
  LOCK_UN = 8,
}

const WHOLE_FILE = { start: 0, end: Number.POSITIVE_INFINITY };

/** A struct flock, whose two offsets are of `size` bytes each. */
function readRange(view: DataView, size: 4 | 8, file: OpenFile): Pick<FileLock, "start" | "end"> {
  const offset = (at: number): number =>
    size === 4 ? view.getInt32(at, true) : Number(view.getBigInt64(at, true));
  const whence = view.getUint16(2, true);
  if (!(whence in Whence) || whence > Whence.SEEK_END) fail(Errno.EINVAL);
  const origin = whence === Whence.SEEK_END ? file.status().size : whence && file.seek(0, Whence.SEEK_CUR);
  const [at, length] = [origin + offset(4), offset(4 + size)];
  const start = Math.min(at, at + length);
  if (start < 0) fail(Errno.EINVAL);
  return { start, end: length === 0 ? WHOLE_FILE.end : Math.max(at, at + length) };
}

function writeLock(view: DataView, size: 4 | 8, lock: FileLock | undefined): void {
  view.setUint16(0, !lock ? LockType.F_UNLCK : lock.isExclusive ? LockType.F_WRLCK : LockType.F_RDLCK, true);
  if (!lock) return;
  view.setUint16(2, Whence.SEEK_SET, true);
  for (const [index, value] of [
    lock.start,
    lock.end === WHOLE_FILE.end ? 0 : lock.end - lock.start,
  ].entries()) {
    if (size === 4) view.setInt32(4 + index * size, value, true);
    else view.setBigInt64(4 + index * size, BigInt(value), true);
  }
  view.setInt32(4 + 2 * size, lock.pid, true);
}

export function* lockRecord(
  thread: Thread,
  file: OpenFile,
  command: LockCommand,
  address: Address,
): Steps<number> {
  const { user, kernel, descriptors, id } = thread.process;
  const name = LockCommand[command];
  const size = command <= LockCommand.F_SETLKW ? 4 : 8;
  const view = user.view(address, 8 + 2 * size, Access.Read);
  const type = view.getUint16(0, true);
  if (!(type in LockType)) fail(Errno.EINVAL);
  const holder =
    command >= LockCommand.F_OFD_GETLK ? { owner: file, pid: -1 } : { owner: descriptors, pid: id };
  const isExclusive = type === LockType.F_WRLCK;
  const lock: FileLock = { family: "record", isExclusive, ...holder, ...readRange(view, size, file) };

  if (name.includes("GETLK")) {
    writeLock(user.view(address, view.byteLength, Access.Write), size, kernel.fileLocks.conflict(file, lock));
  } else if (type === LockType.F_UNLCK) {
    kernel.fileLocks.unlock(file, lock);
  } else {
    if (!(isExclusive ? file.isWritable : file.isReadable)) fail(Errno.EBADF);
    yield* kernel.fileLocks.lock(file, lock, name.includes("SETLKW") ? thread : undefined);
  }
  return 0;
}

function* flock(thread: Thread, number: number, options: number): Steps<number> {
  const { descriptors, kernel, id } = thread.process;
  const file = descriptors.file(number);
  const operation = options & ~Operation.LOCK_NB;
  if (!(operation in Operation)) fail(Errno.EINVAL);
  const isExclusive = operation === Operation.LOCK_EX;
  const lock: FileLock = { family: "flock", owner: file, pid: id, isExclusive, ...WHOLE_FILE };
  // As in Linux, a conversion first gives up the old lock.
  kernel.fileLocks.unlock(file, lock);
  if (operation === Operation.LOCK_UN) return 0;
  yield* kernel.fileLocks.lock(file, lock, options & Operation.LOCK_NB ? undefined : thread);
  return 0;
}

export const LOCK_SYSCALLS: Syscalls = {
  flock: { number: 143, args: [int, flags(Operation)], run: flock, partial: "the host does not see locks" },
};
