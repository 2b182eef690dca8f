import { Errno, fail } from "../abi/errno.ts";
import { type Steps, WaitQueue } from "../scheduling/task.ts";
import { ByteQueue } from "./byte-queue.ts";
import { type FileStatus, FileType, virtualStatus } from "./inodes.ts";
import { type Caller, O_RDONLY, OpenFile, OpenFlag, Poll } from "./open-file.ts";

export const PIPE_CAPACITY = 65536;
/** A write of up to this much is never split. */
const PIPE_BUF = 4096;
const COUNTER_SIZE = 8;
const MAX_EVENTS = 2n ** 64n - 2n;
const EFD_SEMAPHORE = 1;

/** The threads that wait for one pipe or eventfd. Waking them also wakes every thread in poll or select. */
class Waiters {
  private readonly own = new WaitQueue();

  constructor(private readonly pollers: WaitQueue) {}

  *until(holds: () => boolean, caller: Caller, file: OpenFile, verb: string): Steps {
    while (!holds()) {
      if (file.flags & OpenFlag.O_NONBLOCK) fail(Errno.EAGAIN);
      yield* caller.sleep({ reason: `a chance to ${verb} ${file.name}`, queue: this.own });
    }
  }

  wake(): void {
    this.own.wake();
    this.pollers.wake();
  }
}

interface Pipe {
  inode: number;
  bytes: ByteQueue;
  waiters: Waiters;
  /** One end is closed. */
  broken: boolean;
}

export class PipeEnd extends OpenFile {
  /** The end to read, and the end to write. */
  static pair(inode: number, flags: number, pollers: WaitQueue): PipeEnd[] {
    const pipe = { inode, bytes: new ByteQueue(), waiters: new Waiters(pollers), broken: false };
    return [O_RDONLY, OpenFlag.O_WRONLY].map((access) => new PipeEnd(pipe, flags | access));
  }

  private constructor(
    private readonly pipe: Pipe,
    flags: number,
  ) {
    super(`pipe:[${pipe.inode}]`, flags);
  }

  get available(): number {
    return this.pipe.bytes.length;
  }

  status(): FileStatus {
    return virtualStatus(this.pipe.inode, FileType.Fifo | 0o600);
  }

  override *read(caller: Caller, size: number): Steps<Uint8Array> {
    const { pipe } = this;
    yield* pipe.waiters.until(() => pipe.bytes.length > 0 || pipe.broken, caller, this, "read");
    pipe.waiters.wake();
    return pipe.bytes.take(size);
  }

  override *write(caller: Caller, source: Uint8Array): Steps<number> {
    const { pipe } = this;
    const bytes = new Uint8Array(source);
    const least = bytes.length <= PIPE_BUF ? bytes.length : 1;
    let written = 0;
    try {
      while (written < bytes.length) {
        yield* pipe.waiters.until(() => this.room >= least || pipe.broken, caller, this, "write");
        if (pipe.broken) fail(Errno.EPIPE);
        const part = bytes.subarray(written, written + this.room);
        pipe.bytes.push(part);
        pipe.waiters.wake();
        written += part.length;
      }
    } catch (error) {
      if (written === 0) throw error;
    }
    return written;
  }

  override poll(): Poll {
    const { broken } = this.pipe;
    return this.isReadable
      ? (this.available > 0 ? Poll.POLLIN : 0) | (broken ? Poll.POLLHUP : 0)
      : (this.room >= PIPE_BUF ? Poll.POLLOUT : 0) | (broken ? Poll.POLLERR : 0);
  }

  protected override close(): void {
    this.pipe.broken = true;
    this.pipe.waiters.wake();
  }

  private get room(): number {
    return PIPE_CAPACITY - this.available;
  }
}

/** An eventfd. */
export class EventCounter extends OpenFile {
  private readonly waiters: Waiters;
  private readonly isSemaphore: boolean;

  constructor(
    private readonly inode: number,
    private count: bigint,
    flags: number,
    pollers: WaitQueue,
  ) {
    super("anon_inode:[eventfd]", OpenFlag.O_RDWR | (flags & OpenFlag.O_NONBLOCK));
    this.waiters = new Waiters(pollers);
    this.isSemaphore = (flags & EFD_SEMAPHORE) !== 0;
  }

  status(): FileStatus {
    return virtualStatus(this.inode, 0o600);
  }

  override *read(caller: Caller, size: number): Steps<Uint8Array> {
    if (size < COUNTER_SIZE) fail(Errno.EINVAL);
    yield* this.waiters.until(() => this.count > 0n, caller, this, "read");
    const taken = this.isSemaphore ? 1n : this.count;
    this.count -= taken;
    this.waiters.wake();
    return new Uint8Array(BigUint64Array.of(taken).buffer);
  }

  override *write(caller: Caller, bytes: Uint8Array): Steps<number> {
    if (bytes.length < COUNTER_SIZE) fail(Errno.EINVAL);
    const added = new DataView(bytes.buffer, bytes.byteOffset).getBigUint64(0, true);
    if (added > MAX_EVENTS) fail(Errno.EINVAL);
    yield* this.waiters.until(() => this.count + added <= MAX_EVENTS, caller, this, "write");
    this.count += added;
    this.waiters.wake();
    return COUNTER_SIZE;
  }

  override poll(): Poll {
    return (this.count > 0n ? Poll.POLLIN : 0) | (this.count < MAX_EVENTS ? Poll.POLLOUT : 0);
  }
}
