import { posix } from "node:path";
import { createCpu, ENGINES, type EngineName } from "../cpu/engines.ts";
import { GcemuError, Status } from "../failure.ts";
import { Memory } from "../memory/memory.ts";
import { printable } from "../text.ts";
import { Errno, SyscallError } from "./errno.ts";
import { commitExec, prepareExec } from "./exec.ts";
import { FileType, typeOf } from "./files/inodes.ts";
import { pathFromText } from "./files/path.ts";
import { Machine, type MachineOptions } from "./machine.ts";

export interface BootOptions extends MachineOptions {
  engine?: EngineName;
  /** Gets each line of --strace. */
  strace?(line: string): void;
}

const CANNOT_START: Partial<Record<Errno, string>> = {
  [Errno.EACCES]: "cannot be read. Check its permissions.",
  [Errno.E2BIG]: "has more arguments and environment than its stack allows. Raise --stack-limit.",
  [Errno.ENOMEM]: "does not fit in the address space. Make its static data smaller, or try --kernel 64.",
};

/** Makes a machine with no program in it yet. It owns the boundary, and closes it when it is disposed of. */
export async function boot(options: BootOptions): Promise<Machine> {
  const Strace = options.strace && (await import("./strace.ts")).Strace;
  const memory = new Memory();
  let cpu: Machine["cpu"] | undefined;
  try {
    cpu = await createCpu(options.engine ?? ENGINES[0], memory);
    const machine = new Machine(memory, cpu, options);
    if (Strace && options.strace) machine.tracer = new Strace(machine, options.strace);
    return machine;
  } catch (error) {
    cpu?.dispose();
    memory.dispose();
    options.boundary.close();
    throw error;
  }
}

/** The first exec. The machine is then ready to run. */
export function startProgram(machine: Machine): void {
  const { program, args, env = [], workingDirectory, boundary } = machine.options;
  const refuse = (why: string, status: number = Status.cannotRun): never => {
    throw new GcemuError(`${printable(program)} ${why}`, status);
  };
  const path = boundary.call("canonical", pathFromText(posix.resolve(workingDirectory, program)));
  const status = path && boundary.call("status", path);
  if (!path || !status) refuse("does not exist. Give the path of a 32-bit x86 executable.", Status.notFound);
  else if (typeOf(status) === FileType.Directory) refuse("is a directory. Name the executable in it.");
  else if (typeOf(status) !== FileType.Regular) refuse("is not a regular file. Name an executable.");
  try {
    // The name is on the stack, so it is argv[0]: then the place of the file moves no address.
    const fileName = pathFromText(args[0] ?? program);
    const request = {
      path: path as string,
      fileName,
      args: args.map(pathFromText),
      env: env.map(pathFromText),
    };
    commitExec(machine.addThread(), prepareExec(machine.process, request, program));
  } catch (error) {
    if (!(error instanceof SyscallError)) throw error;
    refuse(CANNOT_START[error.errno] ?? `cannot be read (${Errno[error.errno]}).`);
  }
}
