import { posix } from "node:path";
import { printable } from "../../text.ts";
import { Errno, fail } from "../abi/errno.ts";
import type { Boundary, Handle, HostStatus } from "./boundary.ts";
import { Directory, type DirectoryEntry } from "./directory.ts";
import type { FileSystem } from "./file-system.ts";
import {
  type FileStatus,
  type FileTimes,
  FileType,
  type Inodes,
  PERMISSIONS,
  virtualStatus,
} from "./inodes.ts";
import { type Entry, exists, Namespace, typeOfEntry } from "./namespace.ts";
import { O_ACCMODE, O_RDONLY, type OpenFile, OpenFlag } from "./open-file.ts";
import { type Path, textOfPath } from "./path.ts";
import { RegularFile } from "./regular-file.ts";
import { Right } from "./sandbox.ts";
import { DeviceFile, TextFile, type VirtualTree } from "./virtual-file.ts";

const W_OK = 2;
const VIRTUAL_PERMISSIONS = { directory: 0o755, link: 0o777, text: 0o444, device: 0o666 };

/** A file whose attributes are to change. */
export type AttributeTarget = { path: Path; follows: boolean } | RegularFile;

/**
 * One process's use of the file system: its working directory and umask (Linux's fs_struct), and the
 * operations on names, within the sandbox. Paths are absolute.
 */
export class FileContext {
  workingDirectory: Path;
  umask = 0o022;

  private readonly boundary: Boundary;
  private readonly inodes: Inodes;
  private readonly names: Namespace;

  constructor(
    private readonly system: FileSystem,
    virtualFileAt: VirtualTree,
  ) {
    this.boundary = system.boundary;
    this.inodes = system.inodes;
    this.names = new Namespace(system, virtualFileAt);
    this.workingDirectory = system.sandbox.workingDirectory;
  }

  inherit(parent: FileContext): void {
    this.workingDirectory = parent.workingDirectory;
    this.umask = parent.umask;
  }

  open(path: Path, flags: number, mode = 0): OpenFile {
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
    return this.statusOf(this.find(path, follows, Right.Lookup));
  }

  /** `wanted` has the bits of access(2). The guest owns every file. */
  access(path: Path, wanted: number, follows: boolean): void {
    const entry = this.find(path, follows, wanted === 0 ? Right.Lookup : Right.Read);
    if (wanted & W_OK && entry.right < Right.Write) fail(Errno.EACCES);
    if (wanted & ~(this.statusOf(entry).mode >> 6)) fail(Errno.EACCES);
  }

  readLink(path: Path): Path {
    const entry = this.find(path, false, Right.Lookup);
    return typeOfEntry(entry) === FileType.Link ? this.names.targetOf(entry) : fail(Errno.EINVAL);
  }

  changeDirectory(path: Path): void {
    const entry = this.find(path, true, Right.Lookup);
    this.workingDirectory = typeOfEntry(entry) === FileType.Directory ? entry.path : fail(Errno.ENOTDIR);
  }

  makeDirectory(path: Path, mode: number): void {
    const hostPath = this.hostPathToCreate(this.names.resolve(path, false));
    this.boundary.call("makeDirectory", hostPath, mode & PERMISSIONS & ~this.umask);
    this.created(hostPath);
  }

  makeSymbolicLink(target: Path, path: Path): void {
    const hostPath = this.hostPathToCreate(this.names.resolve(path, false));
    this.boundary.call("makeSymbolicLink", target, hostPath);
    this.created(hostPath);
  }

  /** A new link would let the guest write the file, so the guest must already have that right. */
  makeLink(existing: Path, path: Path, follows: boolean): void {
    const from = this.find(existing, follows, Right.Write).hostPath ?? fail(Errno.EXDEV);
    this.boundary.call("makeLink", from, this.hostPathToCreate(this.names.resolve(path, false)));
  }

  rename(from: Path, to: Path, replaces: boolean): void {
    const source = this.find(from, false, Right.Write);
    const target = this.names.require(this.names.resolve(to, false), Right.Write);
    if (!replaces) this.hostPathToCreate(target);
    this.boundary.call("rename", this.hostPathToRemove(source), this.hostPathToRemove(target));
  }

  remove(path: Path): void {
    const entry = this.find(path, false, Right.Write);
    if (typeOfEntry(entry) === FileType.Directory) fail(Errno.EISDIR);
    this.boundary.call("remove", this.hostPathToRemove(entry));
  }

  removeDirectory(path: Path): void {
    if (posix.basename(path) === ".") fail(Errno.EINVAL);
    this.boundary.call("removeDirectory", this.hostPathToRemove(this.find(path, false, Right.Write)));
  }

  /** The set-id bits are dropped: they would stay on the host after the run. */
  setMode(target: AttributeTarget, mode: number): void {
    this.boundary.call("setMode", this.fileToChange(target).file, mode & PERMISSIONS);
  }

