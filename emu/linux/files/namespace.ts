import { posix } from "node:path";
import { Errno, fail } from "../abi/errno.ts";
import type { HostStatus } from "./boundary.ts";
import { DEFAULT_FILES, OPTIONAL_FILES } from "./default-files.ts";
import type { Dentry } from "./dentry.ts";
import type { FileSystem } from "./file-system.ts";
import { type FileStatus, FileType, type Inode, type SpecialInode, typeOf, virtualStatus } from "./inodes.ts";
import type { OpenFile } from "./open-file.ts";
import { isWithin, MAXSYMLINKS, type Path } from "./path.ts";
import type { Refusal } from "./refusals.ts";
import { Right } from "./sandbox.ts";
import type { VirtualFile, VirtualTree } from "./virtual-file.ts";

/** Each run has its own of these, unless the user grants the host's. */
const PRIVATE_DIRECTORIES = ["/tmp", "/dev/shm"];
const PRIVATE_PERMISSIONS = 0o1777;
const VIRTUAL_PERMISSIONS = { directory: 0o755, link: 0o777, text: 0o444, device: 0o666 };
const NAME_MAX = 255;

function isVirtual(path: Path): boolean {
  return ["/dev", "/proc", "/sys"].some((top) => isWithin(path, top)) && !isWithin(path, "/dev/shm");
}

/** A name in the guest's file system, and what is behind it, if anything. */
export interface Entry {
  /** Absolute, with no link, `.` or `..` in it. */
  path: Path;
  right: Right;
  layer: "host" | "sysroot" | "temporary" | "virtual";
  /** The directory in which `resolve` found it. */
  directory?: Entry;
  /** Where it is, or would be, on the host. */
  hostPath?: Path;
  status?: HostStatus;
  special?: SpecialInode;
  virtual?: VirtualFile;
  /** The open file that a link of /proc/self/fd led to. */
  file?: OpenFile;
}

const VIRTUAL_TYPES = {
  directory: FileType.Directory,
  link: FileType.Link,
  text: FileType.Regular,
  device: FileType.Device,
};

/** Undefined if no file has the name. */
export function typeOfEntry({ status, special, virtual }: Entry): FileType | undefined {
  const file = special ?? status;
  return file ? typeOf(file) : virtual && VIRTUAL_TYPES[virtual.kind];
}

/** Whether the guest can see a file there. What lies outside the sandbox is absent, as in a container. */
export function exists(entry: Entry): boolean {
  return typeOfEntry(entry) !== undefined && entry.right > Right.None;
}

/** The bits of access(2). */
export enum Permission {
  Execute = 1,
  Write = 2,
  Read = 4,
}

/** The guest owns every file, and is not root. The host cannot be left to check, since its user may be. */
export function requirePermission(entry: Entry | undefined, wanted: Permission): void {
  const file = entry?.special ?? entry?.status;
  if (entry && file && entry.right >= Right.Read && wanted & ~(file.mode >> 6)) fail(Errno.EACCES);
}

function refusalOf(entry: Entry, writes: boolean): Refusal {
  return { path: entry.path, isDirectory: typeOfEntry(entry) === FileType.Directory, writes };
}

/**
 * The guest's tree of names: the host's own, under the sysroot, the private directories and the virtual files.
 * Links and `..` are resolved here, a name at a time, so that the sandbox checks where a path really leads.
 */
export class Namespace {
  constructor(
    private readonly system: FileSystem,
    private readonly virtualFileAt: VirtualTree,
  ) {}

