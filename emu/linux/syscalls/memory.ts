import { isElf } from "../../elf/elf.ts";
import { Access, type Address, PAGE_SIZE, pageOf, pageUp } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { RegularFile } from "../files/regular-file.ts";
import type { Process } from "../kernel/process.ts";
import type { Thread } from "../kernel/thread.ts";
import type { MapRequest } from "../space/address-space.ts";
import { SharedMemory } from "../space/shared-memory.ts";
import { flags, hexadecimal, int, named, pointer, unsigned } from "./arguments.ts";
import { returningZero, type Syscall, type Syscalls } from "./syscall.ts";

enum Protection {
  PROT_READ = 1,
  PROT_WRITE = 2,
  PROT_EXEC = 4,
  PROT_GROWSDOWN = 0x1000000,
}

export enum MapFlag {
  MAP_SHARED = 1,
  MAP_PRIVATE = 2,
  MAP_FIXED = 0x10,
  MAP_ANONYMOUS = 0x20,
  MAP_GROWSDOWN = 0x100,
  MAP_DENYWRITE = 0x800,
  MAP_NORESERVE = 0x4000,
  MAP_POPULATE = 0x8000,
  MAP_STACK = 0x20000,
  MAP_FIXED_NOREPLACE = 0x100000,
}

enum RemapFlag {
  MREMAP_MAYMOVE = 1,
  MREMAP_FIXED = 2,
}

enum Advice {
  MADV_NORMAL = 0,
  MADV_RANDOM = 1,
  MADV_SEQUENTIAL = 2,
  MADV_WILLNEED = 3,
  MADV_DONTNEED = 4,
  MADV_FREE = 8,
  MADV_DONTFORK = 10,
  MADV_DOFORK = 11,
  MADV_HUGEPAGE = 14,
  MADV_NOHUGEPAGE = 15,
  MADV_DONTDUMP = 16,
  MADV_DODUMP = 17,
  MADV_COLD = 20,
  MADV_PAGEOUT = 21,
}

const ANY_ACCESS = Access.ReadWrite | Access.Execute;

function mapAnonymous({ space, kernel }: Process, request: MapRequest): Address {
  if (!request.shared) return space.map(request);
  const file = new SharedMemory(kernel.fileSystem.inodes.newNumber(), pageUp(request.size));
  return space.map({ ...request, name: "/dev/zero (deleted)", file });
}

/** The code and constants of a library as large as LLVM are mostly never used, so they are read on demand. */
const LARGEST_PRELOADED = 16 << 20;

function mapFile({ process }: Thread, request: MapRequest, descriptor: number, offset: number): Address {
  const { space, descriptors, modules } = process;
  const { protection, shared } = request;
  const opened = descriptors.file(descriptor);
  if (!opened.isReadable || (shared && protection & Access.Write && !opened.isWritable)) fail(Errno.EACCES);
  if (opened.name === "/dev/zero") return mapAnonymous(process, request);
  if (!(opened instanceof RegularFile)) fail(Errno.ENODEV);

  const file = opened.forMapping();
  const isModule = !shared && isElf(file.load(0, 4));
  const isPreloaded = isModule && (request.size <= LARGEST_PRELOADED || (protection & Access.Write) !== 0);
  const address = space.map({ ...request, name: opened.name, file, isPreloaded, offset });
  const module = isModule && protection & Access.Execute && modules.recognize(opened, address, offset);
  if (module) process.emit("moduleLoad", module);
  return address;
}

function mmap2(
  thread: Thread,
  address: Address,
  size: number,
  protection: number,
  options: number,
  descriptor: number,
  pageOffset: number,
): Address {
  const { space } = thread.process;
  if (!(options & (MapFlag.MAP_SHARED | MapFlag.MAP_PRIVATE))) fail(Errno.EINVAL);
  const keeps = options & MapFlag.MAP_FIXED_NOREPLACE;
  if (keeps && space.mappings(address, address + size).length > 0) fail(Errno.EEXIST);
  const fixed = (keeps | (options & MapFlag.MAP_FIXED)) !== 0;
  const shared = (options & MapFlag.MAP_SHARED) !== 0;
  const request = { address, size, fixed, shared, protection: protection & ANY_ACCESS };
  return options & MapFlag.MAP_ANONYMOUS
    ? mapAnonymous(thread.process, request)
    : mapFile(thread, request, descriptor, pageOffset * PAGE_SIZE);
}

