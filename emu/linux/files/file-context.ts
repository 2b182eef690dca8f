import { posix } from "node:path";
import { printable } from "../../text.ts";
import { Errno, fail } from "../abi/errno.ts";
import type { Handle, HostStatus } from "./boundary.ts";
import type { Dentry } from "./dentry.ts";
import { Directory, type DirectoryEntry } from "./directory.ts";
import { DirectoryChanges } from "./directory-changes.ts";
import type { FileSystem } from "./file-system.ts";
import {
  FileEvent,
  type FileStatus,
  type FileTimes,
  FileType,
  type Inode,
  PERMISSIONS,
  SpecialInode,
  typeOf,
} from "./inodes.ts";
import { type Entry, exists, Namespace, Permission, requirePermission, typeOfEntry } from "./namespace.ts";
import { O_ACCMODE, O_RDONLY, type OpenFile, OpenFlag, PathFile } from "./open-file.ts";
import { type Path, textOfPath } from "./path.ts";
import { PipeEnd } from "./pipe.ts";
import { RegularFile } from "./regular-file.ts";
import { Right } from "./sandbox.ts";
import { DeviceFile, TextFile, type VirtualTree } from "./virtual-file.ts";

/** O_PATH ignores all other flags. */
const PATH_FLAGS = OpenFlag.O_PATH | OpenFlag.O_DIRECTORY | OpenFlag.O_NOFOLLOW;

/** A file whose attributes are to change. */
export type AttributeTarget = { path: Path; follows: boolean } | RegularFile;

/**
 * One process's use of the file system: its working directory and umask (Linux's fs_struct), and the
 * operations on names, within the sandbox. Paths are absolute.
 */
export class FileContext {
  /** The working directory. */
  current: Dentry;
  umask = 0o022;
  readonly changes: DirectoryChanges;

  private readonly names: Namespace;

  constructor(
    private readonly system: FileSystem,
    virtualFileAt: VirtualTree,
  ) {
    this.names = new Namespace(system, virtualFileAt);
    this.changes = new DirectoryChanges(system, this.names);
    this.current = system.root.at(system.sandbox.workingDirectory);
  }

  get workingDirectory(): Path {
    return this.current.path;
  }

  /** For a new process. */
  inherit(parent: FileContext): void {
    this.current = parent.current;
    this.umask = parent.umask;
  }

  /** The permissions of a new file. */
  masked(mode: number): number {
    return mode & PERMISSIONS & ~this.umask;
  }

  open(path: Path, given: number, mode = 0): OpenFile {
    const flags = given & OpenFlag.O_PATH ? given & PATH_FLAGS : given;
    let file: OpenFile | undefined;
    try {
      const isExclusive = flags & OpenFlag.O_CREAT && flags & OpenFlag.O_EXCL;
      const entry = this.names.resolve(path, !(flags & OpenFlag.O_NOFOLLOW || isExclusive));
      const creates = flags & OpenFlag.O_CREAT && (isExclusive || !exists(entry));
      if (creates && path.endsWith("/")) fail(Errno.EISDIR);
      file = creates ? this.createFile(entry, flags, mode) : this.openExisting(entry, flags);
      return file;
    } finally {
      this.system.libraries.recordOpen(path, file !== undefined);
    }
  }

  status(path: Path, follows: boolean): FileStatus {
    return this.names.statusOf(this.names.find(path, follows, Right.Lookup));
  }

  /** The file at a path, for inotify or for a socket's address. */
  inode(path: Path, follows: boolean): Inode {
    const entry = this.names.find(path, follows, Right.Read);
    this.names.dentryOf(entry);
    return this.names.inodeOf(entry);
  }

  /** `wanted` has the bits of access(2). The guest owns every file. */
  access(path: Path, wanted: number, follows: boolean): void {
    const entry = this.names.find(path, follows, wanted === 0 ? Right.Lookup : Right.Read);
    if (wanted & Permission.Write && entry.right < Right.Write && !entry.file) fail(Errno.EACCES);
    if (wanted & ~(this.names.statusOf(entry).mode >> 6)) fail(Errno.EACCES);
  }

  readLink(path: Path): Path {
    const entry = this.names.find(path, false, Right.Lookup);
    return typeOfEntry(entry) === FileType.Link ? this.names.targetOf(entry) : fail(Errno.EINVAL);
  }

  changeDirectory(path: Path): void {
    const entry = this.names.find(path, true, Right.Lookup);
    if (typeOfEntry(entry) !== FileType.Directory) fail(Errno.ENOTDIR);
    requirePermission(entry, Permission.Execute);
    this.current = this.system.root.at(entry.path);
  }

  /** The set-id bits are dropped: they would stay on the host after the run. */
  setMode(target: AttributeTarget, mode: number): void {
    // The host would follow the link, perhaps out of the sandbox.
    if (typeOf(this.statusOfTarget(target)) === FileType.Link) fail(Errno.EOPNOTSUPP);
    this.changeAttributes(target, (file) => {
      if (file instanceof SpecialInode) file.mode = typeOf(file) | (mode & PERMISSIONS);
      else this.system.boundary.call("setMode", file, mode & PERMISSIONS);
    });
  }

  /** Sets only the time of the last change. */
  touch(target: AttributeTarget): void {
    this.changeAttributes(target, () => {});
  }

