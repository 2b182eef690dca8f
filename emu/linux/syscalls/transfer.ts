import { Access, type Address, PAGE_SIZE, pageOf } from "../../memory/pages.ts";
import { Errno, fail, SyscallError } from "../abi/errno.ts";
import { type OpenFile, OpenFlag, SeekableFile, Whence } from "../files/open-file.ts";
import { RegularFile } from "../files/regular-file.ts";
import type { Thread } from "../kernel/thread.ts";
import type { Steps } from "../scheduling/task.ts";
import { Signal, SignalCode } from "../signals/signal.ts";
import {
  buffer,
  hexadecimal,
  int,
  named,
  output,
  outputBuffer,
  pointer,
  structure,
  unsigned,
  vectors,
} from "./arguments.ts";
import { type Argument, int64, returningZero, type Syscall, type Syscalls } from "./syscall.ts";

const IOV_MAX = 1024;
const MAX_TRANSFER = 2 ** 31 - 1;
/** sendfile reads this much at a time, since its target may take less than it is offered. */
const SENDFILE_CHUNK = 1 << 16;
const MAX_32_BIT_OFFSET = 2 ** 31 - 1;

export interface Span {
  address: Address;
  size: number;
}

function fileOf(thread: Thread, descriptor: number, position?: number): OpenFile {
  const file = thread.process.descriptors.file(descriptor);
  if (position === undefined) return file;
  file.seek(0, Whence.SEEK_CUR);
  return position < 0 || !Number.isSafeInteger(position) ? fail(Errno.EINVAL) : file;
}

export function spansAt({ process }: Thread, address: Address, count: number): Span[] {
  const words = count <= IOV_MAX ? process.user.words(address, 2 * count) : fail(Errno.EINVAL);
  return Array.from({ length: count }, (_, index) => ({
    address: words[2 * index],
    size: words[2 * index + 1],
  }));
}

export function totalOf(spans: Span[]): number {
  const total = spans.reduce((sum, { size }) => sum + size, 0);
  return total <= MAX_TRANSFER ? total : fail(Errno.EINVAL);
}

/** How many bytes the spans can take, up to the first bad page. No page is written: the read may need few. */
export function roomIn({ process: { memory } }: Thread, spans: Span[]): number {
  let room = 0;
  for (const { address, size } of spans) {
    let end = address;
    while (end < address + size && (memory.isMapped(pageOf(end)) || memory.events.missing?.(end))) {
      if (!(memory.protectionOf(pageOf(end)) & Access.Write)) break;
      end = (pageOf(end) + 1) * PAGE_SIZE;
    }
    room += Math.min(end - address, size);
    if (end < address + size) break;
  }
  return room;
}

function* readInto(thread: Thread, descriptor: number, spans: Span[], position?: number): Steps<number> {
  const file = fileOf(thread, descriptor, position);
  if (!file.isReadable) fail(Errno.EBADF);
  if (totalOf(spans) === 0) return 0;
  const bytes = yield* file.read(thread, roomIn(thread, spans) || fail(Errno.EFAULT), position);
  return scatter(thread, spans, bytes);
}

/** Returns how many of the bytes the spans took. */
export function scatter(thread: Thread, spans: Span[], bytes: Uint8Array): number {
  let copied = 0;
  for (const { address, size } of spans) {
    const part = bytes.subarray(copied, copied + size);
    thread.process.user.write(address, part);
    copied += part.length;
  }
  return copied;
}

/** The bytes of the spans, which may be the guest's own memory. */
export function gather({ process }: Thread, spans: Span[]): Uint8Array {
  const parts = spans.map(({ address, size }) => process.user.bytes(address, size, Access.Read));
  return parts.length === 1 ? parts[0] : Buffer.concat(parts);
}

function* writeFrom(thread: Thread, descriptor: number, spans: Span[], position?: number): Steps<number> {
  const file = fileOf(thread, descriptor, position);
  if (!file.isWritable) fail(Errno.EBADF);
  if (totalOf(spans) === 0) return 0;
  return yield* raisingSigpipe(thread, file.write(thread, gather(thread, spans), position));
}

export function* raisingSigpipe(thread: Thread, writing: Steps<number>): Steps<number> {
  const { signals } = thread.process;
  try {
    return yield* writing;
  } catch (error) {
    if (error instanceof SyscallError && error.errno === Errno.EPIPE) {
      signals.send(thread, { signal: Signal.SIGPIPE, code: SignalCode.SI_USER, pid: thread.process.id });
    }
    throw error;
  }
}

const offset: Argument = (low, { args }) => String(int64(low, args[4]));

/** The four forms of reading, or of writing: plain or with vectors, and each at a position. */
function forms(transfer: typeof readInto, numbers: number[], data: Argument, list: Argument): Syscall[] {
  const rows: Omit<Syscall, "number">[] = [
    {
      args: [int, data, unsigned],
      run: (thread, file, address, size) => transfer(thread, file, [{ address, size }]),
    },
    {
      args: [int, list, int],
      run: (thread, file, address, count) => transfer(thread, file, spansAt(thread, address, count)),
    },
    {
      args: [int, data, unsigned, offset],
      run: (thread, file, address, size, low, high) =>
        transfer(thread, file, [{ address, size }], int64(low, high)),
    },
    {
      args: [int, list, int, offset],
      run: (thread, file, address, count, low, high) =>
        transfer(thread, file, spansAt(thread, address, count), int64(low, high)),
    },
  ];
  return rows.map((row, index) => ({ number: numbers[index], ...row }));
}