/** The first mmap took its arguments in memory, with the offset in bytes. */
function oldMmap(thread: Thread, argumentsAt: Address): Address {
  const [address, size, protection, options, descriptor, offset] = thread.process.user.words(argumentsAt, 6);
  if (offset % PAGE_SIZE) fail(Errno.EINVAL);
  return mmap2(thread, address, size, protection, options, descriptor, offset / PAGE_SIZE);
}

function mprotect({ process }: Thread, address: Address, size: number, protection: number): void {
  const { space } = process;
  if (protection & ~(ANY_ACCESS | Protection.PROT_GROWSDOWN)) fail(Errno.EINVAL);
  const start = protection & Protection.PROT_GROWSDOWN ? (space.at(address)?.start ?? address) : address;
  space.protect(start, address + size - start, protection & ANY_ACCESS);
}

function mremap(
  thread: Thread,
  address: Address,
  oldSize: number,
  size: number,
  options: number,
  to: Address,
): Address {
  const targets = ["in place", "anywhere", undefined, to] as const;
  return thread.process.space.remap(address, oldSize, size, targets[options] ?? fail(Errno.EINVAL));
}

function requireMapped({ process }: Thread, address: Address, size: number): void {
  Array.from(process.space.pieces(address, size));
}

function madvise(thread: Thread, address: Address, size: number, advice: Advice): void {
  if (!(advice in Advice)) fail(Errno.EINVAL);
  if (advice === Advice.MADV_DONTNEED) thread.process.space.discard(address, size);
  else requireMapped(thread, address, size);
}

function msync({ process }: Thread, address: Address, size: number): void {
  for (const piece of process.space.pieces(address, size)) process.space.filePages.writeBack(piece);
}

function mincore(thread: Thread, address: Address, size: number, vector: Address): void {
  const { memory, user } = thread.process;
  requireMapped(thread, address, size);
  const length = pageUp(size) / PAGE_SIZE;
  user.write(
    vector,
    Uint8Array.from({ length }, (_, index) => Number(memory.isWritten(pageOf(address) + index))),
  );
}

const protection = flags(Protection, "PROT_NONE");
/** No page is ever swapped out, so each is locked already. */
const locking = (number: number): Syscall => ({ number, args: [pointer, unsigned], run: () => 0 });

export const MEMORY_SYSCALLS: Syscalls = {
  brk: {
    number: 45,
    args: [pointer],
    run: (thread, address) => thread.process.space.moveBreak(address),
    result: hexadecimal,
  },
  mmap2: {
    number: 192,
    args: [pointer, unsigned, protection, flags(MapFlag), int, (pages) => hexadecimal(pages * PAGE_SIZE)],
    run: mmap2,
    result: hexadecimal,
    partial: "MAP_GROWSDOWN does not grow",
  },
  mmap: { number: 90, args: [pointer], run: oldMmap, result: hexadecimal },
  munmap: {
    number: 91,
    args: [pointer, unsigned],
    run: returningZero((thread, address, size) => thread.process.space.unmap(address, size)),
  },
  mprotect: { number: 125, args: [pointer, unsigned, protection], run: returningZero(mprotect) },
  mremap: {
    number: 163,
    args: [pointer, unsigned, unsigned, flags(RemapFlag)],
    run: mremap,
    result: hexadecimal,
  },
  madvise: {
    number: 219,
    args: [pointer, unsigned, named(Advice)],
    run: returningZero(madvise),
    partial: "only MADV_DONTNEED acts",
  },
  msync: { number: 144, args: [pointer, unsigned, int], run: returningZero(msync) },
  mincore: { number: 218, args: [pointer, unsigned, pointer], run: returningZero(mincore) },
  mlock: locking(150),
  munlock: locking(151),
  mlockall: { ...locking(152), args: [int] },
  munlockall: { ...locking(153), args: [] },
};
