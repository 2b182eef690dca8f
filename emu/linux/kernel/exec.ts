// Starting a program, after Linux's fs/binfmt_elf.c.
import { posix } from "node:path";
import { cpuid } from "../../cpu/cpuid.ts";
import { Reg } from "../../cpu/registers.ts";
import { ElfFile, ElfType, isElf, type Module, PROGRAM_HEADER_SIZE, SegmentType } from "../../elf/elf.ts";
import { GcemuError, Status } from "../../failure.ts";
import { Access, type Address, LOWEST_MAPPING, PAGE_SIZE, pageDown, pageUp } from "../../memory/pages.ts";
import { hex, printable } from "../../text.ts";
import { Errno, fail, SyscallError } from "../abi/errno.ts";
import { GUEST_USER } from "../abi/identity.ts";
import { Resource } from "../abi/limits.ts";
import { SYSROOT_ADVICE } from "../files/libraries.ts";
import { O_RDONLY } from "../files/open-file.ts";
import { type Path, pathFromText, textOfPath } from "../files/path.ts";
import { RegularFile } from "../files/regular-file.ts";
import { type Layout, Personality } from "../space/layout.ts";
import type { MappedFile } from "../space/mapping.ts";
import { Aux, initialStack } from "./initial-stack.ts";
import type { Process } from "./process.ts";
import { interpreterWords } from "./script.ts";
import { NAME_SIZE, type Thread } from "./thread.ts";
import { vdsoImage } from "./vdso.ts";

/** How much stack is mapped below the arguments at the start: Linux's stack_expand. */
const INITIAL_STACK_BYTES = 128 << 10;
/** The strings may take a quarter of the stack limit, within these bounds. */
const ARGUMENT_BYTES = { min: 128 << 10, max: 6 << 20 };
/** A script's interpreter may be a script, to this depth. */
const MAX_SCRIPTS = 5;
/** Where an ELF header names its processor, and the i386's number. */
const E_MACHINE = 18;
const EM_386 = 3;
const MAX_EXECUTABLE_BYTES = 2 ** 30;

export interface ExecRequest {
  /** Absolute. */
  path: Path;
  /** As the caller spelled it. */
  fileName: Path;
  args: Path[];
  env: Path[];
}

interface Executable {
  path: Path;
  inode: number;
  bytes: Uint8Array;
}

interface Image {
  path: Path;
  inode: number;
  elf: ElfFile;
}

/** An exec that has passed every check, and has changed nothing yet: Linux's linux_binprm. */
export interface PreparedExec extends ExecRequest {
  program: Image;
  loader: Image | undefined;
  layout: Layout;
}

/** The program is valid, but its dynamic loader cannot be found; or a script's interpreter cannot. */
export class MissingInterpreter extends GcemuError {}
/** The file is a program for another processor, as the host's own are. */
export class ForeignExecutable extends GcemuError {}
/** The file is plain text. */
export class NotAProgram extends GcemuError {}

function spanOf({ loads }: ElfFile): { low: Address; high: Address } {
  return {
    low: pageDown(Math.min(...loads.map((load) => load.address))),
    high: pageUp(Math.max(...loads.map((load) => load.address + load.memorySize))),
  };
}

function refuse(name: string, why: string): never {
  throw new GcemuError(`${printable(name)} ${why}`, Status.cannotRun);
}

function readExecutable({ files }: Process, path: Path, name: string): Executable {
  const file = files.open(path, O_RDONLY);
  file.retain();
  try {
    if (!(file instanceof RegularFile)) fail(Errno.EACCES);
    const { size, inode } = file.status();
    if (size > MAX_EXECUTABLE_BYTES)
      refuse(name, "is larger than 1 GiB, which is the most that gcemu loads.");
    return { path: file.name, inode, bytes: file.contents() };
  } finally {
    file.release();
  }
}

function imageOf({ path, inode, bytes }: Executable, name: string, layout: Layout): Image {
  const elf = new ElfFile(bytes, name);
  const { low, high } = spanOf(elf);
  const fits =
    elf.type === ElfType.Executable
      ? low >= LOWEST_MAPPING && high <= layout.taskSize
      : high - low <= layout.taskSize - layout.pieBase;
  if (!fits) {
    const room = `${hex(LOWEST_MAPPING)} to ${hex(layout.taskSize)}`;
    refuse(
      name,
      `asks for memory from ${hex(low)} to ${hex(high - 1)}, but there is only ${room}. Link it to fit.`,
    );
  }
  return { path, inode, elf };
}

