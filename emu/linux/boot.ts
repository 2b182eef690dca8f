import { posix } from "node:path";
import { ENGINES, type EngineName, loadEngine } from "../cpu/engines.ts";
import { GcemuError, Status } from "../failure.ts";
import { printable } from "../text.ts";
import { Errno, SyscallError } from "./abi/errno.ts";
import { Limits } from "./abi/limits.ts";
import { FileType, typeOf } from "./files/inodes.ts";
import { pathFromText } from "./files/path.ts";
import { StreamFile } from "./files/stream-file.ts";
import { commitExec, prepareExec } from "./kernel/exec.ts";
import { Kernel, type KernelOptions } from "./kernel/kernel.ts";
import { Process } from "./kernel/process.ts";
import { type Layout, Personality } from "./space/layout.ts";
import { systemCall } from "./syscalls/dispatch.ts";

const DEFAULT_STACK_LIMIT = 8 << 20;

export interface BootOptions extends KernelOptions {
  layout?: Layout["kind"];
  /** In bytes, or Infinity. */
  stackLimit?: number;
  randomize?: boolean;
  engine?: EngineName;
  /** The TCP ports that clients on the host's loopback address can reach. */
  publish?: number[];
  /** Gets each line of --strace. */
  strace?(line: string): void;
}

const CANNOT_START: Partial<Record<Errno, string>> = {
  [Errno.EACCES]: "cannot be read. Check its permissions.",
  [Errno.E2BIG]: "has more arguments and environment than its stack allows. Raise --stack-limit.",
  [Errno.ENOMEM]: "does not fit in the address space. Make its static data smaller, or try --kernel 64.",
};

/**
 * Makes a kernel, and returns its first process, which has no program yet. The kernel owns the boundary, and
 * closes it when it is disposed of.
 */
export async function boot(options: BootOptions): Promise<Process> {
  try {
    const Strace = options.strace && (await import("./strace.ts")).Strace;
    const kernel = new Kernel(options, await loadEngine(options.engine ?? ENGINES[0]), systemCall);
    if (Strace && options.strace) kernel.tracer = new Strace(kernel, options.strace);
    if (options.publish?.length) await publishPorts(kernel, [...new Set(options.publish)]);
    const stackLimit = options.stackLimit ?? DEFAULT_STACK_LIMIT;
    const personality =
      (options.layout === "legacy" ? Personality.ADDR_COMPAT_LAYOUT : 0) |
      (options.randomize === false ? Personality.ADDR_NO_RANDOMIZE : 0);
    const memory = kernel.nextLayout(personality, stackLimit);
    const process = new Process(kernel, { limits: new Limits(stackLimit), personality, memory });
    process.keepsMemory = true;
    openStandardStreams(process);
    return process;
  } catch (error) {
    options.boundary.close();
    throw error;
  }
}

async function publishPorts(kernel: Kernel, ports: number[]): Promise<void> {
  const { network, options } = kernel;
  const { PublishedPorts } = await import("./net/published-ports.ts");
  for (const port of ports) await options.boundary.call("publish", port);
  network.published = new PublishedPorts(ports, network.tcp, options.boundary, kernel);
}

function openStandardStreams({ descriptors, kernel }: Process): void {
  const { inodes, boundary } = kernel.fileSystem;
  for (const stream of [0, 1, 2] as const) {
    descriptors.install(stream, new StreamFile(stream, inodes.newNumber(), boundary), false);
  }
}

/** The first exec, of the program that the kernel's options name. The kernel is then ready to run. */
export function startProgram(process: Process): void {
  const { program, args, env = [], workingDirectory, boundary } = process.kernel.options;
  const refuse = (why: string, status: number = Status.cannotRun): never => {
    throw new GcemuError(`${printable(program)} ${why}`, status);
  };
  const path = boundary.call("canonical", pathFromText(posix.resolve(workingDirectory, program)));
  const status = path && boundary.call("status", path);
  if (!path || !status) refuse("does not exist. Give the path of a 32-bit x86 executable.", Status.notFound);
  else if (typeOf(status) === FileType.Directory) refuse("is a directory. Name the executable in it.");
  else if (typeOf(status) !== FileType.Regular) refuse("is not a regular file. Name an executable.");
  try {
    // AT_EXECFN is on the stack. Using argv[0] for it keeps addresses the same wherever the file lies.
    const fileName = pathFromText(args[0] ?? program);
    const request = {
      path: path as string,
      fileName,
      args: args.map(pathFromText),
      env: env.map(pathFromText),
    };
    commitExec(process.addThread(process.id), prepareExec(process, request, program));
  } catch (error) {
    if (!(error instanceof SyscallError)) throw error;
    refuse(CANNOT_START[error.errno] ?? `cannot be read (${Errno[error.errno]}).`);
  }
}