  /** A time that is left out stays as it is. */
  setTimes(target: AttributeTarget, { accessed, modified }: Partial<FileTimes>): void {
    const { file, status } = this.fileToChange(target);
    const old = this.inodes.statusFrom(status);
    // The modelled present is years ago, and would make a touched file look stale to the host's tools.
    const isNow = modified?.[0] === this.inodes.now()[0];
    if (modified && !isNow) this.boundary.call("setModified", file, modified);
    this.inodes.of(status.identity).times = {
      accessed: accessed ?? old.accessed,
      modified: modified ?? old.modified,
    };
  }

  private find(path: Path, follows: boolean, right: Right): Entry {
    return this.names.existing(this.names.resolve(path, follows), right);
  }

  private statusOf(entry: Entry): FileStatus {
    const { status, virtual, file, path } = entry;
    if (!virtual) return this.inodes.statusFrom(status as HostStatus);
    const mode = (typeOfEntry(entry) as FileType) | VIRTUAL_PERMISSIONS[virtual.kind];
    const device = virtual.kind === "device" ? virtual.device.number : undefined;
    return file?.status() ?? virtualStatus(this.inodes.of(path).number, mode, device);
  }

  private openExisting(entry: Entry, flags: number): OpenFile {
    if (entry.file) return entry.file;
    const { path, virtual } = entry;
    const type = typeOfEntry(entry);
    const writes = (flags & O_ACCMODE) !== O_RDONLY || (flags & OpenFlag.O_TRUNC) !== 0;
    // glibc's tmpfile then falls back to a named file.
    if (flags & OpenFlag.O_TMPFILE) fail(Errno.EOPNOTSUPP);
    this.names.existing(entry, writes ? Right.Write : Right.Read);
    const status = () => this.statusOf(entry);
    if (type === FileType.Link) fail(Errno.ELOOP);
    if (type === FileType.Directory) {
      if (writes || flags & OpenFlag.O_CREAT) fail(Errno.EISDIR);
      return new Directory(path, flags, status, () => this.list(path));
    }
    if (flags & OpenFlag.O_DIRECTORY) fail(Errno.ENOTDIR);
    if (virtual?.kind === "device") return new DeviceFile(path, flags, status, virtual.device);
    if (virtual?.kind === "text") return new TextFile(path, flags, status, virtual);
    if (type !== FileType.Regular) {
      this.system.warn(
        `${printable(textOfPath(path))} is a pipe, socket or device. Give it as standard input.`,
      );
      fail(Errno.EACCES);
    }
    const read = (flags & O_ACCMODE) !== OpenFlag.O_WRONLY;
    const handle = this.boundary.call("open", entry.hostPath as Path, { read, write: writes });
    const { identity } = entry.status as HostStatus;
    const file = new RegularFile(path, flags, handle, entry.right === Right.Write, identity, this.system);
    if (flags & OpenFlag.O_TRUNC) file.truncate(0);
    return file;
  }

  private createFile(entry: Entry, flags: number, mode: number): OpenFile {
    const create = mode & PERMISSIONS & ~this.umask;
    const handle = this.boundary.call("open", this.hostPathToCreate(entry), {
      read: true,
      write: true,
      create,
    });
    const { identity } = this.boundary.call("statusOf", handle);
    this.inodes.created(identity);
    return new RegularFile(entry.path, flags, handle, true, identity, this.system);
  }

  private list(path: Path): DirectoryEntry[] {
    const directory = this.find(path, true, Right.Read);
    const parent = this.names.resolve(posix.dirname(directory.path), true);
    const children = this.names
      .namesIn(directory)
      .map((name) => ({ name, entry: this.names.child(directory, name) }));
    return [{ name: ".", entry: directory }, { name: "..", entry: parent }, ...children]
      .filter(({ entry }) => typeOfEntry(entry) !== undefined)
      .map(({ name, entry }) => ({ name, status: this.statusOf(entry) }));
  }

  /** The host's path for a name that is to be made. */
  private hostPathToCreate(entry: Entry): Path {
    if (exists(entry)) fail(Errno.EEXIST);
    return this.names.require(entry, Right.Write).hostPath as Path;
  }

  private hostPathToRemove({ path, hostPath }: Entry): Path {
    return hostPath && !this.system.sandbox.isPinned(path) ? hostPath : fail(Errno.EBUSY);
  }

  private created(hostPath: Path): void {
    const status = this.boundary.call("status", hostPath);
    if (status) this.inodes.created(status.identity);
  }

  private fileToChange(target: AttributeTarget): { file: Path | Handle; status: HostStatus } {
    if (target instanceof RegularFile) {
      if (!target.isChangeable) fail(Errno.EACCES);
      return { file: target.handle, status: this.boundary.call("statusOf", target.handle) };
    }
    const { hostPath, status } = this.find(target.path, target.follows, Right.Write);
    return hostPath && status ? { file: hostPath, status } : fail(Errno.EPERM);
  }
}
