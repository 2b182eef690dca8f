import { Errno, fail } from "../abi/errno.ts";
import { type Steps, WaitQueue } from "../scheduling/task.ts";
import type { Caller, OpenFile } from "./open-file.ts";

/** A lock on the bytes from `start` up to `end`, which may be Infinity. */
export interface FileLock {
  /** flock's locks and fcntl's do not see each other. */
  family: "flock" | "record";
  /** A table of descriptors for a POSIX lock, and an open file for the other kinds. */
  owner: object;
  /** What F_GETLK reports. */
  pid: number;
  isExclusive: boolean;
  start: number;
  end: number;
}

/** The advisory locks on the guest's files, as in Linux's fs/locks.c. The host does not see them. */
export class FileLocks {
  private readonly byInode = new Map<number, FileLock[]>();
  /** The inode of each open file that has been asked for a lock or closed while there were some. */
  private readonly inodes = new WeakMap<OpenFile, number>();
  private readonly waiters = new WaitQueue();
  /** For each owner that waits, the owner that it waits for. */
  private readonly blockers = new Map<object, object>();

  /** The first lock of another owner's that stands in the way. */
  conflict(file: OpenFile, wanted: FileLock): FileLock | undefined {
    return this.byInode
      .get(this.inodeOf(file))
      ?.find(
        (held) =>
          held.family === wanted.family &&
          held.owner !== wanted.owner &&
          (held.isExclusive || wanted.isExclusive) &&
          held.start < wanted.end &&
          wanted.start < held.end,
      );
  }

  /** Without a caller to put to sleep, a conflict fails with EAGAIN. */
  *lock(file: OpenFile, wanted: FileLock, caller: Caller | undefined): Steps {
    for (let held = this.conflict(file, wanted); held; held = this.conflict(file, wanted)) {
      if (!caller) fail(Errno.EAGAIN);
      if (wanted.owner !== file && this.waitsFor(held.owner, wanted.owner)) fail(Errno.EDEADLK);
      this.blockers.set(wanted.owner, held.owner);
      try {
        yield* caller.sleep({ reason: `a lock on ${file.name}`, queue: this.waiters });
      } finally {
        this.blockers.delete(wanted.owner);
      }
    }
    this.unlock(file, wanted);
    const locks = this.byInode.get(this.inodeOf(file)) ?? [];
    const adjoins = (held: FileLock): boolean =>
      held.owner === wanted.owner &&
      held.family === wanted.family &&
      held.isExclusive === wanted.isExclusive &&
      (held.end === wanted.start || held.start === wanted.end);
    const parts = [wanted, ...locks.filter(adjoins)];
    const start = Math.min(...parts.map((part) => part.start));
    const end = Math.max(...parts.map((part) => part.end));
    this.store(file, [...locks.filter((held) => !adjoins(held)), { ...wanted, start, end }]);
  }

  unlock(file: OpenFile, { family, owner, start, end }: FileLock): void {
    const remains = (held: FileLock): FileLock[] =>
      held.owner !== owner || held.family !== family
        ? [held]
        : [
            { ...held, end: Math.min(held.end, start) },
            { ...held, start: Math.max(held.start, end) },
          ].filter((part) => part.start < part.end);
    this.store(file, this.byInode.get(this.inodeOf(file))?.flatMap(remains) ?? []);
  }

  /** Drops an owner's locks on a file that is being closed. */
  release(file: OpenFile, owner: object): void {
    if (this.byInode.size === 0) return;
    this.store(file, this.byInode.get(this.inodeOf(file))?.filter((held) => held.owner !== owner) ?? []);
  }

  private store(file: OpenFile, locks: FileLock[]): void {
    if (locks.length > 0) this.byInode.set(this.inodeOf(file), locks);
    else this.byInode.delete(this.inodeOf(file));
    this.waiters.wake();
  }

  private waitsFor(waiter: object, holder: object): boolean {
    const seen = new Set<object>();
    for (let at = this.blockers.get(waiter); at && !seen.has(at); at = this.blockers.get(at)) seen.add(at);
    return seen.has(holder);
  }

  private inodeOf(file: OpenFile): number {
    if (!this.inodes.has(file)) this.inodes.set(file, file.status().inode);
    return this.inodes.get(file) as number;
  }
}
