import { type Address, PAGE_SIZE } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { GUEST_USER } from "../abi/identity.ts";
import type { AttributeTarget } from "../files/file-context.ts";
import { type FileStatus, FileType } from "../files/inodes.ts";
import { RegularFile } from "../files/regular-file.ts";
import type { Thread } from "../kernel/thread.ts";
import type { Timespec } from "../scheduling/clock.ts";
import {
  AT_FDCWD,
  directory,
  flags,
  hexadecimal,
  int,
  octal,
  output,
  path,
  pointer,
  structure,
} from "./arguments.ts";
import { AtFlag, filesOf, legacyForm, ownPath, pathAt, stringAt } from "./paths.ts";
import { type Argument, int64, returningZero, type Syscall, type Syscalls } from "./syscall.ts";
import { TIMESPEC, TIMESPEC64, TIMEVAL, type TimeFormat } from "./timespec.ts";

/** Every file is on /dev/sda1, an ext4 of a terabyte that is half full. */
const DISK = { major: 8, minor: 1, magic: 0xef53, blocks: 2 ** 28 };
const STATX_BASIC_STATS = 0x7ff;
const STATX_WORDS = 64;
const UTIME_NOW = 2 ** 30 - 1;
const UTIME_OMIT = 2 ** 30 - 2;
const UNCHANGED_OWNER = 0xffffffff;
const TYPE_NAMES: Record<number, string> = {
  [FileType.Fifo]: "S_IFIFO",
  [FileType.Device]: "S_IFCHR",
  [FileType.Directory]: "S_IFDIR",
  [FileType.Regular]: "S_IFREG",
  [FileType.Link]: "S_IFLNK",
  [FileType.Socket]: "S_IFSOCK",
};

const halves = (value: number): number[] => [value, value / 2 ** 32];
const sectors = (size: number): number => Math.ceil(size / PAGE_SIZE) * (PAGE_SIZE / 512);

function stat64Words(status: FileStatus): number[] {
  const { inode, mode, links, size, device = 0, accessed, modified, changed } = status;
  return [
    [(DISK.major << 8) | DISK.minor, 0, 0, inode, mode, links, GUEST_USER, GUEST_USER, device, 0, 0],
    [...halves(size), PAGE_SIZE, ...halves(sectors(size)), ...accessed, ...modified, ...changed, inode, 0],
  ].flat();
}

function statxWords(status: FileStatus): number[] {
  const { inode, mode, links, size, device = 0, accessed, modified, changed } = status;
  const time = ([seconds, nanoseconds]: Timespec) => [...halves(seconds), nanoseconds, 0];
  const words = [
    [STATX_BASIC_STATS, PAGE_SIZE, 0, 0, links, GUEST_USER, GUEST_USER, mode],
    [...halves(inode), ...halves(size), ...halves(sectors(size)), 0, 0],
    [accessed, modified, changed, modified].flatMap(time),
    [device >> 8, device & 0xff, DISK.major, DISK.minor],
  ].flat();
  return words.concat(new Array(STATX_WORDS - words.length).fill(0));
}

function statusAt(thread: Thread, base: number, name: Address, options: number): FileStatus {
  const { descriptors, files } = thread.process;
  if (options & AtFlag.AT_EMPTY_PATH && stringAt(thread, name) === "") {
    return base === AT_FDCWD ? files.status(ownPath(thread, base), true) : descriptors.file(base).status();
  }
  return files.status(pathAt(thread, base, name), !(options & AtFlag.AT_SYMLINK_NOFOLLOW));
}

function fstatat(thread: Thread, base: number, name: Address, address: Address, options: number): void {
  thread.process.user.setWords(address, stat64Words(statusAt(thread, base, name, options)));
}

function fstat({ process: { user, descriptors } }: Thread, descriptor: number, address: Address): void {
  user.setWords(address, stat64Words(descriptors.file(descriptor).status()));
}

function statx(
  thread: Thread,
  base: number,
  name: Address,
  options: number,
  _mask: number,
  address: Address,
): void {
  thread.process.user.setWords(address, statxWords(statusAt(thread, base, name, options)));
}

function describeDisk({ process }: Thread, address: Address): void {
  const counts = [DISK.blocks, DISK.blocks / 2, DISK.blocks / 2, DISK.blocks, DISK.blocks / 2].flatMap(
    halves,
  );
  process.user.setWords(address, [DISK.magic, PAGE_SIZE, ...counts, 0, 0, 255, PAGE_SIZE, 0, 0, 0, 0, 0]);
}

/** With no name, the descriptor itself is meant. */
function targetAt(thread: Thread, base: number, name: Address, options: number): AttributeTarget {
  if (name) return { path: pathAt(thread, base, name), follows: !(options & AtFlag.AT_SYMLINK_NOFOLLOW) };
  const file = thread.process.descriptors.file(base);
  if (file instanceof RegularFile) return file;
  return file.dentry ? { path: ownPath(thread, base), follows: false } : fail(Errno.EPERM);
}

function setTimes(format: TimeFormat): Syscall["run"] {
  return returningZero((thread, base, name, times, options) => {
    const files = filesOf(thread);
    const timeAt = (address: Address): Timespec | undefined => {
      const fraction = times ? thread.process.user.word(address + format.size / 2) : UTIME_NOW;
      if (fraction === UTIME_OMIT) return undefined;
      return fraction === UTIME_NOW
        ? thread.process.kernel.fileSystem.inodes.now()
        : format.read(thread, address);
    };
    const wanted = { accessed: timeAt(times), modified: timeAt(times + format.size) };
    files.setTimes(targetAt(thread, base, name, options), wanted);
  });
}

