import { Errno, fail } from "../abi/errno.ts";
import type { Steps } from "../scheduling/task.ts";
import type { MappedFile } from "../space/mapping.ts";
import type { Handle } from "./boundary.ts";
import type { Dentry } from "./dentry.ts";
import type { FileSystem } from "./file-system.ts";
import { FileEvent, type FileStatus, type Inode } from "./inodes.ts";
import { type Caller, O_ACCMODE, type OpenFile, OpenFlag, SeekableFile } from "./open-file.ts";

/** What a memfd no longer allows. */
export enum Seal {
  F_SEAL_SEAL = 1,
  F_SEAL_SHRINK = 2,
  F_SEAL_GROW = 4,
  F_SEAL_WRITE = 8,
  F_SEAL_FUTURE_WRITE = 16,
}

/** A larger read first asks how much there is, so that the host's buffer is no larger than that. */
const LARGE_READ = 1 << 20;

/** An open regular file of the host. */
export class RegularFile extends SeekableFile {
  readonly inode: Inode;

  constructor(
    origin: Dentry | string,
    flags: number,
    readonly handle: Handle,
    /** Whether the sandbox lets the guest change it, however it was opened. */
    readonly isChangeable: boolean,
    private readonly identity: string,
    private readonly system: FileSystem,
  ) {
    super(origin, flags);
    this.inode = system.inodes.of(identity);
    this.report(FileEvent.IN_OPEN);
  }

  status(): FileStatus {
    return this.system.inodes.statusFrom(this.system.boundary.call("statusOf", this.handle));
  }

  contents(): Uint8Array {
    return this.readAt(0, this.status().size);
  }

  override *read(caller: Caller, size: number, position?: number): Steps<Uint8Array> {
    const bytes = yield* super.read(caller, size, position);
    this.system.inodes.accessed(this.inode);
    if (bytes.length > 0) this.report(FileEvent.IN_ACCESS);
    return bytes;
  }

  override *write(_caller: Caller, bytes: Uint8Array, position?: number): Steps<number> {
    const start = this.flags & OpenFlag.O_APPEND ? this.status().size : (position ?? this.position);
    if (this.isSealedForWriting) fail(Errno.EPERM);
    if (this.inode.seals) this.requireResizable(Math.max(start + bytes.length, this.status().size));
    const written = this.store(start, bytes);
    this.report(FileEvent.IN_MODIFY);
    if (position === undefined) this.position = start + written;
    return written;
  }

  override unreadBytes(): number {
    return Math.max(0, this.status().size - this.position);
  }

  override reopen(flags: number): OpenFile {
    const read = (flags & O_ACCMODE) !== OpenFlag.O_WRONLY;
    const write = (flags & (O_ACCMODE | OpenFlag.O_TRUNC)) !== 0;
    if (write && !this.isChangeable) fail(Errno.EACCES);
    const handle = this.system.boundary.call("reopen", this.handle, { read, write });
    const file = new RegularFile(this.origin, flags, handle, this.isChangeable, this.identity, this.system);
    if (flags & OpenFlag.O_TRUNC) file.truncate(0);
    return file;
  }

  /** F_ADD_SEALS. */
  addSeals(added: number): void {
    const { seals = fail(Errno.EINVAL) } = this.inode;
    if (added >= 2 * Seal.F_SEAL_FUTURE_WRITE) fail(Errno.EINVAL);
    if (!this.isWritable || seals & Seal.F_SEAL_SEAL) fail(Errno.EPERM);
    this.inode.seals = seals | added;
  }

  truncate(size: number): void {
    if (size < 0 || !Number.isSafeInteger(size)) fail(Errno.EINVAL);
    if (this.inode.seals) this.requireResizable(size);
    this.system.boundary.call("truncate", this.handle, size);
    this.system.inodes.modified(this.inode);
    this.system.mappings.afterTruncate(this.inode.number, size);
    this.report(FileEvent.IN_MODIFY);
  }

  forMapping(): MappedFile {
    return {
      inode: this.inode.number,
      load: (position, size) => this.load(position, size),
      store:
        this.isWritable && !this.isSealedForWriting
          ? (position, bytes) => this.store(position, bytes)
          : undefined,
      retain: () => this.retain(),
      release: () => this.release(),
    };
  }

  protected readAt(position: number, size: number): Uint8Array {
    this.system.mappings.beforeRead(this.inode.number, position, size);
    return this.load(position, size);
  }

  protected override close(): void {
    this.system.boundary.call("close", this.handle);
    this.report(this.isWritable ? FileEvent.IN_CLOSE_WRITE : FileEvent.IN_CLOSE_NOWRITE);
  }

  private report(event: FileEvent): void {
    this.dentry?.reportToDirectory(event);
    this.inode.report(event);
  }

  private get isSealedForWriting(): boolean {
    return ((this.inode.seals ?? 0) & (Seal.F_SEAL_WRITE | Seal.F_SEAL_FUTURE_WRITE)) !== 0;
  }

  private requireResizable(size: number): void {
    const old = this.status().size;
    const seal = size < old ? Seal.F_SEAL_SHRINK : Seal.F_SEAL_GROW;
    if (size !== old && (this.inode.seals ?? 0) & seal) fail(Errno.EPERM);
  }

  private load(position: number, size: number): Uint8Array {
    const wanted = size > LARGE_READ ? Math.min(size, Math.max(0, this.status().size - position)) : size;
    return this.system.boundary.call("read", this.handle, position, wanted);
  }

  private store(position: number, bytes: Uint8Array): number {
    const written = this.system.boundary.call("write", this.handle, position, bytes);
    this.system.inodes.modified(this.inode);
    this.system.mappings.afterWrite(this.inode.number, position, bytes.subarray(0, written));
    return written;
  }
}
