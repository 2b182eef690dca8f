import type { Steps } from "../task.ts";
import type { Thread } from "../thread.ts";
import type { FileStatus } from "./inodes.ts";
import { OpenFile, SeekableFile } from "./open-file.ts";
import type { Path } from "./path.ts";

export interface Device {
  /** The major and minor number, a byte each. */
  number: number;
  read(size: number): Uint8Array;
  /** Without this, whatever is written vanishes. */
  write?(): never;
}

/** A file that exists only inside the machine. */
export type VirtualFile =
  | { kind: "directory"; names(): Path[] }
  /** With `file`, it leads to that open file, which has no path. */
  | { kind: "link"; target: Path; file?: OpenFile }
  | { kind: "text"; contents(): Path }
  | { kind: "device"; device: Device };

/** An open file of /proc or /sys. Its text is made when reading starts. */
export class TextFile extends SeekableFile {
  private bytes: Uint8Array | undefined;

  constructor(
    path: Path,
    flags: number,
    readonly status: () => FileStatus,
    private readonly contents: () => Uint8Array,
  ) {
    super(path, flags);
  }

  protected readAt(position: number, size: number): Uint8Array {
    if (position === 0 || !this.bytes) this.bytes = this.contents();
    return this.bytes.subarray(position, position + size);
  }
}

export class DeviceFile extends OpenFile {
  constructor(
    path: Path,
    flags: number,
    readonly status: () => FileStatus,
    private readonly device: Device,
  ) {
    super(path, flags);
  }

  override *read(_thread: Thread, size: number): Steps<Uint8Array> {
    return this.device.read(size);
  }

  override *write(_thread: Thread, bytes: Uint8Array): Steps<number> {
    this.device.write?.();
    return bytes.length;
  }

  override seek(): number {
    return 0;
  }
}
