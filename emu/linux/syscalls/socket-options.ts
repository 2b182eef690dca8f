import { Access, type Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { GUEST_USER } from "../abi/identity.ts";
import type { Thread } from "../kernel/thread.ts";
import { AddressFamily } from "../net/address.ts";
import { protocolOf } from "../net/network.ts";
import { BUFFER_SIZE, PLAIN_OPTIONS, SocketLevel, SocketOption } from "../net/options.ts";
import { type Socket, SocketType } from "../net/socket.ts";
import { SECOND, timespecOf } from "../scheduling/clock.ts";
import { int, named, pointer } from "./arguments.ts";
import { socketOf } from "./socket-addresses.ts";
import { type Argument, returningZero, type Syscalls } from "./syscall.ts";

const MICROSECOND = 1000;
const MIN_BUFFER: Partial<Record<SocketOption, number>> = {
  [SocketOption.SO_SNDBUF]: 4608,
  [SocketOption.SO_RCVBUF]: 2304,
};
/** Each timeout is a struct timeval, whose two fields take one word or two. */
const TIMEOUTS: Partial<Record<SocketOption, { field: "receiveTimeout" | "sendTimeout"; width: number }>> = {
  [SocketOption.SO_RCVTIMEO]: { field: "receiveTimeout", width: 1 },
  [SocketOption.SO_SNDTIMEO]: { field: "sendTimeout", width: 1 },
  [SocketOption.SO_RCVTIMEO_NEW]: { field: "receiveTimeout", width: 2 },
  [SocketOption.SO_SNDTIMEO_NEW]: { field: "sendTimeout", width: 2 },
};

const optionAt = (level: SocketLevel, name: number): SocketOption => level * 256 + name;

function optionOf({ kind, isUnix }: Socket, level: SocketLevel, name: number): SocketOption {
  if (isUnix && level !== SocketLevel.SOL_SOCKET) fail(Errno.EOPNOTSUPP);
  if (level === SocketLevel.SOL_TCP && kind.type !== SocketType.SOCK_STREAM) fail(Errno.ENOPROTOOPT);
  if (level === SocketLevel.SOL_IPV6 && kind.family !== AddressFamily.AF_INET6) fail(Errno.ENOPROTOOPT);
  return name < 256 && optionAt(level, name) in SocketOption
    ? optionAt(level, name)
    : fail(Errno.ENOPROTOOPT);
}

function wordsOf(socket: Socket, option: SocketOption): number[] {
  const { kind, settings, peerProcessId } = socket;
  const timeout = TIMEOUTS[option];
  if (timeout) {
    const [seconds, nanoseconds] = timespecOf(settings[timeout.field]);
    return [seconds, nanoseconds / MICROSECOND].flatMap((field) => [field, 0].slice(0, timeout.width));
  }
  switch (option) {
    case SocketOption.SO_TYPE:
      return [kind.type];
    case SocketOption.SO_DOMAIN:
      return [kind.family];
    case SocketOption.SO_PROTOCOL:
      return [protocolOf(kind.family, kind.type)];
    case SocketOption.SO_ERROR:
      return [socket.takeError() ?? 0];
    case SocketOption.SO_ACCEPTCONN:
      return [Number(socket.isListening)];
    case SocketOption.SO_LINGER:
      return settings.linger;
    case SocketOption.SO_PEERCRED:
      return socket.isUnix && peerProcessId ? [peerProcessId, GUEST_USER, GUEST_USER] : [0, -1, -1];
    default:
      return [socket.option(option)];
  }
}

function getsockopt(
  thread: Thread,
  descriptor: number,
  level: SocketLevel,
  name: number,
  address: Address,
  sizeAddress: Address,
): void {
  const { user } = thread.process;
  const socket = socketOf(thread, descriptor);
  const room = user.word(sizeAddress) | 0;
  if (room < 0) fail(Errno.EINVAL);
  const words = Int32Array.from(wordsOf(socket, optionOf(socket, level, name)));
  const bytes = new Uint8Array(words.buffer).subarray(0, room);
  user.write(address, bytes);
  user.setWord(sizeAddress, bytes.length);
}

function setsockopt(
  thread: Thread,
  descriptor: number,
  level: SocketLevel,
  name: number,
  address: Address,
  size: number,
): void {
  const { user } = thread.process;
  const socket = socketOf(thread, descriptor);
  const { settings } = socket;
  const option = optionOf(socket, level, name);
  const read = (count: number) =>
    (size | 0) >= 4 * count ? user.words(address, count).map((word) => word | 0) : fail(Errno.EINVAL);
  const timeout = TIMEOUTS[option];
  if (timeout) {
    const { 0: seconds, [timeout.width]: microseconds } = read(2 * timeout.width);
    if (microseconds < 0 || microseconds * MICROSECOND >= SECOND) fail(Errno.EDOM);
    settings[timeout.field] = seconds * SECOND + microseconds * MICROSECOND;
  } else if (option === SocketOption.SO_LINGER) {
    const [lingers, seconds] = read(2);
    settings.linger = [Number(lingers !== 0), seconds];
  } else {
    // An option of IP may be given as one byte.
    const [value] =
      level === SocketLevel.SOL_IP && size === 1 ? user.bytes(address, 1, Access.Read) : read(1);
    settings.options.set(option, plainValue(option, value));
  }
}

function plainValue(option: SocketOption, value: number): number {
  const least = MIN_BUFFER[option];
  // As socket(7) says, a buffer's size is doubled.
  if (least) return Math.max(least, 2 * Math.min(value >>> 0, BUFFER_SIZE));
  const initial = PLAIN_OPTIONS[option] ?? fail(Errno.ENOPROTOOPT);
  return typeof initial === "boolean" ? Number(value !== 0) : value;
}

const optionName: Argument = (name, { args }) => SocketOption[optionAt(args[1], name)] ?? int(name);

export const SOCKET_OPTION_SYSCALLS: Syscalls = {
  getsockopt: {
    number: 365,
    args: [int, named(SocketLevel), optionName, pointer, pointer],
    run: returningZero(getsockopt),
  },
  setsockopt: {
    number: 366,
    args: [int, named(SocketLevel), optionName, pointer, int],
    run: returningZero(setsockopt),
  },
};