  /** A time that is left out stays as it is. */
  setTimes(target: AttributeTarget, { accessed, modified }: Partial<FileTimes>): void {
    const old = this.statusOfTarget(target);
    if (!accessed && !modified) return;
    this.changeAttributes(target, (file, { times }) => {
      // The modelled present is years ago, and would make a touched file look stale to the host's tools.
      const isNow = modified?.[0] === this.system.inodes.now()[0];
      if (modified && !isNow && !(file instanceof SpecialInode))
        this.system.boundary.call("setModified", file, modified);
      times.accessed = accessed ?? old.accessed;
      times.modified = modified ?? old.modified;
    });
  }

  private statusOfTarget(target: AttributeTarget): FileStatus {
    return target instanceof RegularFile ? target.status() : this.status(target.path, target.follows);
  }

  private changeAttributes(
    target: AttributeTarget,
    change: (file: Path | Handle | SpecialInode, inode: Inode) => void,
  ): void {
    if (target instanceof RegularFile) {
      change(target.isChangeable ? target.handle : fail(Errno.EACCES), target.inode);
      this.system.inodes.changed(target.inode);
      target.dentry?.report(FileEvent.IN_ATTRIB);
      return;
    }
    const entry = this.names.find(target.path, target.follows, Right.Write);
    const inode = this.names.inodeOf(entry);
    change(entry.special ?? entry.hostPath ?? fail(Errno.EPERM), inode);
    this.system.inodes.changed(inode);
    const kind = typeOfEntry(entry) === FileType.Directory ? FileEvent.IN_ISDIR : 0;
    this.names.dentryOf(entry).report(FileEvent.IN_ATTRIB | kind);
  }

  private openExisting(entry: Entry, flags: number): OpenFile {
    if (entry.file) return entry.file.reopen(flags);
    const { virtual, special } = entry;
    const type = typeOfEntry(entry);
    const writes = (flags & O_ACCMODE) !== O_RDONLY || (flags & OpenFlag.O_TRUNC) !== 0;
    // glibc's tmpfile then falls back to a named file.
    if (flags & OpenFlag.O_TMPFILE) fail(Errno.EOPNOTSUPP);
    this.names.existing(entry, writes ? Right.Write : flags & OpenFlag.O_PATH ? Right.Lookup : Right.Read);
    const read = (flags & O_ACCMODE) !== OpenFlag.O_WRONLY;
    if (!(flags & OpenFlag.O_PATH))
      requirePermission(entry, (read ? Permission.Read : 0) | (writes ? Permission.Write : 0));
    const dentry = this.names.dentryOf(entry);
    const status = () => this.statusNow(dentry, entry);
    if (type === FileType.Directory) {
      if (writes || flags & OpenFlag.O_CREAT) fail(Errno.EISDIR);
      return new Directory(dentry, flags, status, () => this.list(dentry));
    }
    if (flags & OpenFlag.O_DIRECTORY) fail(Errno.ENOTDIR);
    if (flags & OpenFlag.O_PATH) return new PathFile(dentry, status);
    if (type === FileType.Link) fail(Errno.ELOOP);
    if (virtual?.kind === "device") return new DeviceFile(dentry, flags, status, virtual.device);
    if (virtual?.kind === "text") return new TextFile(dentry, flags, status, virtual);
    if (special) {
      return type === FileType.Fifo
        ? new PipeEnd(this.system.pipeOf(special), flags, dentry)
        : fail(Errno.ENXIO);
    }
    if (type !== FileType.Regular) {
      const name = printable(textOfPath(entry.path));
      this.system.warn(`${name} is a pipe, socket or device. Give it as standard input.`);
      fail(Errno.EACCES);
    }
    const handle = this.system.boundary.call("open", entry.hostPath as Path, { read, write: writes });
    const { identity } = entry.status as HostStatus;
    const file = new RegularFile(dentry, flags, handle, entry.right === Right.Write, identity, this.system);
    if (flags & OpenFlag.O_TRUNC) file.truncate(0);
    return file;
  }

  private createFile(entry: Entry, flags: number, mode: number): OpenFile {
    const { dentry, handle, identity } = this.changes.makeFile(entry, this.masked(mode));
    return new RegularFile(dentry, flags, handle, true, identity, this.system);
  }

  /** The status of an open file for which the host has no handle. `opened` is its entry from that time. */
  private statusNow(dentry: Dentry, opened: Entry): FileStatus {
    if (dentry.isRemoved) return { ...this.names.statusOf(opened), links: 0 };
    return opened.virtual ? this.names.statusOf(opened) : this.status(dentry.path, false);
  }

  private list({ path, isRemoved }: Dentry): DirectoryEntry[] {
    if (isRemoved) fail(Errno.ENOENT);
    const directory = this.names.find(path, true, Right.Read);
    const parent = this.names.resolve(posix.dirname(directory.path), true);
    const children = this.names
      .namesIn(directory)
      .map((name) => ({ name, entry: this.names.child(directory, name) }));
    return [{ name: ".", entry: directory }, { name: "..", entry: parent }, ...children]
      .filter(({ entry }) => typeOfEntry(entry) !== undefined)
      .map(({ name, entry }) => ({ name, status: this.names.statusOf(entry) }));
  }
}
