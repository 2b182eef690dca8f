import { PAGE_SIZE } from "../../memory/pages.ts";
import { Errno, fail, SyscallError } from "../abi/errno.ts";
import type { Steps } from "../scheduling/task.ts";
import { BufferQueue } from "./buffer-queue.ts";
import type { Dentry } from "./dentry.ts";
import type { HeldWord } from "./held-words.ts";
import type { FileStatus, SpecialInode } from "./inodes.ts";
import { type Caller, O_ACCMODE, OpenFile, OpenFlag, Poll } from "./open-file.ts";

const DEFAULT_CAPACITY = 65536;
/** /proc/sys/fs/pipe-max-size. */
const MAX_CAPACITY = 1 << 20;
/** A write of up to this much is never split. */
const PIPE_BUF = 4096;

/** The ends that are open for reading, or those for writing. */
class Side {
  readonly ends = new Set<PipeEnd>();
  /** How many have ever been opened. */
  openings = 0;

  get isOpen(): boolean {
    return this.ends.size > 0;
  }

  notify(events: Poll): void {
    for (const end of this.ends) end.notify(events);
  }
}

/** The buffer of a pipe or a FIFO. */
export class Pipe {
  messages = new BufferQueue();
  capacity = DEFAULT_CAPACITY;
  readonly readers = new Side();
  readonly writers = new Side();

  constructor(readonly inode: SpecialInode) {}

  get room(): number {
    return this.capacity - this.messages.length;
  }

  /** F_SETPIPE_SZ. */
  resize(least: number): number {
    if (least > MAX_CAPACITY) fail(Errno.EPERM);
    const capacity = 2 ** Math.ceil(Math.log2(Math.max(least, PAGE_SIZE)));
    this.capacity = capacity >= this.messages.length ? capacity : fail(Errno.EBUSY);
    this.writers.notify(Poll.POLLOUT);
    return capacity;
  }
}

export class PipeEnd extends OpenFile {
  /** How many partners had come and gone before it was opened. It waits for a later one. */
  private readonly formerPartners: number;

  /** A FIFO has a dentry. */
  constructor(
    readonly pipe: Pipe,
    flags: number,
    dentry?: Dentry,
  ) {
    super(dentry ?? `pipe:[${pipe.inode.number}]`, flags);
    const isLoneWriter = (flags & O_ACCMODE) === OpenFlag.O_WRONLY && !pipe.readers.isOpen;
    if (isLoneWriter && flags & OpenFlag.O_NONBLOCK) fail(Errno.ENXIO);
    this.formerPartners = dentry ? this.partners.openings - this.partners.ends.size : -1;
    for (const side of this.sides) {
      side.ends.add(this);
      side.openings++;
    }
    if (this.partners.ends.size > 0) this.partners.notify(Poll.POLLIN | Poll.POLLOUT);
  }

  /** The rest of open: a FIFO that may block waits for its other end. */
  *awaitPartner(caller: Caller): Steps {
    if (!this.blocks) return;
    yield* this.until(caller, this.isReadable ? Poll.POLLIN : Poll.POLLOUT, () => this.hasMetPartner);
  }

  status(): FileStatus {
    return this.pipe.inode.status();
  }

  override *read(caller: Caller, size: number): Steps<Uint8Array> {
    const { pipe } = this;
    yield* this.until(caller, Poll.POLLIN, () => pipe.messages.length > 0 || !pipe.writers.isOpen);
    const wasFull = pipe.room < PIPE_BUF;
    const bytes = pipe.messages.peek(size);
    pipe.messages.skip(bytes.length);
    if (wasFull) pipe.writers.notify(Poll.POLLOUT);
    return bytes;
  }

  override *write(caller: Caller, source: Uint8Array): Steps<number> {
    const { pipe } = this;
    const bytes = new Uint8Array(source);
    const least = bytes.length <= PIPE_BUF ? bytes.length : 1;
    let written = 0;
    try {
      while (written < bytes.length) {
        yield* this.until(caller, Poll.POLLOUT, () => pipe.room >= least || !pipe.readers.isOpen);
        if (!pipe.readers.isOpen) fail(Errno.EPIPE);
        const part = bytes.subarray(written, written + pipe.room);
        pipe.messages.push({ bytes: part, call: caller.currentCall });
        pipe.readers.notify(Poll.POLLIN);
        written += part.length;
      }
    } catch (error) {
      if (written === 0 || !(error instanceof SyscallError)) throw error;
    }
    return written;
  }

  override unreadBytes(): number {
    return this.pipe.messages.length;
  }

  override reopen(flags: number): OpenFile {
    return new PipeEnd(this.pipe, flags, this.dentry);
  }

  override heldWords(): Iterable<HeldWord> {
    return this.isReadable ? this.pipe.messages.heldWords("pipe") : [];
  }

  override poll(): Poll {
    const { messages, readers, writers, room } = this.pipe;
    const isHungUp = !writers.isOpen && this.hasMetPartner;
    const reading = (messages.length > 0 ? Poll.POLLIN : 0) | (isHungUp ? Poll.POLLHUP : 0);
    const writing = (room >= PIPE_BUF ? Poll.POLLOUT : 0) | (readers.isOpen ? 0 : Poll.POLLERR);
    return (this.isReadable ? reading : 0) | (this.isWritable ? writing : 0);
  }

  protected override close(): void {
    const { pipe } = this;
    for (const side of this.sides) side.ends.delete(this);
    if (!pipe.writers.isOpen) pipe.readers.notify(Poll.POLLHUP);
    if (!pipe.readers.isOpen) pipe.writers.notify(Poll.POLLERR);
    if (!pipe.readers.isOpen && !pipe.writers.isOpen) pipe.messages = new BufferQueue();
  }

  private get sides(): Side[] {
    const { readers, writers } = this.pipe;
    return [...(this.isReadable ? [readers] : []), ...(this.isWritable ? [writers] : [])];
  }

  private get partners(): Side {
    return this.isReadable ? this.pipe.writers : this.pipe.readers;
  }

  private get hasMetPartner(): boolean {
    return this.partners.openings > this.formerPartners;
  }
}
