// Sending and receiving on sockets, with addresses and control messages.
import { Access, type Address } from "../../memory/pages.ts";
import { Errno, fail, SyscallError } from "../abi/errno.ts";
import { GUEST_USER } from "../abi/identity.ts";
import type { OpenFile } from "../files/open-file.ts";
import type { Thread } from "../kernel/thread.ts";
import { SocketLevel, SocketOption } from "../net/options.ts";
import { MessageFlag, type Received, type Socket, SocketType } from "../net/socket.ts";
import type { Steps } from "../scheduling/task.ts";
import { buffer, flags, int, outputBuffer, pointer, unsigned } from "./arguments.ts";
import { namesFor, readAddress, socketAddress, socketOf, writeAddress } from "./socket-addresses.ts";
import type { Syscall, Syscalls } from "./syscall.ts";
import { gather, raisingSigpipe, roomIn, type Span, scatter, spansAt, totalOf } from "./transfer.ts";

const SCM_RIGHTS = 1;
const SCM_CREDENTIALS = 2;
const SCM_MAX_FD = 253;
/** The size of a struct cmsghdr. */
const CONTROL_HEADER = 12;
/** The offsets in a struct msghdr, and in the struct mmsghdr that starts with one. */
const HEADER = { nameSize: 4, controlSize: 20, transferred: 28, size: 32 };
const MAX_MESSAGES = 1024;

function* send(
  thread: Thread,
  socket: Socket,
  spans: Span[],
  options: number,
  name: Span,
  files?: OpenFile[],
): Steps<number> {
  if (options & MessageFlag.MSG_OOB) fail(Errno.EOPNOTSUPP);
  totalOf(spans);
  const isAddressed =
    name.address && name.size && (socket.isUnix || socket.kind.type === SocketType.SOCK_DGRAM);
  const to = isAddressed
    ? { address: readAddress(thread, socket, name.address, name.size), names: namesFor(thread) }
    : undefined;
  const sending = socket.send(thread, {
    bytes: new Uint8Array(gather(thread, spans)),
    flags: options,
    files,
    to,
  });
  const isQuiet = options & MessageFlag.MSG_NOSIGNAL || socket.kind.type !== SocketType.SOCK_STREAM;
  // Another thread may close the files while this one waits for room.
  for (const file of files ?? []) file.retain();
  try {
    return yield* isQuiet ? sending : raisingSigpipe(thread, sending);
  } finally {
    for (const file of files ?? []) file.release();
  }
}

/** `finish` stores what came with the bytes. */
function* receive(
  thread: Thread,
  socket: Socket,
  spans: Span[],
  options: number,
  finish: (received: Received) => void,
): Steps<number> {
  if (options & MessageFlag.MSG_OOB) fail(Errno.EINVAL);
  if (options & MessageFlag.MSG_ERRQUEUE) fail(Errno.EAGAIN);
  const room = totalOf(spans) && (roomIn(thread, spans) || fail(Errno.EFAULT));
  const received = yield* socket.receive(thread, room, options);
  try {
    const copied = scatter(thread, spans, received.bytes);
    finish(received);
    return options & MessageFlag.MSG_TRUNC ? (received.wholeLength ?? copied) : copied;
  } finally {
    for (const file of received.files ?? []) file.release();
  }
}

function sendto(
  thread: Thread,
  descriptor: number,
  address: Address,
  size: number,
  options: number,
  name: Address,
  nameSize: number,
): Steps<number> {
  return send(thread, socketOf(thread, descriptor), [{ address, size }], options, {
    address: name,
    size: nameSize,
  });
}

function recvfrom(
  thread: Thread,
  descriptor: number,
  address: Address,
  size: number,
  options: number,
  name: Address,
  nameSize: Address,
): Steps<number> {
  const socket = socketOf(thread, descriptor);
  return receive(thread, socket, [{ address, size }], options, (received) => {
    if (name) writeAddress(thread, socket, senderOf(received), name, nameSize);
  });
}

/** An unbound Unix socket has no address at all. */
function senderOf({ from }: Received): Received["from"] {
  return from && "name" in from && from.name === "" ? undefined : from;
}

/** The files that a control buffer passes. Credentials are always the sender's own, so they need no reading. */
function filesIn({ process }: Thread, control: Address, size: number): OpenFile[] {
  const { user, descriptors } = process;
  const files: OpenFile[] = [];
  for (let at = 0; at + CONTROL_HEADER <= size; ) {
    const [length, level, type] = user.words(control + at, 3);
    if (length < CONTROL_HEADER || at + length > size) fail(Errno.EINVAL);
    if (level === SocketLevel.SOL_SOCKET && type !== SCM_CREDENTIALS) {
      const count = (length - CONTROL_HEADER) >>> 2;
      if (type !== SCM_RIGHTS || files.length + count > SCM_MAX_FD) fail(Errno.EINVAL);
      files.push(
        ...user.words(control + at + CONTROL_HEADER, count).map((number) => descriptors.file(number)),
      );
    }
    at += Math.ceil(length / 4) * 4;
  }
  return files;
}

