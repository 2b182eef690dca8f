import type { Steps } from "../scheduling/task.ts";
import type { Dentry } from "./dentry.ts";
import type { FileStatus } from "./inodes.ts";
import { type Caller, OpenFile, SeekableFile } from "./open-file.ts";
import { bytesOfPath, PATH_MAX, type Path, pathFromBytes } from "./path.ts";

export interface Device {
  /** The major and minor number, a byte each. */
  number: number;
  read(size: number): Uint8Array;
  /** Without this, whatever is written is discarded. */
  write?(): never;
}

export interface VirtualText {
  kind: "text";
  contents(): Path;
  /** Without this, the file is read-only. */
  store?(text: Path): void;
}

/** A file that the kernel makes up, with no counterpart on the host. */
export type VirtualFile =
  | { kind: "directory"; names(): Path[] }
  /** With `file`, it leads to that open file, which has no path. */
  | { kind: "link"; target: Path; file?: OpenFile }
  | VirtualText
  | { kind: "device"; device: Device };

/** Finds a file below /dev, /proc or /sys, as one process sees them. */
export type VirtualTree = (path: Path) => VirtualFile | undefined;

/** An open file of /proc or /sys. Its text is made when reading starts. */
export class TextFile extends SeekableFile {
  private bytes: Uint8Array | undefined;

  constructor(
    dentry: Dentry,
    flags: number,
    readonly status: () => FileStatus,
    private readonly text: VirtualText,
  ) {
    super(dentry, flags);
  }

  override *write(_caller: Caller, bytes: Uint8Array): Steps<number> {
    this.text.store?.(pathFromBytes(bytes.subarray(0, PATH_MAX)));
    return bytes.length;
  }

  protected readAt(position: number, size: number): Uint8Array {
    if (position === 0 || !this.bytes) this.bytes = bytesOfPath(this.text.contents());
    return this.bytes.subarray(position, position + size);
  }
}

export class DeviceFile extends OpenFile {
  constructor(
    dentry: Dentry,
    flags: number,
    readonly status: () => FileStatus,
    private readonly device: Device,
  ) {
    super(dentry, flags);
  }

  override get isPollable(): boolean {
    return false;
  }

  override *read(_caller: Caller, size: number): Steps<Uint8Array> {
    return this.device.read(size);
  }

  override *write(_caller: Caller, bytes: Uint8Array): Steps<number> {
    this.device.write?.();
    return bytes.length;
  }

  override seek(): number {
    return 0;
  }
}
