import { Errno, fail } from "../abi/errno.ts";
import { type Steps, type Time, type Wait, WaitQueue } from "../scheduling/task.ts";
import { Dentry } from "./dentry.ts";
import type { HeldWord, SystemCallRecord } from "./held-words.ts";
import { type FileStatus, virtualStatus } from "./inodes.ts";
import type { Path } from "./path.ts";

export enum OpenFlag {
  O_WRONLY = 0o1,
  O_RDWR = 0o2,
  O_CREAT = 0o100,
  O_EXCL = 0o200,
  O_NOCTTY = 0o400,
  O_TRUNC = 0o1000,
  O_APPEND = 0o2000,
  O_NONBLOCK = 0o4000,
  O_ASYNC = 0o20000,
  O_LARGEFILE = 0o100000,
  O_DIRECTORY = 0o200000,
  O_NOFOLLOW = 0o400000,
  O_CLOEXEC = 0o2000000,
  O_PATH = 0o10000000,
  O_TMPFILE = 0o20000000,
}

export const O_RDONLY = 0;
export const O_ACCMODE = 3;
/** These flags matter only to open, and are not kept. */
const OPENING_FLAGS =
  OpenFlag.O_CREAT | OpenFlag.O_EXCL | OpenFlag.O_NOCTTY | OpenFlag.O_TRUNC | OpenFlag.O_CLOEXEC;
/** Linux gives every eventfd, epoll instance and the like the same inode. */
const ANONYMOUS_INODE = 1;

export enum Poll {
  None = 0,
  POLLIN = 1,
  POLLPRI = 2,
  POLLOUT = 4,
  POLLERR = 8,
  POLLHUP = 0x10,
  POLLNVAL = 0x20,
  POLLRDNORM = 0x40,
  POLLWRNORM = 0x100,
  POLLRDHUP = 0x2000,
}

/** Of some events of a file, those that poll and epoll report to a caller who asks for `wanted`. */
export function reported(events: Poll, wanted: Poll): Poll {
  const synonyms = (events & Poll.POLLIN && Poll.POLLRDNORM) | (events & Poll.POLLOUT && Poll.POLLWRNORM);
  return (events | synonyms) & (wanted | Poll.POLLERR | Poll.POLLHUP | Poll.POLLNVAL);
}

export enum Whence {
  SEEK_SET,
  SEEK_CUR,
  SEEK_END,
  SEEK_DATA,
  SEEK_HOLE,
}

/** The thread that reads or writes, as far as a file needs it. */
export interface Caller {
  readonly currentCall: SystemCallRecord;
  readonly clock: Time;
  /** Waits in modelled time. A signal makes the system call fail with `errno`. */
  sleep(wait: Wait, errno?: Errno): Steps<boolean>;
  /** Waits for the host, while no modelled time passes. */
  awaitHost<T>(promise: Promise<T>): Steps<T>;
}

/** A call of poll or select, or an epoll registration. */
export interface FileWatcher {
  /** Whether a thread is asleep on it. */
  readonly isAwaited: boolean;
  changed(events: Poll): void;
  closed?(): void;
}

/** Linux's struct file, which descriptors and mappings share. An operation that a subclass lacks fails. */
export abstract class OpenFile {
  /** F_SETOWN: a process, or a group if it is negative. */
  signalOwner = 0;
  flags: number;
  readonly watchers = new Set<FileWatcher>();
  private readonly readers = new WaitQueue();
  private readonly writers = new WaitQueue();
  private references = 0;

  constructor(
    /** The name by which it was opened, or a label such as pipe:[7]. */
    protected readonly origin: Dentry | string,
    flags: number,
  ) {
    this.flags = flags & ~OPENING_FLAGS;
  }

  get dentry(): Dentry | undefined {
    return this.origin instanceof Dentry ? this.origin : undefined;
  }

  /** As /proc/self/fd shows it. */
  get name(): Path {
    return this.origin instanceof Dentry ? this.origin.description : this.origin;
  }

  get isReadable(): boolean {
    return (this.flags & O_ACCMODE) !== OpenFlag.O_WRONLY && !(this.flags & OpenFlag.O_PATH);
  }

  get isWritable(): boolean {
    return (this.flags & O_ACCMODE) !== O_RDONLY;
  }

  get blocks(): boolean {
    return !(this.flags & OpenFlag.O_NONBLOCK);
  }

  /** Whether epoll accepts it. */
  get isPollable(): boolean {
    return true;
  }

