import { Errno, fail } from "../abi/errno.ts";
import type { Steps } from "../scheduling/task.ts";
import { BufferQueue } from "./buffer-queue.ts";
import { FileEvent, type Inode, type InodeWatch } from "./inodes.ts";
import { AnonymousFile, type Caller, Poll } from "./open-file.ts";
import { bytesOfPath, type Path } from "./path.ts";

export enum WatchFlag {
  IN_ONLYDIR = 0x1000000,
  IN_DONT_FOLLOW = 0x2000000,
  IN_MASK_CREATE = 0x10000000,
  IN_MASK_ADD = 0x20000000,
  IN_ONESHOT = 0x80000000,
}

const IN_ALL_EVENTS = 0xfff;
const IN_Q_OVERFLOW = 0x4000;
const IN_IGNORED = 0x8000;
/** /proc/sys/fs/inotify/max_queued_events. */
const MAX_QUEUED_EVENTS = 16384;
/** The size of a struct inotify_event. Its name is padded to a multiple of this too. */
const HEADER_SIZE = 16;

function encode(id: number, mask: number, name: Path = "", cookie = 0): Buffer {
  const length = name ? HEADER_SIZE * Math.ceil((name.length + 1) / HEADER_SIZE) : 0;
  const record = Buffer.alloc(HEADER_SIZE + length);
  for (const [index, word] of [id, mask, cookie, length].entries()) record.writeInt32LE(word, 4 * index);
  record.set(bytesOfPath(name), HEADER_SIZE);
  return record;
}

class Watch implements InodeWatch {
  mask = 0;

  constructor(
    readonly owner: Inotify,
    readonly id: number,
    readonly inode: Inode,
  ) {}

  report(event: FileEvent, name: Path, cookie: number): void {
    const isWanted = (event & this.mask & IN_ALL_EVENTS) !== 0;
    if (isWanted) this.owner.enqueue(encode(this.id, event, name, cookie));
    if (event === FileEvent.IN_DELETE_SELF || (isWanted && this.mask & WatchFlag.IN_ONESHOT))
      this.owner.removeWatch(this.id);
  }
}

/** An inotify instance. It reports what guests do to files, and nothing that the host's programs do. */
export class Inotify extends AnonymousFile {
  private readonly watches = new Map<number, Watch>();
  private readonly events = new BufferQueue();
  private latest: Buffer | undefined;
  private lastId = 0;

  constructor(flags: number) {
    super("inotify", flags);
  }

  addWatch(inode: Inode, mask: number): number {
    const old = [...inode.watches].find(
      (each): each is Watch => each instanceof Watch && each.owner === this,
    );
    if (old && mask & WatchFlag.IN_MASK_CREATE) fail(Errno.EEXIST);
    const watch = old ?? new Watch(this, ++this.lastId, inode);
    watch.mask = mask & WatchFlag.IN_MASK_ADD ? watch.mask | mask : mask;
    this.watches.set(watch.id, watch);
    inode.watches.add(watch);
    return watch.id;
  }

  removeWatch(id: number): void {
    const watch = this.watches.get(id) ?? fail(Errno.EINVAL);
    this.watches.delete(id);
    watch.inode.watches.delete(watch);
    this.enqueue(encode(id, IN_IGNORED));
  }

  /** An event that repeats the latest unread one is dropped. */
  enqueue(record: Buffer): void {
    const bytes = this.events.count < MAX_QUEUED_EVENTS ? record : encode(-1, IN_Q_OVERFLOW);
    if (this.events.count > 0 && this.latest?.equals(bytes)) return;
    this.latest = bytes;
    this.events.push({ bytes });
    this.notify(Poll.POLLIN);
  }

  override *read(caller: Caller, size: number): Steps<Uint8Array> {
    const { events } = this;
    yield* this.until(caller, Poll.POLLIN, () => events.count > 0);
    let whole = 0;
    for (const { bytes } of events) {
      if (whole + bytes.length > size) break;
      whole += bytes.length;
    }
    const records = events.peek(whole || fail(Errno.EINVAL));
    events.skip(whole);
    return records;
  }

  override unreadBytes(): number {
    return this.events.length;
  }

  override poll(): Poll {
    return this.events.count > 0 ? Poll.POLLIN : Poll.None;
  }

  protected override close(): void {
    for (const watch of this.watches.values()) watch.inode.watches.delete(watch);
  }
}
