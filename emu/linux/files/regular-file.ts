import { Errno, fail } from "../abi/errno.ts";
import type { Steps } from "../scheduling/task.ts";
import type { MappedFile } from "../space/mapping.ts";
import type { Handle } from "./boundary.ts";
import type { FileSystem } from "./file-system.ts";
import type { FileStatus, Inode } from "./inodes.ts";
import { type Caller, OpenFlag, SeekableFile } from "./open-file.ts";
import type { Path } from "./path.ts";

/** A larger read first asks how much there is, so that the host's buffer is no larger than that. */
const LARGE_READ = 1 << 20;

/** An open regular file of the host. */
export class RegularFile extends SeekableFile {
  private readonly inode: Inode;

  constructor(
    path: Path,
    flags: number,
    readonly handle: Handle,
    /** Whether the sandbox lets the guest change it, however it was opened. */
    readonly isChangeable: boolean,
    identity: string,
    private readonly system: FileSystem,
  ) {
    super(path, flags);
    this.inode = system.inodes.of(identity);
  }

  status(): FileStatus {
    return this.system.inodes.statusFrom(this.system.boundary.call("statusOf", this.handle));
  }

  contents(): Uint8Array {
    return this.readAt(0, this.status().size);
  }

  override *write(_caller: Caller, bytes: Uint8Array, position?: number): Steps<number> {
    const start = this.flags & OpenFlag.O_APPEND ? this.status().size : (position ?? this.position);
    const written = this.store(start, bytes);
    if (position === undefined) this.position = start + written;
    return written;
  }

  truncate(size: number): void {
    if (size < 0 || !Number.isSafeInteger(size)) fail(Errno.EINVAL);
    this.system.boundary.call("truncate", this.handle, size);
    this.system.inodes.modified(this.inode);
    this.system.mappings.afterTruncate(this.inode.number, size);
  }

  forMapping(): MappedFile {
    return {
      inode: this.inode.number,
      load: (position, size) => this.load(position, size),
      store: this.isWritable ? (position, bytes) => this.store(position, bytes) : undefined,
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