  /** Whether a thread is asleep on it, directly or through poll or epoll. */
  get isAwaited(): boolean {
    const sleepers = this.readers.tasks.size + this.writers.tasks.size;
    return sleepers > 0 || [...this.watchers].some((watcher) => watcher.isAwaited);
  }

  abstract status(): FileStatus;

  /** With a position, it is pread. */
  *read(_caller: Caller, _size: number, _position?: number): Steps<Uint8Array> {
    return fail(Errno.EINVAL);
  }

  /** `bytes` may be the guest's own memory: copy them before waiting. */
  *write(_caller: Caller, _bytes: Uint8Array, _position?: number): Steps<number> {
    return fail(Errno.EINVAL);
  }

  seek(_offset: number, _whence: Whence): number {
    return fail(Errno.ESPIPE);
  }

  /** The answer to FIONREAD. */
  unreadBytes(): number {
    return fail(Errno.ENOTTY);
  }

  /** Opens it through /proc/self/fd, when no path leads to it. */
  reopen(_flags: number): OpenFile {
    return fail(Errno.ENXIO);
  }

  /** The words that it holds for the guest. */
  heldWords(): Iterable<HeldWord> {
    return [];
  }

  /** The events that are ready now. */
  poll(): Poll {
    return Poll.POLLIN | Poll.POLLOUT;
  }

  /** Some events may have become ready. Only those who wait for this file are woken. */
  notify(events: Poll): void {
    if (reported(events, Poll.POLLIN)) this.readers.wake();
    if (reported(events, Poll.POLLOUT)) this.writers.wake();
    for (const watcher of this.watchers) watcher.changed(events);
  }

  /** Whether more than one descriptor or mapping holds it. */
  get isShared(): boolean {
    return this.references > 1;
  }

  retain(): void {
    this.references++;
  }

  release(): void {
    if (--this.references > 0) return;
    for (const watcher of this.watchers) watcher.closed?.();
    this.close();
  }

  protected close(): void {}

  /** Sleeps until a condition holds, which is tested whenever `event` is notified. */
  protected *until(caller: Caller, event: Poll, holds: () => boolean, deadline?: Time): Steps {
    while (!holds()) {
      const isLate = deadline !== undefined && caller.clock >= deadline;
      if (isLate || !this.blocks) fail(Errno.EAGAIN);
      const [verb, queue] = event === Poll.POLLIN ? ["read", this.readers] : ["write", this.writers];
      // As signal(7) says, a call with a timeout is never restarted.
      const errno = deadline === undefined ? Errno.ERESTARTSYS : Errno.ERESTARTNOHAND;
      yield* caller.sleep({ reason: `a chance to ${verb} ${this.name}`, queue, deadline }, errno);
    }
  }
}

/** A file that only a descriptor leads to, such as an eventfd. */
export abstract class AnonymousFile extends OpenFile {
  constructor(kind: string, flags: number) {
    super(`anon_inode:${kind}`, OpenFlag.O_RDWR | (flags & OpenFlag.O_NONBLOCK));
  }

  status(): FileStatus {
    return virtualStatus(ANONYMOUS_INODE, 0o600);
  }
}

/** A file with a position. */
export abstract class SeekableFile extends OpenFile {
  protected position = 0;

  override get isPollable(): boolean {
    return false;
  }

  override *read(_caller: Caller, size: number, position?: number): Steps<Uint8Array> {
    const bytes = this.readAt(position ?? this.position, size);
    if (position === undefined) this.position += bytes.length;
    return bytes;
  }

  override seek(offset: number, whence: Whence): number {
    const position = this.positionAfter(offset, whence);
    this.position = position >= 0 && Number.isSafeInteger(position) ? position : fail(Errno.EINVAL);
    return position;
  }

  protected abstract readAt(position: number, size: number): Uint8Array;

  private positionAfter(offset: number, whence: Whence): number {
    if (whence === Whence.SEEK_SET) return offset;
    if (whence === Whence.SEEK_CUR) return this.position + offset;
    if (!(whence in Whence)) fail(Errno.EINVAL);
    const { size } = this.status();
    if (whence === Whence.SEEK_END) return size + offset;
    // As lseek(2) allows, the only hole is at the end.
    if (offset < 0 || offset >= size) fail(Errno.ENXIO);
    return whence === Whence.SEEK_DATA ? offset : size;
  }
}

/** What open gives for O_PATH: it can be examined, but neither read nor written. */
export class PathFile extends SeekableFile {
  constructor(
    dentry: Dentry,
    readonly status: () => FileStatus,
  ) {
    super(dentry, OpenFlag.O_PATH);
  }

  protected readAt(): never {
    return fail(Errno.EBADF);
  }
}
