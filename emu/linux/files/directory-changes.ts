import { posix } from "node:path";
import { Errno, fail } from "../abi/errno.ts";
import type { Handle, HostStatus } from "./boundary.ts";
import type { Dentry } from "./dentry.ts";
import type { FileSystem } from "./file-system.ts";
import { FileEvent, FileType, type SpecialInode } from "./inodes.ts";
import {
  type Entry,
  exists,
  type Namespace,
  Permission,
  requirePermission,
  typeOfEntry,
} from "./namespace.ts";
import type { Path } from "./path.ts";
import { Right } from "./sandbox.ts";

const isDirectory = (entry: Entry): boolean => typeOfEntry(entry) === FileType.Directory;
const directoryFlag = (entry: Entry): number => (isDirectory(entry) ? FileEvent.IN_ISDIR : 0);
const endsInDots = (path: Path): boolean => [".", ".."].includes(posix.basename(path));

/**
 * Adds, moves and removes names, within the sandbox. Each change also sets the times that it affects, and is
 * reported to inotify. Paths are absolute, and modes have been through the umask.
 */
export class DirectoryChanges {
  constructor(
    private readonly system: FileSystem,
    private readonly names: Namespace,
  ) {}

  makeFile(entry: Entry, mode: number): { handle: Handle; identity: string; dentry: Dentry } {
    const { boundary } = this.system;
    const handle = boundary.call("open", this.hostPathToCreate(entry), {
      read: true,
      write: true,
      create: mode,
    });
    const status = boundary.call("statusOf", handle);
    return { handle, identity: status.identity, dentry: this.created(entry, status) };
  }

  makeDirectory(path: Path, mode: number): void {
    const entry = this.lastName(path);
    this.system.boundary.call("makeDirectory", this.hostPathToCreate(entry), mode);
    this.created(entry);
  }

  makeSymbolicLink(target: Path, path: Path): void {
    const entry = this.newName(path);
    const hostPath = this.hostPathToCreate(entry);
    if (this.system.sandbox.isPinned(hostPath)) fail(Errno.EACCES);
    this.system.boundary.call("makeSymbolicLink", target, hostPath);
    this.created(entry);
  }

  /** Makes a FIFO, or a socket's file. */
  makeSpecial(path: Path, mode: number): SpecialInode {
    const entry = this.newName(path);
    this.hostPathToCreate(entry);
    const special = this.system.inodes.createdSpecial(mode);
    this.added({ ...entry, special });
    return special;
  }

  /** A new link would let the guest write the file, so the guest must already have that right. */
  makeLink(existing: Path, path: Path, follows: boolean): void {
    const source = this.names.find(existing, follows, Right.Write);
    const { special, status, hostPath = fail(Errno.EXDEV) } = source;
    const entry = this.newName(path);
    const to = this.hostPathToCreate(entry);
    if (special) special.links++;
    else this.system.boundary.call("makeLink", hostPath, to);
    this.linksChanged(source);
    this.added({ ...entry, special, status });
  }

  rename(from: Path, to: Path, replaces: boolean): void {
    const { boundary, inodes } = this.system;
    const [source, target] = [this.lastName(from), this.lastName(to)];
    if (endsInDots(from) || endsInDots(to)) fail(Errno.EBUSY);
    this.names.existing(source, Right.Write);
    this.names.require(target, Right.Write);
    if (!replaces) this.hostPathToCreate(target);
    if (!isDirectory(source) && (from.endsWith("/") || to.endsWith("/"))) fail(Errno.ENOTDIR);
    const [old, fresh] = [this.hostPathToRemove(source), this.hostPathToRemove(target)];
    if (exists(target)) {
      if (this.names.inodeOf(source) === this.names.inodeOf(target)) return;
      if (isDirectory(source) !== isDirectory(target))
        fail(isDirectory(source) ? Errno.ENOTDIR : Errno.EISDIR);
      this.requireNoSpecialIn(target);
    }
    if (!source.special) boundary.call("rename", old, fresh);
    else if (target.status) boundary.call("remove", fresh);

    const moved = this.names.dentryOf(source);
    const cookie = ++this.system.renames;
    this.listingChanged(moved, FileEvent.IN_MOVED_FROM | directoryFlag(source), cookie);
    moved.replace(this.names.dentryOf(target));
    this.listingChanged(moved, FileEvent.IN_MOVED_TO | directoryFlag(source), cookie);
    if (exists(target)) this.unlinked(target);
    const inode = this.names.inodeOf(source);
    inodes.changed(inode);
    inode.report(FileEvent.IN_MOVE_SELF);
  }

