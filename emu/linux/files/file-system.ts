import type { Timespec } from "../scheduling/clock.ts";
import type { Boundary } from "./boundary.ts";
import { Dentry } from "./dentry.ts";
import { FileMappings } from "./file-mappings.ts";
import { Inodes, type SpecialInode } from "./inodes.ts";
import { Libraries } from "./libraries.ts";
import type { Path } from "./path.ts";
import { Pipe } from "./pipe.ts";
import { Refusals } from "./refusals.ts";
import { Sandbox, type SandboxOptions } from "./sandbox.ts";

/** The state of files that all processes share. Each process works on it through its own FileContext. */
export class FileSystem {
  readonly inodes: Inodes;
  readonly sandbox: Sandbox;
  readonly libraries: Libraries;
  readonly refusals: Refusals;
  readonly mappings = new FileMappings();
  readonly root = new Dentry();
  /** The host's directories behind the guest's private ones. */
  readonly temporaries = new Map<Path, Path>();
  /** How many renames there have been. inotify pairs the two events of one by this number. */
  renames = 0;
  private readonly fifos = new WeakMap<SpecialInode, Pipe>();

  constructor(
    readonly boundary: Boundary,
    options: SandboxOptions,
    now: () => Timespec,
    readonly warn: (message: string) => void,
  ) {
    this.inodes = new Inodes(now);
    this.refusals = new Refusals(warn);
    this.sandbox = new Sandbox(boundary, options);
    this.libraries = new Libraries(boundary, this.sandbox);
  }

  /** The host's directory behind a private one. It is made at first use. */
  temporaryFor(directory: Path): Path {
    const onHost = this.temporaries.get(directory) ?? this.boundary.call("makeTemporaryDirectory");
    this.temporaries.set(directory, onHost);
    return onHost;
  }

  pipeOf(fifo: SpecialInode): Pipe {
    const pipe = this.fifos.get(fifo) ?? new Pipe(fifo);
    this.fifos.set(fifo, pipe);
    return pipe;
  }
}
