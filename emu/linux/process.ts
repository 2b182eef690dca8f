import type { Address } from "../memory/pages.ts";
import { Random } from "../random.ts";
import { Errno, SyscallError } from "./errno.ts";
import type { Boundary } from "./files/boundary.ts";
import { Descriptors } from "./files/descriptors.ts";
import { FileSystem } from "./files/file-system.ts";
import type { Path } from "./files/path.ts";
import type { SandboxOptions } from "./files/sandbox.ts";
import { StreamFile } from "./files/stream-file.ts";
import { Limits } from "./limits.ts";
import type { Machine } from "./machine.ts";
import { Modules } from "./modules.ts";
import type { Outcome } from "./outcome.ts";
import { AddressSpace } from "./space/address-space.ts";
import { chooseLayout, type Kernel, type Layout, Personality } from "./space/layout.ts";
import { WaitQueue } from "./task.ts";

const DEFAULT_STACK_LIMIT = 8 << 20;
/** How the loader exits when a library is missing. */
const LOADER_FAILED = 127;

export interface ProcessOptions extends SandboxOptions {
  /** Each is NAME=VALUE. */
  env?: string[];
  kernel?: Kernel;
  layout?: Layout["kind"];
  /** In bytes, or Infinity. */
  stackLimit?: number;
  randomize?: boolean;
  boundary: Boundary;
}

/** The program that the latest exec started. */
export interface Program {
  path: Path;
  args: Path[];
  env: Path[];
  stackPointer: Address;
}

/** What the guest's threads share, and keep across exec. */
export class Process {
  readonly limits: Limits;
  readonly space: AddressSpace;
  readonly modules = new Modules();
  readonly files: FileSystem;
  readonly descriptors: Descriptors;
  /** The threads in poll or select. */
  readonly pollers = new WaitQueue();
  /** The guest's random bytes. */
  readonly entropy: Random;
  personality: number;
  program: Program = { path: "", args: [], env: [], stackPointer: 0 };
  /** Linux's comm. */
  name: Path = "";

  private readonly kernel: Kernel;
  private readonly layouts: Random;

  constructor(
    private readonly machine: Machine,
    options: ProcessOptions & { seed: number },
  ) {
    const { boundary, seed } = options;
    this.kernel = options.kernel ?? 32;
    this.personality =
      (options.layout === "legacy" ? Personality.ADDR_COMPAT_LAYOUT : 0) |
      (options.randomize === false ? Personality.ADDR_NO_RANDOMIZE : 0);
    this.entropy = new Random(seed, "entropy");
    this.layouts = new Random(seed, "layout");
    const stackLimit = options.stackLimit ?? DEFAULT_STACK_LIMIT;
    this.limits = new Limits(stackLimit);
    this.space = new AddressSpace(machine.memory, this.limits, this.nextLayout(stackLimit), (start, end) => {
      for (const module of this.modules.removeWithin(start, end)) machine.emit("moduleUnload", module);
    });
    this.files = new FileSystem(machine, boundary, this.space.filePages, options);
    this.descriptors = new Descriptors(this.limits);
    for (const stream of [0, 1, 2] as const) {
      this.descriptors.install(
        stream,
        new StreamFile(stream, this.files.inodes.newNumber(), boundary),
        false,
      );
    }
  }

  /** The layout for the next program. */
  nextLayout(stackLimit: number): Layout {
    return chooseLayout(this.kernel, this.personality, stackLimit, this.layouts);
  }

  end(outcome: Outcome): void {
    const { advice } = this.files.libraries;
    if (advice && outcome.kind === "exited" && outcome.code === LOADER_FAILED) this.machine.warn(advice);
    try {
      this.space.filePages.writeBackAll();
    } catch (error) {
      if (!(error instanceof SyscallError)) throw error;
      this.machine.warn(`a file that the guest had mapped could not be written (${Errno[error.errno]})`);
    }
  }
}