function lseek(thread: Thread, descriptor: number, distance: number, whence: Whence): number {
  const position = fileOf(thread, descriptor).seek(distance | 0, whence);
  return position <= MAX_32_BIT_OFFSET ? position : fail(Errno.EOVERFLOW);
}

function llseek(
  thread: Thread,
  descriptor: number,
  high: number,
  low: number,
  result: Address,
  whence: Whence,
): void {
  const position = fileOf(thread, descriptor).seek(int64(low, high), whence);
  thread.process.user.setWords(result, [position, position / 2 ** 32]);
}

function writableFile(thread: Thread, descriptor: number): RegularFile {
  const file = fileOf(thread, descriptor);
  return file instanceof RegularFile && file.isWritable ? file : fail(Errno.EINVAL);
}

function fallocate(thread: Thread, descriptor: number, mode: number, ...halves: number[]): void {
  const [start, size] = [int64(halves[0], halves[1]), int64(halves[2], halves[3])];
  if (start < 0 || size <= 0) fail(Errno.EINVAL);
  if (!fileOf(thread, descriptor, start).isWritable) fail(Errno.EBADF);
  const file = mode === 0 ? writableFile(thread, descriptor) : fail(Errno.EOPNOTSUPP);
  if (start + size > file.status().size) file.truncate(start + size);
}

/** `words` is the size of the offset that it takes. */
function sendfile(number: number, words: number): Syscall {
  function* run(thread: Thread, to: number, from: number, address: Address, size: number): Steps<number> {
    const { user } = thread.process;
    const [source, target] = [fileOf(thread, from), fileOf(thread, to)];
    if (!source.isReadable || !target.isWritable) fail(Errno.EBADF);
    if (!(source instanceof SeekableFile) || target.flags & OpenFlag.O_APPEND) fail(Errno.EINVAL);
    const [low, high = low >> 31] = address ? user.words(address, words) : [];
    let position = address ? int64(low, high) : source.seek(0, Whence.SEEK_CUR);
    if (position < 0) fail(Errno.EINVAL);
    let sent = 0;
    try {
      for (let isWhole = true; isWhole && sent < size; ) {
        const bytes = yield* source.read(thread, Math.min(size - sent, SENDFILE_CHUNK), position);
        const written = bytes.length && (yield* raisingSigpipe(thread, target.write(thread, bytes)));
        isWhole = written === SENDFILE_CHUNK;
        sent += written;
        position += written;
      }
    } catch (error) {
      if (sent === 0 || !(error instanceof SyscallError)) throw error;
    }
    if (address) user.setWords(address, [position, position / 2 ** 32].slice(0, words));
    else source.seek(position, Whence.SEEK_SET);
    return sent;
  }
  return { number, args: [int, int, pointer, unsigned], run };
}

/** Every write has already reached the host, so these calls only check the descriptor. */
const sync = (number: number): Syscall => ({
  number,
  args: [int],
  run: returningZero((thread, file) => fileOf(thread, file)),
});

/** An optimisation whose callers fall back to read and write when it fails. */
const unimplemented = (number: number, errno: Errno): Syscall => ({
  number,
  args: [int, hexadecimal, hexadecimal, hexadecimal],
  run: () => fail(errno),
  partial: `${Errno[errno]}, so that callers read and write`,
});

const [read, readv, pread64, preadv] = forms(readInto, [3, 145, 180, 333], outputBuffer, pointer);
const [write, writev, pwrite64, pwritev] = forms(writeFrom, [4, 146, 181, 334], buffer(2), vectors);
const newPosition = output(structure(2, ([low, high]) => `[${int64(low, high)}]`));

export const TRANSFER_SYSCALLS: Syscalls = {
  ...{ read, readv, pread64, preadv, write, writev, pwrite64, pwritev },
  lseek: { number: 19, args: [int, int, named(Whence)], run: lseek },
  _llseek: {
    number: 140,
    args: [int, int, unsigned, newPosition, named(Whence)],
    run: returningZero(llseek),
  },
  ftruncate: {
    number: 93,
    args: [int, int],
    run: returningZero((thread, file, size) => writableFile(thread, file).truncate(size | 0)),
  },
  ftruncate64: {
    number: 194,
    args: [int, (low, { args }) => String(int64(low, args[2]))],
    run: returningZero((thread, file, low, high) => writableFile(thread, file).truncate(int64(low, high))),
  },
  fsync: sync(118),
  fdatasync: sync(148),
  sync: { number: 36, args: [], run: () => 0 },
  syncfs: sync(344),
  fadvise64: sync(250),
  fadvise64_64: sync(272),
  fallocate: { number: 324, args: [int, hexadecimal], run: returningZero(fallocate), partial: "only mode 0" },
  sendfile: sendfile(187, 1),
  sendfile64: sendfile(239, 2),
  splice: unimplemented(313, Errno.EINVAL),
  copy_file_range: unimplemented(377, Errno.EXDEV),
};