  /**
   * Finds an absolute path, whose last name need not exist. `follows` says whether a link there is followed.
   */
  resolve(path: Path, follows: boolean): Entry {
    const walked = [this.onHost("/")];
    const names = path.split("/").reverse();
    // A path that has been through a granted directory means the host's /tmp, not the private one.
    let staysOnHost = false;
    for (let links = 0; names.length > 0; ) {
      const name = names.pop() as Path;
      const directory = walked[walked.length - 1];
      const type = typeOfEntry(directory);
      if (type === undefined && name === "" && names.every((rest) => rest === "")) break;
      if (type === undefined) this.absent(directory, false);
      if (type !== FileType.Directory) fail(directory.right > Right.None ? Errno.ENOTDIR : Errno.ENOENT);
      if (name === "") continue;
      requirePermission(directory, Permission.Execute);
      if (name === ".") continue;
      if (name === "..") {
        this.existing(directory, Right.Lookup);
        if (walked.length > 1) walked.pop();
        continue;
      }
      if (name.length > NAME_MAX) fail(directory.right > Right.None ? Errno.ENAMETOOLONG : Errno.ENOENT);
      const entry: Entry = { ...this.child(directory, name, staysOnHost), directory };
      staysOnHost ||= entry.layer === "host" && entry.right >= Right.Read;
      if (typeOfEntry(entry) !== FileType.Link || (names.length === 0 && !follows)) {
        walked.push(entry);
      } else if (entry.virtual?.kind === "link" && entry.virtual.file) {
        walked.push({ ...entry, file: entry.virtual.file });
      } else {
        if (++links > MAXSYMLINKS) fail(entry.right > Right.None ? Errno.ELOOP : Errno.ENOENT);
        const target = this.targetOf(entry);
        if (target.startsWith("/")) walked.length = 1;
        names.push(...target.split("/").reverse());
      }
    }
    return walked[walked.length - 1];
  }

  child(directory: Entry, name: Path, staysOnHost = false): Entry {
    const { sandbox, libraries } = this.system;
    const path = posix.join(directory.path, name);
    if (isVirtual(path)) return this.virtualEntry(path, this.virtualFileAt(path));
    if (PRIVATE_DIRECTORIES.includes(path) && sandbox.rightTo(path) < Right.Read)
      return this.privateRoot(path);
    if (directory.layer === "temporary" && !staysOnHost && !sandbox.isNamed(path))
      return this.inPrivate(path);

    // The user's writable directories take precedence over the sysroot, unless the grant is for / itself.
    const isUserDirectory = sandbox.rightTo(path) === Right.Write && sandbox.grantOver(path) !== "/";
    if (sandbox.sysroot && !isUserDirectory && (directory.layer === "sysroot" || directory.path === "/")) {
      const entry = this.hostEntry(path, "sysroot", sandbox.sysroot + path, Right.Read);
      if (entry.status) return entry;
    }
    const library = libraries.locate(path);
    if (library && library !== path) return this.virtualEntry(path, { kind: "link", target: library });
    const entry = this.onHost(path);
    if (libraries.isDirectory(path) && (!entry.status || entry.right < Right.Read)) {
      return this.virtualEntry(path, { kind: "directory", names: () => [] });
    }
    if (entry.right === Right.None && DEFAULT_FILES.has(path))
      return this.virtualEntry(path, DEFAULT_FILES.get(path));
    const isInLibraries = directory.layer === "virtual" && !isVirtual(directory.path);
    const isOptional =
      entry.right === Right.None && OPTIONAL_FILES.some((optional) => isWithin(path, optional));
    return isInLibraries || isOptional ? this.virtualEntry(path, undefined) : entry;
  }

  targetOf(link: Entry): Path {
    return link.virtual?.kind === "link"
      ? link.virtual.target
      : this.system.boundary.call("readLink", link.hostPath as Path);
  }

  /** Sorted, since the host's order is arbitrary. */
  namesIn(directory: Entry): Path[] {
    const { virtual, hostPath } = directory;
    const names =
      virtual?.kind === "directory" ? virtual.names() : this.system.boundary.call("list", hostPath as Path);
    return [...new Set([...names, ...this.specialNamesIn(directory)])].sort();
  }

  /** The FIFOs and sockets in a directory. */
  specialNamesIn({ path }: Entry): Path[] {
    const children = this.system.root.find(path)?.children ?? [];
    return [...children].filter(([, { special }]) => special).map(([name]) => name);
  }

