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
  /** Opens a file again, though it may have no name. */
  reopen(handle: Handle, mode: OpenMode): Handle;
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

/** Something that a client of a published port has done. After "drain" it takes more output. */
export type ClientEvent =
  | { kind: "connect"; client: number; port: number }
  | { kind: "data" | "drain" | "end" | "reset"; client: number };

export interface ClientNews {
  /** In the host's nanoseconds. */
  waited: number;
  events: ClientEvent[];
}

/** After "finish" the client may still send. */
export type ClientEnding = "finish" | "close" | "reset";

/** The published ports, and the clients that connect to them. */
export interface HostPorts {
  publish(port: number): void | Promise<void>;
  /** Waits for events, for up to `timeout` nanoseconds. New clients are admitted only to the given ports. */
  awaitClients(ports: number[], timeout: number): ClientNews | Promise<ClientNews>;
  /** The bytes of a "data" event. No other such event comes until `resumeClient`. */
  readFromClient(client: number): Uint8Array;
  resumeClient(client: number): void;
  /** Takes all of the bytes. If it returns false, more should wait for a "drain" event. */
  writeToClient(client: number, bytes: Uint8Array): boolean;
  endClient(client: number, how: ClientEnding): void;
}

export type Operations = HostFiles & HostStreams & HostPorts;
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