function readInterpreter(process: Process, interpreter: Path, script: string): Executable {
  const name = textOfPath(interpreter);
  try {
    return readExecutable(process, posix.resolve(process.files.workingDirectory, interpreter), name);
  } catch (error) {
    if (!(error instanceof SyscallError) || error.errno !== Errno.ENOENT) throw error;
    const remedy = "Unpack its i386 package with `dpkg -x`, and name the directory with --sysroot.";
    const message = `${script} is a script for ${name}, which the guest does not have. ${remedy}`;
    throw new MissingInterpreter(printable(message), Status.cannotRun);
  }
}

/** Follows #! lines to the program that will run, and gives the arguments that it gets. */
function findProgram(
  process: Process,
  request: ExecRequest,
  given: string,
  layout: Layout,
): Pick<PreparedExec, "program" | "args"> {
  let { args, fileName } = request;
  let [file, name] = [readExecutable(process, request.path, given), given];
  for (let scripts = 0, words = interpreterWords(file.bytes); words; words = interpreterWords(file.bytes)) {
    if (++scripts > MAX_SCRIPTS) fail(Errno.ELOOP);
    args = [...words, fileName, ...args.slice(1)];
    [fileName] = words;
    [file, name] = [readInterpreter(process, fileName, name), textOfPath(fileName)];
  }
  try {
    return { program: imageOf(file, name, layout), args };
  } catch (error) {
    if (!(error instanceof GcemuError)) throw error;
    const { bytes } = file;
    if (isElf(bytes) && bytes[E_MACHINE] !== EM_386) throw new ForeignExecutable(error.message, error.status);
    throw isElf(bytes) || bytes.includes(0) ? error : new NotAProgram(error.message, error.status);
  }
}

function readLoader(process: Process, interpreter: string, name: string, layout: Layout): Image {
  try {
    const path = posix.resolve(process.files.workingDirectory, pathFromText(interpreter));
    return imageOf(readExecutable(process, path, interpreter), interpreter, layout);
  } catch (error) {
    if (!(error instanceof SyscallError)) throw error;
    const debian = interpreter.includes("musl") ? "musl:i386" : "libc6-i386";
    const message = `${name} needs the dynamic loader ${interpreter}. Link it with -static, install ${debian}, ${SYSROOT_ADVICE}`;
    throw new MissingInterpreter(printable(message), Status.cannotRun);
  }
}

/**
 * Throws a SyscallError if the file cannot be read, and a GcemuError, which calls it `name`, if it cannot
 * run.
 */
export function prepareExec(process: Process, request: ExecRequest, name: string): PreparedExec {
  const stackLimit = process.limits.get(Resource.RLIMIT_STACK).soft;
  const bytes = [...request.args, ...request.env].reduce((sum, string) => sum + string.length + 5, 0);
  if (bytes > Math.max(ARGUMENT_BYTES.min, Math.min(stackLimit / 4, ARGUMENT_BYTES.max))) fail(Errno.E2BIG);
  const layout = process.kernel.nextLayout(process.personality, stackLimit);
  const { program, args } = findProgram(process, request, name, layout);
  const { interpreter, entry, type } = program.elf;
  if (type === ElfType.Shared && entry === 0)
    refuse(name, "is a shared library. Name a program that uses it.");
  const loader = interpreter === undefined ? undefined : readLoader(process, interpreter, name, layout);
  return { ...request, args, program, loader, layout };
}

/** Maps an image at `base`, or where it was linked, or else where mmap would put it. */
function mapImage({ space, memory }: Process, image: Image, base?: Address): Module {
  const { elf, path, inode } = image;
  const { low, high } = spanOf(elf);
  const start = elf.type === ElfType.Executable ? low : (base ?? space.findFree(high - low));
  if (start === undefined || !space.isFree(start, high - low)) fail(Errno.ENOMEM);
  const bias = start - low;
  const load = (position: number, size: number) => elf.bytes.subarray(position, position + size);
  const file: MappedFile = { inode, load, retain() {}, release() {} };
  for (const { address, offset, fileSize, memorySize, protection } of elf.loads) {
    const first = pageDown(bias + address);
    const fileEnd = bias + address + fileSize;
    const zeros = fileSize > 0 ? pageUp(fileEnd) : first;
    const end = pageUp(bias + address + memorySize);
    if (zeros > first) {
      const size = zeros - first;
      space.map({
        address: first,
        size,
        protection,
        fixed: true,
        name: path,
        file,
        isPreloaded: true,
        offset: pageDown(offset),
      });
      if (memorySize > fileSize) memory.zero(fileEnd, zeros - fileEnd);
    }
    if (end > zeros) space.map({ address: zeros, size: end - zeros, protection, fixed: true });
  }
  return { path: textOfPath(path), elf, bias };
}

