import { Errno, fail } from "../abi/errno.ts";
import type { Steps, Wait } from "../scheduling/task.ts";
import type { FileStatus } from "./inodes.ts";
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

export enum Poll {
  POLLIN = 1,
  POLLPRI = 2,
  POLLOUT = 4,
  POLLERR = 8,
  POLLHUP = 0x10,
  POLLNVAL = 0x20,
}

export enum Whence {
  SEEK_SET,
  SEEK_CUR,
  SEEK_END,
}

/** The thread that reads or writes, as far as a file needs it: two ways to wait. */
export interface Caller {
  /** Waits in modelled time. A signal makes the system call fail. */
  sleep(wait: Wait): Steps<boolean>;
  /** Waits for the host, while no modelled time passes. */
  awaitHost<T>(promise: Promise<T>): Steps<T>;
}

/** Linux's struct file, which descriptors and mappings share. An operation that a subclass lacks fails. */
export abstract class OpenFile {
  flags: number;
  private references = 0;

  constructor(
    /** Its path, or a label such as pipe:[7]. */
    readonly name: Path,
    flags: number,
  ) {
    this.flags = flags & ~OPENING_FLAGS;
  }

  get isReadable(): boolean {
    return (this.flags & O_ACCMODE) !== OpenFlag.O_WRONLY;
  }

  get isWritable(): boolean {
    return (this.flags & O_ACCMODE) !== O_RDONLY;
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

  /** The events that are ready now. */
  poll(): Poll {
    return Poll.POLLIN | Poll.POLLOUT;
  }

  /** Whether more than one descriptor or mapping holds it. */
  get isShared(): boolean {
    return this.references > 1;
  }

  retain(): void {
    this.references++;
  }

  release(): void {
    if (--this.references === 0) this.close();
  }

  protected close(): void {}
}

/** A file with a position. */
export abstract class SeekableFile extends OpenFile {
  protected position = 0;

  override *read(_caller: Caller, size: number, position?: number): Steps<Uint8Array> {
    const bytes = this.readAt(position ?? this.position, size);
    if (position === undefined) this.position += bytes.length;
    return bytes;
  }

  override seek(offset: number, whence: Whence): number {
    const origin = whence === Whence.SEEK_END ? this.status().size : [0, this.position][whence];
    if (origin === undefined || origin + offset < 0 || !Number.isSafeInteger(origin + offset))
      fail(Errno.EINVAL);
    this.position = origin + offset;
    return this.position;
  }

  protected abstract readAt(position: number, size: number): Uint8Array;
}
