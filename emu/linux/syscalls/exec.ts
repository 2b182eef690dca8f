import { GcemuError, Status } from "../../failure.ts";
import type { Address } from "../../memory/pages.ts";
import { Errno, fail, SyscallError } from "../abi/errno.ts";
import { Permission } from "../files/namespace.ts";
import { type Path, pathFromBytes, textOfPath } from "../files/path.ts";
import {
  commitExec,
  ForeignExecutable,
  MissingInterpreter,
  NotAProgram,
  type PreparedExec,
  prepareExec,
} from "../kernel/exec.ts";
import type { Thread } from "../kernel/thread.ts";
import { Signal, SignalCode } from "../signals/signal.ts";
import { AT_FDCWD, directory, hexadecimal, path, strings } from "./arguments.ts";
import { pathAt, stringAt } from "./paths.ts";
import { returningZero, type Syscalls } from "./syscall.ts";

const HOST_PROGRAM_ADVICE =
  " The host's own programs never run: for one of those, unpack its i386 package into the --sysroot.";
const AT_EMPTY_PATH = 0x1000;
const MAX_ARG_STRLEN = 128 << 10;
const MAX_ARGUMENT_BYTES = 8 << 20;

function stringsAt({ process: { user } }: Thread, address: Address): Path[] {
  const found: Path[] = [];
  for (let at = address, bytes = 0; address && user.word(at); at += 4) {
    const string = user.cString(user.word(at), MAX_ARG_STRLEN - 1, Errno.E2BIG);
    bytes += string.length + 5;
    found.push(bytes <= MAX_ARGUMENT_BYTES ? pathFromBytes(string) : fail(Errno.E2BIG));
  }
  return found;
}

function prepare(thread: Thread, path: Path, fileName: Path, args: Address, env: Address): PreparedExec {
  const { process } = thread;
  try {
    process.files.access(path, Permission.Execute, true);
    const request = { path, fileName, args: stringsAt(thread, args), env: stringsAt(thread, env) };
    return prepareExec(process, request, textOfPath(fileName));
  } catch (error) {
    if (error instanceof SyscallError && error.errno === Errno.ENOENT) process.missingProgram = fileName;
    if (!(error instanceof GcemuError) || error.status !== Status.cannotRun) throw error;
    // A shell expects ENOEXEC from a script that has no #! line, and then reads it itself.
    if (!(error instanceof NotAProgram))
      process.kernel.warn(
        `execve failed: ${error.message}${error instanceof ForeignExecutable ? HOST_PROGRAM_ADVICE : ""}`,
      );
    return fail(error instanceof MissingInterpreter ? Errno.ENOENT : Errno.ENOEXEC);
  }
}

function execveat(
  thread: Thread,
  at: number,
  name: Address,
  args: Address,
  env: Address,
  options: number,
): void {
  const given = stringAt(thread, name);
  const isDescriptor = given === "" && options & AT_EMPTY_PATH;
  if (isDescriptor) thread.process.descriptors.get(at);
  const fileName = isDescriptor ? `/dev/fd/${at}` : given;
  const prepared = prepare(thread, isDescriptor ? fileName : pathAt(thread, at, name), fileName, args, env);
  try {
    commitExec(thread, prepared);
  } catch (error) {
    if (!(error instanceof SyscallError)) throw error;
    // There is no program left to return to.
    thread.process.kill(thread, { signal: Signal.SIGSEGV, code: SignalCode.SI_KERNEL });
  }
}

export const EXEC_SYSCALLS: Syscalls = {
  execve: {
    number: 11,
    args: [path, strings, strings],
    run: returningZero((thread, name, args, env) => execveat(thread, AT_FDCWD, name, args, env, 0)),
  },
  execveat: {
    number: 358,
    args: [directory, path, strings, strings, hexadecimal],
    run: returningZero(execveat),
  },
};
