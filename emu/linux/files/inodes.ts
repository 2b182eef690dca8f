import { START_SECONDS, type Timespec } from "../scheduling/clock.ts";
import type { HostStatus } from "./boundary.ts";
import type { Path } from "./path.ts";

export enum FileType {
  Fifo = 0o010000,
  Device = 0o020000,
  Directory = 0o040000,
  Regular = 0o100000,
  Link = 0o120000,
  Socket = 0o140000,
  Mask = 0o170000,
}

/** What can happen to a file, as inotify numbers it. */
export enum FileEvent {
  IN_ACCESS = 0x1,
  IN_MODIFY = 0x2,
  IN_ATTRIB = 0x4,
  IN_CLOSE_WRITE = 0x8,
  IN_CLOSE_NOWRITE = 0x10,
  IN_OPEN = 0x20,
  IN_MOVED_FROM = 0x40,
  IN_MOVED_TO = 0x80,
  IN_CREATE = 0x100,
  IN_DELETE = 0x200,
  IN_DELETE_SELF = 0x400,
  IN_MOVE_SELF = 0x800,
  IN_ISDIR = 0x40000000,
}

export const PERMISSIONS = 0o777;
const BOOT: Timespec = [START_SECONDS, 0];
const DIRECTORY_SIZE = 4096;

export interface FileTimes {
  accessed: Timespec;
  modified: Timespec;
  /** When its contents or its attributes last changed. */
  changed: Timespec;
}

/** What stat tells the guest. */
export interface FileStatus extends FileTimes {
  inode: number;
  mode: number;
  links: number;
  size: number;
  /** The major and minor number of a device, a byte each. */
  device?: number;
}

/** An inotify watch. `name` is that of a file in the watched directory. */
export interface InodeWatch {
  report(event: FileEvent, name: Path, cookie: number): void;
}

/** What the machine knows of a file, beyond what the host does. */
export class Inode {
  /** Those that the guest has changed, from its own clock. */
  readonly times: Partial<FileTimes> = {};
  readonly watches = new Set<InodeWatch>();
  /** The bits of F_GET_SEALS. Only a memfd has them. */
  seals: number | undefined;

  constructor(readonly number: number) {}

  report(event: FileEvent, name: Path = "", cookie = 0): void {
    for (const watch of this.watches) watch.report(event, name, cookie);
  }
}

/** A FIFO or a socket's file. The host has no trace of it. */
export class SpecialInode extends Inode {
  links = 1;

  constructor(
    number: number,
    public mode: number,
  ) {
    super(number);
  }

  status(): FileStatus {
    return { ...virtualStatus(this.number, this.mode), links: this.links, ...this.times };
  }
}

export function typeOf({ mode }: { mode: number }): FileType {
  return mode & FileType.Mask;
}

/** The status of a file that has no counterpart on the host. */
export function virtualStatus(inode: number, mode: number, device?: number): FileStatus {
  return { inode, mode, device, links: 1, size: 0, accessed: BOOT, modified: BOOT, changed: BOOT };
}

/** Numbers files in the order in which the guest meets them, and hides what else would differ between runs. */
export class Inodes {
  private readonly known = new Map<string, Inode>();
  private count = 1;

  constructor(readonly now: () => Timespec) {}

  newNumber(): number {
    return ++this.count;
  }

  of(identity: string): Inode {
    const inode = this.known.get(identity) ?? new Inode(this.newNumber());
    this.known.set(identity, inode);
    return inode;
  }

  /** Gives a new file a new number, whether or not the host has reused a removed file's inode. */
  created(identity: string): Inode {
    this.known.delete(identity);
    return this.stamped(this.of(identity));
  }

  createdSpecial(mode: number): SpecialInode {
    return this.stamped(new SpecialInode(this.newNumber(), mode));
  }

  /** As under relatime, only the first read after a write counts. */
  accessed({ times }: Inode): void {
    const { accessed, modified } = times;
    if (modified && (!accessed || (accessed[0] - modified[0] || accessed[1] - modified[1]) <= 0))
      times.accessed = this.now();
  }

  modified({ times }: Inode): void {
    times.modified = times.changed = this.now();
  }

  changed({ times }: Inode): void {
    times.changed = this.now();
  }

  statusFrom(host: HostStatus): FileStatus {
    const { number, times } = this.of(host.identity);
    // A directory changes whenever a run leaves a file in it, and its size depends on the file system.
    if (typeOf(host) === FileType.Directory) {
      return { ...virtualStatus(number, host.mode), size: DIRECTORY_SIZE, ...times };
    }
    const { mode, links, size, modified } = host;
    const accessed = times.modified ?? modified;
    return { inode: number, mode, links, size, accessed, modified, changed: modified, ...times };
  }

  private stamped<T extends Inode>(inode: T): T {
    this.modified(inode);
    this.accessed(inode);
    return inode;
  }
}