  inodeOf({ special, status, path }: Entry): Inode {
    return special ?? this.system.inodes.of(status?.identity ?? path);
  }

  /** The entry's place in the tree of dentries, brought up to date. */
  dentryOf(entry: Entry): Dentry {
    const dentry = this.system.root.at(entry.path);
    if (exists(entry)) dentry.inode = this.inodeOf(entry);
    if (dentry.parent && entry.directory) dentry.parent.inode = this.inodeOf(entry.directory);
    return dentry;
  }

  statusOf(entry: Entry): FileStatus {
    const { status, special, virtual, file, layer } = entry;
    const own = file ?? special;
    if (own) return own.status();
    if (!virtual) return this.system.inodes.statusFrom(status as HostStatus);
    const permissions = layer === "temporary" ? PRIVATE_PERMISSIONS : VIRTUAL_PERMISSIONS[virtual.kind];
    const device = virtual.kind === "device" ? virtual.device.number : undefined;
    const { number, times } = this.inodeOf(entry);
    return { ...virtualStatus(number, VIRTUAL_TYPES[virtual.kind] | permissions, device), ...times };
  }

  /** `resolve`, then `existing`. */
  find(path: Path, follows: boolean, right: Right): Entry {
    return this.existing(this.resolve(path, follows), right);
  }

  /** Fails unless the guest can see the entry, and has the right to it. */
  existing(entry: Entry, right: Right): Entry {
    if (!exists(entry)) this.absent(entry, right === Right.Write);
    return this.require(entry, right);
  }

  /** As `existing`, for a name that need not exist so long as its directory does. */
  require(entry: Entry, right: Right): Entry {
    if (entry.right >= right) return entry;
    if (entry.layer === "sysroot") fail(Errno.EROFS);
    if (entry.layer === "virtual") fail(Errno.EACCES);
    const refusal = refusalOf(entry, right === Right.Write);
    const isHidden = entry.right === Right.None && entry.directory?.right === Right.None;
    if (isHidden) this.system.refusals.hid(refusal);
    else this.system.refusals.denied(refusal);
    return fail(isHidden ? Errno.ENOENT : Errno.EACCES);
  }

  /** Fails with ENOENT, and notes the path if the host does have it. */
  private absent(entry: Entry, writes: boolean): never {
    const { path, layer, directory } = entry;
    const real = layer === "temporary" && directory?.virtual ? this.onHost(path) : entry;
    if (real.status) this.system.refusals.hid(refusalOf(real, writes));
    return fail(Errno.ENOENT);
  }

  private hostEntry(path: Path, layer: Entry["layer"], hostPath: Path, right: Right): Entry {
    const special = right === Right.Write ? this.system.root.find(path)?.special : undefined;
    return { path, layer, hostPath, right, special, status: this.system.boundary.call("status", hostPath) };
  }

  private onHost(path: Path): Entry {
    return this.hostEntry(path, "host", path, this.system.sandbox.rightTo(path));
  }

  private virtualEntry(path: Path, virtual: VirtualFile | undefined): Entry {
    const isWritable = virtual?.kind === "device" || (virtual?.kind === "text" && virtual.store);
    return { path, layer: "virtual", virtual, right: isWritable ? Right.Write : Right.Read };
  }

  private privateRoot(path: Path): Entry {
    const { temporaries, boundary } = this.system;
    const names = () => (temporaries.has(path) ? boundary.call("list", this.system.temporaryFor(path)) : []);
    return { path, layer: "temporary", right: Right.Write, virtual: { kind: "directory", names } };
  }

  private inPrivate(path: Path): Entry {
    const top = PRIVATE_DIRECTORIES.find((directory) => isWithin(path, directory)) as Path;
    return this.hostEntry(
      path,
      "temporary",
      this.system.temporaryFor(top) + path.slice(top.length),
      Right.Write,
    );
  }
}
