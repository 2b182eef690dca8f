import type { Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import type { Dentry } from "../files/dentry.ts";
import { Directory } from "../files/directory.ts";
import type { FileContext } from "../files/file-context.ts";
import { FileType, typeOf } from "../files/inodes.ts";
import { O_ACCMODE, OpenFlag } from "../files/open-file.ts";
import { bytesOfPath, PATH_MAX, type Path, pathFromBytes } from "../files/path.ts";
import { PipeEnd } from "../files/pipe.ts";
import { RegularFile } from "../files/regular-file.ts";
import type { Thread } from "../kernel/thread.ts";
import type { Steps } from "../scheduling/task.ts";
import {
  AT_FDCWD,
  directory,
  flags,
  hexadecimal,
  int,
  octal,
  output,
  outputBuffer,
  path,
  pointer,
  unsigned,
} from "./arguments.ts";
import { installNew } from "./descriptors.ts";
import { int64, returningZero, type Syscall, type Syscalls } from "./syscall.ts";

export enum AtFlag {
  AT_SYMLINK_NOFOLLOW = 0x100,
  AT_REMOVEDIR = 0x200,
  AT_SYMLINK_FOLLOW = 0x400,
  AT_NO_AUTOMOUNT = 0x800,
  AT_EMPTY_PATH = 0x1000,
}

enum AccessFlag {
  X_OK = 1,
  W_OK = 2,
  R_OK = 4,
}

const RENAME_NOREPLACE = 1;
/** Where the name starts in a struct linux_dirent64. */
const DIRENT_NAME = 19;

export function filesOf(thread: Thread): FileContext {
  return thread.process.files;
}

export function stringAt(thread: Thread, address: Address): Path {
  return pathFromBytes(thread.process.user.cString(address, PATH_MAX - 1));
}

/** Reads a path, and makes it absolute from a directory's descriptor. */
export function pathAt(thread: Thread, base: number, address: Address): Path {
  return absolutePath(thread, stringAt(thread, address) || fail(Errno.ENOENT), base);
}

export function absolutePath(thread: Thread, name: Path, base = AT_FDCWD): Path {
  if (name.startsWith("/")) return name;
  return below(
    base === AT_FDCWD ? filesOf(thread).current : (directoryOf(thread, base).dentry as Dentry),
    name,
  );
}

/** A directory that has been removed is empty, but can still be left by `..`. */
function below(directory: Dentry, name: Path): Path {
  if (!directory.isRemoved) return `${directory.path}/${name}`;
  const [first, ...rest] = name.split("/");
  return first === ".." && directory.parent ? below(directory.parent, rest.join("/")) : fail(Errno.ENOENT);
}

function directoryOf(thread: Thread, descriptor: number): Directory {
  const file = thread.process.descriptors.file(descriptor);
  return file instanceof Directory ? file : fail(Errno.ENOTDIR);
}

/** The form of an *at call from before Linux 2.6.16: directories are AT_FDCWD, and later arguments are zero. */
export function legacyForm(number: number, row: Syscall, count = row.args.length): Syscall {
  const kept = [...row.args.keys()].filter((index) => row.args[index] !== directory).slice(0, count);
  const widen = (given: number[]) =>
    row.args.map((kind, index) => (kind === directory ? AT_FDCWD : (given[kept.indexOf(index)] ?? 0)));
  return {
    ...row,
    number,
    args: kept.map((index) => row.args[index]),
    run: (thread, ...given) => row.run(thread, ...widen(given)),
  };
}

function* open(thread: Thread, base: number, name: Address, options: number, mode: number): Steps<number> {
  const { descriptors, files } = thread.process;
  const number = installNew(thread, options, () => files.open(pathAt(thread, base, name), options, mode));
  const file = descriptors.file(number);
  try {
    if (file instanceof PipeEnd) yield* file.awaitPartner(thread);
  } catch (error) {
    if (descriptors.find(number) === file) descriptors.close(number);
    throw error;
  }
  return number;
}

function truncate(thread: Thread, name: Address, size: number): void {
  const file = filesOf(thread).open(pathAt(thread, AT_FDCWD, name), OpenFlag.O_WRONLY);
  file.retain();
  try {
    (file instanceof RegularFile ? file : fail(Errno.EINVAL)).truncate(size);
  } finally {
    file.release();
  }
}

function mknod(thread: Thread, base: number, name: Address, mode: number): void {
  const files = filesOf(thread);
  const [type, path] = [typeOf({ mode }) || FileType.Regular, pathAt(thread, base, name)];
  if (type === FileType.Fifo || type === FileType.Socket) {
    files.changes.makeSpecial(path, type | files.masked(mode));
    return;
  }
  if (type !== FileType.Regular) fail(Errno.EPERM);
  const file = files.open(path, OpenFlag.O_CREAT | OpenFlag.O_EXCL, mode);
  file.retain();
  file.release();
}

const S_IXUSR = 0o100;

function fchdir(thread: Thread, descriptor: number): void {
  const directory = directoryOf(thread, descriptor);
  if (!(directory.status().mode & S_IXUSR)) fail(Errno.EACCES);
  filesOf(thread).current = directory.dentry as Dentry;
}

/** The path of a descriptor's own file, for a call that has been given an empty name. */
export function ownPath(thread: Thread, descriptor: number): Path {
  const dentry =
    descriptor === AT_FDCWD ? filesOf(thread).current : thread.process.descriptors.file(descriptor).dentry;
  return dentry && !dentry.isRemoved ? dentry.path : fail(Errno.ENOENT);
}

function access(thread: Thread, base: number, name: Address, wanted: number, options: number): void {
  if (wanted > 7) fail(Errno.EINVAL);
  filesOf(thread).access(pathAt(thread, base, name), wanted, !(options & AtFlag.AT_SYMLINK_NOFOLLOW));
}

function readLink(thread: Thread, base: number, name: Address, address: Address, size: number): number {
  if ((size | 0) <= 0) fail(Errno.EINVAL);
  const isOwn = base !== AT_FDCWD && stringAt(thread, name) === "";
  const path = isOwn ? ownPath(thread, base) : pathAt(thread, base, name);
  const target = filesOf(thread).readLink(path).slice(0, size);
  thread.process.user.write(address, bytesOfPath(target));
  return target.length;
}

function unlink(thread: Thread, base: number, name: Address, options: number): void {
  if (options & AtFlag.AT_REMOVEDIR) filesOf(thread).changes.removeDirectory(pathAt(thread, base, name));
  else filesOf(thread).changes.remove(pathAt(thread, base, name));
}

function rename(
  thread: Thread,
  fromBase: number,
  from: Address,
  toBase: number,
  to: Address,
  options: number,
): void {
  if (options > RENAME_NOREPLACE) fail(Errno.EINVAL);
  filesOf(thread).changes.rename(pathAt(thread, fromBase, from), pathAt(thread, toBase, to), options === 0);
}

function link(
  thread: Thread,
  fromBase: number,
  from: Address,
  toBase: number,
  to: Address,
  options: number,
): void {
  const follows = (options & AtFlag.AT_SYMLINK_FOLLOW) !== 0;
  filesOf(thread).changes.makeLink(pathAt(thread, fromBase, from), pathAt(thread, toBase, to), follows);
}

function symlink(thread: Thread, target: Address, base: number, name: Address): void {
  filesOf(thread).changes.makeSymbolicLink(
    stringAt(thread, target) || fail(Errno.ENOENT),
    pathAt(thread, base, name),
  );
}

function getcwd(thread: Thread, address: Address, size: number): number {
  if (filesOf(thread).current.isRemoved) fail(Errno.ENOENT);
  const bytes = bytesOfPath(`${filesOf(thread).workingDirectory}\0`);
  thread.process.user.write(address, bytes.length <= size ? bytes : fail(Errno.ERANGE));
  return bytes.length;
}

function getdents64(thread: Thread, descriptor: number, address: Address, size: number): number {
  let used = 0;
  const isCutShort = directoryOf(thread, descriptor).readEntries(({ name, status }, next) => {
    const record = Buffer.alloc((DIRENT_NAME + name.length + 8) & ~7);
    if (used + record.length > size) return false;
    record.writeUInt32LE(status.inode, 0);
    record.writeUInt32LE(next, 8);
    record.writeUInt16LE(record.length, 16);
    record[18] = typeOf(status) >> 12;
    record.set(bytesOfPath(name), DIRENT_NAME);
    thread.process.user.write(address + used, record);
    used += record.length;
    return true;
  });
  return isCutShort && used === 0 ? fail(Errno.EINVAL) : used;
}

function umask(thread: Thread, mask: number): number {
  const old = filesOf(thread).umask;
  filesOf(thread).umask = mask & 0o777;
  return old;
}

const openFlags = (value: number): string =>
  (value & O_ACCMODE ? [] : ["O_RDONLY"]).concat(value ? flags(OpenFlag)(value) : []).join("|");

const openat: Syscall = { number: 295, args: [directory, path, openFlags, octal], run: open };
const faccessat2: Syscall = {
  number: 439,
  args: [directory, path, flags(AccessFlag, "F_OK"), flags(AtFlag)],
  run: returningZero(access),
};
const readlinkat: Syscall = { number: 305, args: [directory, path, outputBuffer, unsigned], run: readLink };
const mkdirat: Syscall = {
  number: 296,
  args: [directory, path, octal],
  run: returningZero((thread, base, name, mode) =>
    filesOf(thread).changes.makeDirectory(pathAt(thread, base, name), filesOf(thread).masked(mode)),
  ),
};
const unlinkat: Syscall = { number: 301, args: [directory, path, flags(AtFlag)], run: returningZero(unlink) };
const renameat2: Syscall = {
  number: 353,
  args: [directory, path, directory, path, hexadecimal],
  run: returningZero(rename),
};
const linkat: Syscall = {
  number: 303,
  args: [directory, path, directory, path, flags(AtFlag)],
  run: returningZero(link),
};
const symlinkat: Syscall = { number: 304, args: [path, directory, path], run: returningZero(symlink) };
const mknodat: Syscall = {
  number: 297,
  args: [directory, path, octal],
  run: returningZero(mknod),
};
const CREAT = OpenFlag.O_WRONLY | OpenFlag.O_CREAT | OpenFlag.O_TRUNC;

export const PATH_SYSCALLS: Syscalls = {
  openat,
  open: legacyForm(5, openat),
  creat: {
    number: 8,
    args: [path, octal],
    run: (thread, name, mode) => open(thread, AT_FDCWD, name, CREAT, mode),
  },
  truncate: {
    number: 92,
    args: [path, int],
    run: returningZero((thread, name, size) => truncate(thread, name, size | 0)),
  },
  truncate64: {
    number: 193,
    args: [path, (low, { args }) => String(int64(low, args[2]))],
    run: returningZero((thread, name, low, high) => truncate(thread, name, int64(low, high))),
  },
  faccessat2,
  faccessat: {
    number: 307,
    args: faccessat2.args.slice(0, 3),
    run: returningZero((thread, base, name, wanted) => access(thread, base, name, wanted, 0)),
  },
  access: legacyForm(33, faccessat2, 2),
  readlinkat,
  readlink: legacyForm(85, readlinkat),
  mkdirat,
  mkdir: legacyForm(39, mkdirat),
  unlinkat,
  unlink: legacyForm(10, unlinkat, 1),
  rmdir: {
    number: 40,
    args: [path],
    run: returningZero((thread, name) => unlink(thread, AT_FDCWD, name, AtFlag.AT_REMOVEDIR)),
  },
  renameat2,
  renameat: {
    number: 302,
    args: renameat2.args.slice(0, 4),
    run: returningZero((thread, fromBase, from, toBase, to) => rename(thread, fromBase, from, toBase, to, 0)),
  },
  rename: legacyForm(38, renameat2, 2),
  linkat,
  link: legacyForm(9, linkat, 2),
  symlinkat,
  symlink: legacyForm(83, symlinkat),
  mknodat,
  mknod: legacyForm(14, mknodat),
  getdents64: { number: 220, args: [int, pointer, unsigned], run: getdents64 },
  getcwd: { number: 183, args: [output(path), unsigned], run: getcwd },
  chdir: {
    number: 12,
    args: [path],
    run: returningZero((thread, name) => filesOf(thread).changeDirectory(pathAt(thread, AT_FDCWD, name))),
  },
  fchdir: {
    number: 133,
    args: [int],
    run: returningZero(fchdir),
  },
  umask: { number: 60, args: [octal], run: umask, result: octal },
};