function sendmsg(thread: Thread, descriptor: number, header: Address, options: number): Steps<number> {
  const socket = socketOf(thread, descriptor);
  const [name, nameSize, vectors, count, control, controlSize] = thread.process.user.words(header, 6);
  const files = socket.isUnix ? filesIn(thread, control, controlSize) : undefined;
  return send(
    thread,
    socket,
    spansAt(thread, vectors, count),
    options,
    { address: name, size: nameSize },
    files,
  );
}

/** Gives descriptors to as many of the files as it can, and returns them. */
function installFiles({ process: { descriptors } }: Thread, files: OpenFile[], options: number): number[] {
  const numbers: number[] = [];
  try {
    for (const file of files)
      numbers.push(
        descriptors.install(descriptors.free(), file, (options & MessageFlag.MSG_CMSG_CLOEXEC) !== 0),
      );
  } catch (error) {
    if (!(error instanceof SyscallError)) throw error;
  }
  return numbers;
}

function recvmsg(thread: Thread, descriptor: number, header: Address, options: number): Steps<number> {
  const { user } = thread.process;
  const socket = socketOf(thread, descriptor);
  const [name, , vectors, count, control, controlSize] = user.words(header, 6);
  user.bytes(header, HEADER.transferred, Access.Write);
  return receive(thread, socket, spansAt(thread, vectors, count), options, (received) => {
    const { bytes, wholeLength = 0, files = [], call } = received;
    const words: number[] = [];
    let result = wholeLength > bytes.length ? MessageFlag.MSG_TRUNC : 0;
    /** `make` is told how many of the message's words there is room for. */
    const addControl = (type: number, wanted: number, make: (room: number) => number[]): void => {
      const data = make(Math.max(0, (control && controlSize >>> 2) - words.length - CONTROL_HEADER / 4));
      if (data.length > 0)
        words.push(CONTROL_HEADER + 4 * data.length, SocketLevel.SOL_SOCKET, type, ...data);
      if (data.length < wanted) result |= MessageFlag.MSG_CTRUNC;
    };
    if (call && socket.isUnix && socket.option(SocketOption.SO_PASSCRED))
      addControl(SCM_CREDENTIALS, 3, (room) => [call.processId, GUEST_USER, GUEST_USER].slice(0, room));
    addControl(SCM_RIGHTS, files.length, (room) => installFiles(thread, files.slice(0, room), options));
    if (name) writeAddress(thread, socket, senderOf(received), name, header + HEADER.nameSize);
    user.setWords(control, words);
    user.setWords(header + HEADER.controlSize, [
      4 * words.length,
      result | (options & MessageFlag.MSG_CMSG_CLOEXEC),
    ]);
  });
}

/** sendmmsg or recvmmsg. A failure after the first message only ends the batch. */
function batch(number: number, one: typeof sendmsg): Syscall {
  function* run(
    thread: Thread,
    descriptor: number,
    first: Address,
    count: number,
    options: number,
  ): Steps<number> {
    let done = 0;
    try {
      for (; done < Math.min(count, MAX_MESSAGES); done++) {
        const header = first + done * HEADER.size;
        const hurries = done > 0 && options & MessageFlag.MSG_WAITFORONE ? MessageFlag.MSG_DONTWAIT : 0;
        const transferred = yield* one(thread, descriptor, header, options | hurries);
        thread.process.user.setWord(header + HEADER.transferred, transferred);
      }
    } catch (error) {
      if (done === 0 || !(error instanceof SyscallError)) throw error;
    }
    return done;
  }
  return { number, args: [int, pointer, unsigned, flags(MessageFlag)], run };
}

const options = flags(MessageFlag);
const NO_URGENT_DATA = "no MSG_OOB";
const NO_TIMEOUT = "the timeout is ignored";

export const SOCKET_MESSAGE_SYSCALLS: Syscalls = {
  sendto: {
    number: 369,
    args: [int, buffer(2), unsigned, options, socketAddress(5), int],
    run: sendto,
    partial: NO_URGENT_DATA,
  },
  recvfrom: { number: 371, args: [int, outputBuffer, unsigned, options, pointer, pointer], run: recvfrom },
  sendmsg: { number: 370, args: [int, pointer, options], run: sendmsg, partial: NO_URGENT_DATA },
  recvmsg: { number: 372, args: [int, pointer, options], run: recvmsg },
  sendmmsg: batch(345, sendmsg),
  recvmmsg: { ...batch(337, recvmsg), partial: NO_TIMEOUT },
  recvmmsg_time64: { ...batch(417, recvmsg), partial: NO_TIMEOUT },
};
