import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { GcemuError } from "../../failure.ts";
import { Errno, fail } from "../abi/errno.ts";
import type { Timespec } from "../scheduling/clock.ts";
import type {
  Boundary,
  Handle,
  HostFiles,
  HostStatus,
  HostStreams,
  OpenMode,
  Operation,
  Operations,
} from "./boundary.ts";
import { RealPorts } from "./host-ports.ts";
import { bytesOfPath, type Path, pathFromText } from "./path.ts";

const { O_CREAT, O_EXCL, O_NOFOLLOW, O_RDONLY, O_RDWR, O_WRONLY } = fs.constants;

/** Turns an error of the host's file system into a SyscallError. */
function failAsHost(error: unknown): never {
  const { code, syscall } = error as NodeJS.ErrnoException;
  if (!syscall) throw error;
  return fail(Errno[code as keyof typeof Errno] ?? Errno.EIO);
}

function accessFlags({ read, write }: OpenMode): number {
  return !write ? O_RDONLY : read ? O_RDWR : O_WRONLY;
}

function statusFrom(stats: fs.BigIntStats): HostStatus {
  const nanoseconds = stats.mtimeNs < 0n ? 0n : stats.mtimeNs;
  return {
    identity: `${stats.dev}:${stats.ino}`,
    mode: Number(stats.mode),
    links: Number(stats.nlink),
    size: Number(stats.size),
    modified: [Number(nanoseconds / 1_000_000_000n), Number(nanoseconds % 1_000_000_000n)],
  };
}

function orNothing<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch {
    return undefined;
  }
}

/** Removes a tree, though the guest may have taken away the permissions of its directories. */
function removeTree(path: Path): void {
  const bytes = bytesOfPath(path);
  if (!fs.lstatSync(bytes).isDirectory()) {
    fs.unlinkSync(bytes);
    return;
  }
  fs.chmodSync(bytes, 0o700);
  for (const name of fs.readdirSync(bytes, "latin1")) removeTree(`${path}/${name}`);
  fs.rmdirSync(bytes);
}

class RealFiles implements HostFiles {
  private readonly handles = new Set<Handle>();
  private readonly temporaries: Path[] = [];

  canonical(path: Path): Path | undefined {
    return orNothing(() => fs.realpathSync.native(bytesOfPath(path), "latin1"));
  }

  status(path: Path): HostStatus | undefined {
    const stats = orNothing(() => fs.lstatSync(bytesOfPath(path), { bigint: true, throwIfNoEntry: false }));
    return stats && statusFrom(stats);
  }

  list(path: Path): Path[] {
    return fs.readdirSync(bytesOfPath(path), "latin1");
  }

  readLink(path: Path): Path {
    return fs.readlinkSync(bytesOfPath(path), "latin1");
  }

  open(path: Path, mode: OpenMode): Handle {
    const { create } = mode;
    const flags = accessFlags(mode) | O_NOFOLLOW | (create === undefined ? 0 : O_CREAT | O_EXCL);
    const handle = fs.openSync(bytesOfPath(path), flags, create);
    this.handles.add(handle);
    if (create !== undefined) this.undoUmask(handle, create);
    return handle;
  }

  reopen(original: Handle, mode: OpenMode): Handle {
    const handle = fs.openSync(`/dev/fd/${original}`, accessFlags(mode));
    this.handles.add(handle);
    return handle;
  }

  close(handle: Handle): void {
    if (this.handles.delete(handle)) fs.closeSync(handle);
  }

  statusOf(handle: Handle): HostStatus {
    return statusFrom(fs.fstatSync(handle, { bigint: true }));
  }

  read(handle: Handle, position: number, size: number): Uint8Array {
    const bytes = Buffer.allocUnsafeSlow(size);
    return bytes.subarray(0, fs.readSync(handle, bytes, 0, size, position));
  }

  write(handle: Handle, position: number, bytes: Uint8Array): number {
    return fs.writeSync(handle, bytes, 0, bytes.length, position);
  }

  truncate(handle: Handle, size: number): void {
    fs.ftruncateSync(handle, size);
  }

  setMode(file: Path | Handle, mode: number): void {
    if (typeof file === "number") fs.fchmodSync(file, mode);
    else fs.chmodSync(bytesOfPath(file), mode);
  }

  setModified(file: Path | Handle, [seconds, nanoseconds]: Timespec): void {
    const time = seconds + nanoseconds / 1e9;
    if (typeof file === "number") fs.futimesSync(file, time, time);
    else fs.lutimesSync(bytesOfPath(file), time, time);
  }

  makeDirectory(path: Path, mode: number): void {
    fs.mkdirSync(bytesOfPath(path), mode);
    this.undoUmask(path, mode);
  }

  makeTemporaryDirectory(): Path {
    const made = orNothing(() => fs.mkdtempSync(join(tmpdir(), "gcemu-")));
    if (!made)
      throw new GcemuError(`cannot make the guest's /tmp in ${tmpdir()}. Set TMPDIR to another place.`);
    this.temporaries.push(pathFromText(made));
    return pathFromText(made);
  }

  makeLink(existing: Path, path: Path): void {
    fs.linkSync(bytesOfPath(existing), bytesOfPath(path));
  }

  makeSymbolicLink(target: Path, path: Path): void {
    fs.symlinkSync(bytesOfPath(target), bytesOfPath(path));
  }

  rename(from: Path, to: Path): void {
    fs.renameSync(bytesOfPath(from), bytesOfPath(to));
  }

  remove(path: Path): void {
    fs.unlinkSync(bytesOfPath(path));
  }

  removeDirectory(path: Path): void {
    fs.rmdirSync(bytesOfPath(path));
  }

  dispose(): void {
    for (const handle of this.handles) this.close(handle);
    for (const path of this.temporaries.splice(0)) orNothing(() => removeTree(path));
  }

  /** Only the guest's umask counts. Some file systems have no modes, and a new file keeps what they gave it. */
  private undoUmask(file: Path | Handle, wanted: number): void {
    const mode = (typeof file === "number" ? this.statusOf(file) : this.status(file))?.mode ?? wanted;
    if (wanted & ~mode) orNothing(() => this.setMode(file, mode | wanted));
  }
}

/** The boundary with the real host behind it. */
export class LiveBoundary implements Boundary {
  private readonly files = new RealFiles();
  private readonly ports = new RealPorts();

  constructor(private readonly streams: HostStreams & { dispose?(): void }) {}

  call<Name extends Operation>(
    name: Name,
    ...args: Parameters<Operations[Name]>
  ): ReturnType<Operations[Name]> {
    const side = (name in this.files
      ? this.files
      : name in this.ports
        ? this.ports
        : this.streams) as unknown as Operations;
    try {
      const result = Reflect.apply(side[name], side, args);
      return result instanceof Promise ? (result.catch(failAsHost) as typeof result & never) : result;
    } catch (error) {
      return failAsHost(error);
    }
  }

  close(): void {
    this.files.dispose();
    this.ports.dispose();
    this.streams.dispose?.();
  }
}