/** The guest is an ordinary user, who cannot give a file away. */
function keepOwner(
  thread: Thread,
  base: number,
  name: Address,
  user: number,
  group: number,
  options: number,
): void {
  const isOwn = !name || (options & AtFlag.AT_EMPTY_PATH && stringAt(thread, name) === "");
  const { descriptors, files } = thread.process;
  if (isOwn && base !== AT_FDCWD) descriptors.get(base);
  else statusAt(thread, base, name, options);
  if ([user, group].some((id) => id !== GUEST_USER && id !== UNCHANGED_OWNER)) fail(Errno.EPERM);
  if (!isOwn || descriptors.find(base)?.dentry)
    files.touch(targetAt(thread, base, isOwn ? 0 : name, options));
}

function summary(prefix: string, modeIndex: number, sizeIndex: number): Argument {
  return output(
    structure(sizeIndex + 2, (words) => {
      const mode = `${TYPE_NAMES[words[modeIndex] & FileType.Mask] ?? 0}|${octal(words[modeIndex] & 0o7777)}`;
      return `{${prefix}_mode=${mode}, ${prefix}_size=${int64(words[sizeIndex], words[sizeIndex + 1])}, ...}`;
    }),
  );
}

const stat64 = summary("st", 4, 11);
const fstatat64: Syscall = {
  number: 300,
  args: [directory, path, stat64, flags(AtFlag)],
  run: returningZero(fstatat),
};
const fchmodat: Syscall = {
  number: 306,
  args: [directory, path, octal],
  run: returningZero((thread, base, name, mode) =>
    filesOf(thread).setMode({ path: pathAt(thread, base, name), follows: true }, mode),
  ),
  partial: "no set-id or sticky bits",
};
const fchownat: Syscall = {
  number: 298,
  args: [directory, path, int, int, flags(AtFlag)],
  run: returningZero(keepOwner),
};
const noAttributes = (number: number, file: Argument): Syscall => ({
  number,
  args: [file, pointer, pointer],
  run: () => fail(Errno.EOPNOTSUPP),
  partial: "EOPNOTSUPP, as on a file system without extended attributes",
});
const UTIMENSAT_ARGS = [directory, path, pointer, flags(AtFlag)];

export const STATUS_SYSCALLS: Syscalls = {
  statx: {
    number: 383,
    args: [directory, path, flags(AtFlag), hexadecimal, summary("stx", 7, 10)],
    run: returningZero(statx),
  },
  fstatat64,
  stat64: legacyForm(195, fstatat64, 2),
  lstat64: {
    number: 196,
    args: [path, stat64],
    run: returningZero((thread, name, address) =>
      fstatat(thread, AT_FDCWD, name, address, AtFlag.AT_SYMLINK_NOFOLLOW),
    ),
  },
  fstat64: { number: 197, args: [int, stat64], run: returningZero(fstat) },
  statfs64: {
    number: 268,
    args: [path, int, pointer],
    run: returningZero((thread, name, _size, address) => {
      statusAt(thread, AT_FDCWD, name, 0);
      describeDisk(thread, address);
    }),
    partial: "fixed figures",
  },
  fstatfs64: {
    number: 269,
    args: [int, int, pointer],
    run: returningZero((thread, descriptor, _size, address) => {
      thread.process.descriptors.get(descriptor);
      describeDisk(thread, address);
    }),
    partial: "fixed figures",
  },
  fchmodat,
  chmod: legacyForm(15, fchmodat),
  fchmod: {
    ...fchmodat,
    number: 94,
    args: [int, octal],
    run: returningZero((thread, descriptor, mode) =>
      filesOf(thread).setMode(targetAt(thread, descriptor, 0, 0), mode),
    ),
  },
  fchownat,
  chown32: legacyForm(212, fchownat, 3),
  lchown32: {
    number: 198,
    args: [path, int, int],
    run: (thread, name, user, group) =>
      fchownat.run(thread, AT_FDCWD, name, user, group, AtFlag.AT_SYMLINK_NOFOLLOW),
  },
  fchown32: {
    number: 207,
    args: [int, int, int],
    run: returningZero((thread, descriptor, user, group) => keepOwner(thread, descriptor, 0, user, group, 0)),
  },
  utimensat: { number: 320, args: UTIMENSAT_ARGS, run: setTimes(TIMESPEC) },
  utimensat_time64: { number: 412, args: UTIMENSAT_ARGS, run: setTimes(TIMESPEC64) },
  utimes: legacyForm(271, { number: 0, args: UTIMENSAT_ARGS, run: setTimes(TIMEVAL) }, 2),
  setxattr: noAttributes(226, path),
  lsetxattr: noAttributes(227, path),
  fsetxattr: noAttributes(228, int),
  getxattr: noAttributes(229, path),
  lgetxattr: noAttributes(230, path),
  fgetxattr: noAttributes(231, int),
  listxattr: noAttributes(232, path),
  llistxattr: noAttributes(233, path),
  flistxattr: noAttributes(234, int),
};
