import type { Timespec } from "../scheduling/clock.ts";
import { WaitQueue } from "../scheduling/task.ts";
import type { Boundary } from "./boundary.ts";
import { FileMappings } from "./file-mappings.ts";
import { Inodes } from "./inodes.ts";
import { Libraries } from "./libraries.ts";
import type { Path } from "./path.ts";
import { Refusals } from "./refusals.ts";
import { Sandbox, type SandboxOptions } from "./sandbox.ts";

/** The state of files that all processes share. Each process works on it through its own FileContext. */
export class FileSystem {
  readonly inodes: Inodes;
  readonly sandbox: Sandbox;
  readonly libraries: Libraries;
  readonly refusals: Refusals;
  readonly mappings = new FileMappings();
  /** The threads in poll or select. A change to any pipe or eventfd wakes them all. */
  readonly pollers = new WaitQueue();
  /** The host's directory behind the guest's private /tmp. It is made at first use. */
  temporaryDirectory: Path | undefined;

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
}
