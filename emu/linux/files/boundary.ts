import type { Timespec } from "../scheduling/clock.ts";
import type { Path } from "./path.ts";

/** A file that is open on the host. */
export type Handle = number;

export type StandardStream = 0 | 1 | 2;

export interface HostStatus {
  /** Tells files apart on the host. The guest never sees it. */
  identity: string;
  mode: number;
  links: number;
  size: number;
  modified: Timespec;
}

export interface OpenMode {
  read: boolean;
  write: boolean;
  /** The permissions of the file, if it is to be created. */
  create?: number;
}

/** The host's files. Only a path given to `canonical` may lead through a symbolic link. */
export interface HostFiles {
  /** These two return undefined if the file does not exist. */
  canonical(path: Path): Path | undefined;
  status(path: Path): HostStatus | undefined;
  list(path: Path): Path[];
  readLink(path: Path): Path;
  open(path: Path, mode: OpenMode): Handle;
  close(handle: Handle): void;
  statusOf(handle: Handle): HostStatus;
  read(handle: Handle, position: number, size: number): Uint8Array;
  write(handle: Handle, position: number, bytes: Uint8Array): number;
  truncate(handle: Handle, size: number): void;
  setMode(file: Path | Handle, mode: number): void;
  setModified(file: Path | Handle, time: Timespec): void;
  makeDirectory(path: Path, mode: number): void;
  /** Makes a directory that is removed, with all that it holds, when the boundary is closed. */
  makeTemporaryDirectory(): Path;
  makeLink(existing: Path, path: Path): void;
  makeSymbolicLink(target: Path, path: Path): void;
  rename(from: Path, to: Path): void;
  remove(path: Path): void;
  removeDirectory(path: Path): void;
}

/** Standard input, output and error. */
export interface HostStreams {
  /** The size of the terminal that the stream is, if it is one. */
  terminal(stream: StandardStream): { rows: number; columns: number } | undefined;
  /** Returns `size` bytes, however they arrive; fewer only at the end of the input, or from a terminal. */
  readInput(size: number): Uint8Array | Promise<Uint8Array>;
  /** Writes all of the bytes. */
  writeOutput(stream: StandardStream, bytes: Uint8Array): void | Promise<void>;
}

export type Operations = HostFiles & HostStreams;
export type Operation = keyof Operations;

/**
 * All that a guest exchanges with the host passes here, as plain values, so that it can be recorded and
 * replayed. An operation fails by throwing a SyscallError. A caller must not change what it gets.
 */
export interface Boundary {
  call<Name extends Operation>(
    name: Name,
    ...args: Parameters<Operations[Name]>
  ): ReturnType<Operations[Name]>;
  /** The run is over. */
  close(): void;
}