function mapVdso({ space, memory }: Process): Module {
  const elf = vdsoImage();
  const protection = Access.Read | Access.Execute;
  const bias = space.map({ size: elf.bytes.length, protection, name: "[vdso]" });
  memory.prepareWrite(bias, elf.bytes.length);
  memory.bytes.set(elf.bytes, bias);
  return { path: "[vdso]", elf, bias };
}

function auxiliaryVector({ elf, bias }: Module, loader: Module | undefined, vdso: Module): [Aux, number][] {
  const [first] = elf.loads;
  const headers =
    elf.segment(SegmentType.ProgramHeaders)?.address ??
    first.address - first.offset + elf.programHeaderOffset;
  return [
    [Aux.AT_SYSINFO, vdso.bias + (vdso.elf.symbols.find("__kernel_vsyscall")?.address ?? 0)],
    [Aux.AT_SYSINFO_EHDR, vdso.bias],
    [Aux.AT_HWCAP, cpuid(1)[Reg.edx]],
    [Aux.AT_PAGESZ, PAGE_SIZE],
    [Aux.AT_CLKTCK, 100],
    [Aux.AT_PHDR, bias + headers],
    [Aux.AT_PHENT, PROGRAM_HEADER_SIZE],
    [Aux.AT_PHNUM, elf.segments.length],
    [Aux.AT_BASE, loader?.bias ?? 0],
    [Aux.AT_FLAGS, 0],
    [Aux.AT_ENTRY, bias + elf.entry],
    [Aux.AT_UID, GUEST_USER],
    [Aux.AT_EUID, GUEST_USER],
    [Aux.AT_GID, GUEST_USER],
    [Aux.AT_EGID, GUEST_USER],
    [Aux.AT_SECURE, 0],
  ];
}

/**
 * Replaces the running program. Only a lack of address space can still fail, and by then the old program is
 * gone.
 */
export function commitExec(thread: Thread, exec: PreparedExec): void {
  const { process } = thread;
  const { layout, args, env, fileName } = exec;
  const { elf } = exec.program;
  process.leaveImage(thread, layout);
  const { space, memory } = process;
  const stackProtection = elf.segment(SegmentType.Stack)?.protection;
  space.readImpliesExecute =
    stackProtection === undefined || (process.personality & Personality.READ_IMPLIES_EXEC) !== 0;

  // A static PIE goes among the mappings, and the break starts where a PIE would have gone.
  const isStaticPie = elf.type === ElfType.Shared && !exec.loader;
  const program = mapImage(process, exec.program, isStaticPie ? undefined : layout.pieBase);
  space.startBreak((isStaticPie ? layout.pieBase : program.bias + spanOf(elf).high) + layout.breakOffset);
  const loader = exec.loader && mapImage(process, exec.loader);
  const vdso = mapVdso(process);

  const auxiliary = auxiliaryVector(program, loader, vdso);
  const contents = { args, env, fileName, auxiliary, random: process.kernel.entropy.bytes(16) };
  const stack = initialStack(layout.stackTop, layout.stackPadding, contents);
  const stackPointer = layout.stackTop - stack.length;
  const stackLimit = pageDown(Math.min(process.limits.get(Resource.RLIMIT_STACK).soft, layout.stackTop));
  const stackSize = Math.max(
    pageUp(stack.length),
    Math.min(pageUp(stack.length) + INITIAL_STACK_BYTES, stackLimit),
  );
  if (!space.isFree(layout.stackTop - stackSize, stackSize)) fail(Errno.ENOMEM);
  space.mapStack(stackSize, Access.ReadWrite | ((stackProtection ?? 0) & Access.Execute));
  memory.prepareWrite(stackPointer, stack.length);
  memory.bytes.set(stack, stackPointer);

  process.program = { path: exec.program.path, args, env, stackPointer };
  process.name = posix.basename(fileName).slice(0, NAME_SIZE - 1);
  const modules = loader ? [program, loader, vdso] : [program, vdso];
  process.modules.all.push(...modules);
  process.mm.announceProgram(process.kernel.options.cacheFolder);
  const first = loader ?? program;
  process.startImage(thread, { entry: first.bias + first.elf.entry, stackPointer, vdso: vdso.bias });
  for (const module of modules) process.emit("moduleLoad", module);
}