  remove(path: Path): void {
    const entry = this.names.existing(this.lastName(path), Right.Write);
    if (isDirectory(entry)) fail(Errno.EISDIR);
    if (path.endsWith("/")) fail(Errno.ENOTDIR);
    if (!entry.special) this.system.boundary.call("remove", this.hostPathToRemove(entry));
    this.removed(entry);
  }

  removeDirectory(path: Path): void {
    const entry = this.lastName(path);
    if (endsInDots(path)) fail(posix.basename(path) === "." ? Errno.EINVAL : Errno.ENOTEMPTY);
    if (!isDirectory(this.names.existing(entry, Right.Write))) fail(Errno.ENOTDIR);
    this.requireNoSpecialIn(entry);
    this.system.boundary.call("removeDirectory", this.hostPathToRemove(entry));
    this.removed(entry);
  }

  /** These calls never follow a link at the end of a path, even if a slash comes after it. */
  private lastName(path: Path): Entry {
    return this.names.resolve(path.replace(/(?<=[^/])\/+$/, ""), false);
  }

  /** The name for a new file that is no directory. */
  private newName(path: Path): Entry {
    const entry = this.lastName(path);
    return path.endsWith("/") && !exists(entry) ? fail(Errno.ENOENT) : entry;
  }

  private hostPathToCreate(entry: Entry): Path {
    if (exists(entry)) fail(Errno.EEXIST);
    requirePermission(this.names.require(entry, Right.Write).directory, Permission.Write);
    return entry.hostPath as Path;
  }

  private hostPathToRemove({ path, hostPath, directory }: Entry): Path {
    requirePermission(directory, Permission.Write);
    return hostPath && !this.system.sandbox.isPinned(path) ? hostPath : fail(Errno.EBUSY);
  }

  /** The host would take such a directory for empty. */
  private requireNoSpecialIn(directory: Entry): void {
    if (this.names.specialNamesIn(directory).length > 0) fail(Errno.ENOTEMPTY);
  }

  private created(
    entry: Entry,
    status: HostStatus | undefined = this.system.boundary.call("status", entry.hostPath as Path),
  ): Dentry {
    if (status) this.system.inodes.created(status.identity);
    return this.added({ ...entry, status });
  }

  private added(entry: Entry): Dentry {
    const dentry = this.names.dentryOf(entry);
    dentry.special = entry.special;
    this.listingChanged(dentry, FileEvent.IN_CREATE | directoryFlag(entry));
    return dentry;
  }

  private removed(entry: Entry): void {
    const dentry = this.names.dentryOf(entry);
    dentry.remove();
    this.unlinked(entry);
    this.listingChanged(dentry, FileEvent.IN_DELETE | directoryFlag(entry));
  }

  /** A file has lost a name. `entry` is from before that. */
  private unlinked(entry: Entry): void {
    const links = entry.special ? entry.special.links-- : entry.status?.links;
    if (!isDirectory(entry)) this.linksChanged(entry);
    if (isDirectory(entry) || links === 1) this.names.inodeOf(entry).report(FileEvent.IN_DELETE_SELF);
  }

  private linksChanged(entry: Entry): void {
    const inode = this.names.inodeOf(entry);
    this.system.inodes.changed(inode);
    inode.report(FileEvent.IN_ATTRIB);
  }

  private listingChanged(child: Dentry, event: FileEvent, cookie = 0): void {
    if (child.parent?.inode) this.system.inodes.modified(child.parent.inode);
    child.reportToDirectory(event, cookie);
  }
}
