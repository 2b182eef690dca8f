import { START_SECONDS, type Timespec } from "../scheduling/clock.ts";
import type { HostStatus } from "./boundary.ts";

export enum FileType {
  Fifo = 0o010000,
  Device = 0o020000,
  Directory = 0o040000,
  Regular = 0o100000,
  Link = 0o120000,
  Mask = 0o170000,
}

export const PERMISSIONS = 0o777;
const BOOT: Timespec = [START_SECONDS, 0];
const DIRECTORY_SIZE = 4096;

export interface FileTimes {
  accessed: Timespec;
  modified: Timespec;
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

export interface Inode {
  number: number;
  /** Set once the guest has changed the file, from its own clock. */
  times?: FileTimes;
}

export function typeOf({ mode }: { mode: number }): FileType {
  return mode & FileType.Mask;
}

/** The status of a file that has no counterpart on the host. */
export function virtualStatus(inode: number, mode: number, device?: number): FileStatus {
  return { inode, mode, device, links: 1, size: 0, accessed: BOOT, modified: BOOT };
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
    const inode = this.known.get(identity) ?? { number: this.newNumber() };
    this.known.set(identity, inode);
    return inode;
  }

  /** Gives a new file a new number, whether or not the host has reused a removed file's inode. */
  created(identity: string): void {
    this.known.delete(identity);
    this.modified(this.of(identity));
  }

  modified(inode: Inode): void {
    const now = this.now();
    inode.times = { accessed: inode.times?.accessed ?? now, modified: now };
  }

  statusFrom(host: HostStatus): FileStatus {
    const { number, times } = this.of(host.identity);
    // A directory changes whenever a run leaves a file in it, and its size depends on the file system.
    if (typeOf(host) === FileType.Directory) {
      return { ...virtualStatus(number, host.mode), size: DIRECTORY_SIZE, ...times };
    }
    const { mode, links, size, modified } = host;
    return { inode: number, mode, links, size, accessed: modified, modified, ...times };
  }
}
