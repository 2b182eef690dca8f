import { Access, type Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { OpenFlag } from "../files/open-file.ts";
import type { Thread } from "../kernel/thread.ts";
import { AddressFamily, familyOf } from "../net/address.ts";
import { DatagramSocket } from "../net/datagram-socket.ts";
import { Shutdown, type Socket, SocketType } from "../net/socket.ts";
import { StreamSocket } from "../net/stream-socket.ts";
import type { Steps } from "../scheduling/task.ts";
import { flags, int, named, pointer } from "./arguments.ts";
import { checkFileOptions, installNew, installPair, pair } from "./descriptors.ts";
import {
  addressBytes,
  namesFor,
  readAddress,
  socketAddress,
  socketOf,
  writeAddress,
} from "./socket-addresses.ts";
import { SOCKET_MESSAGE_SYSCALLS } from "./socket-messages.ts";
import { SOCKET_OPTION_SYSCALLS } from "./socket-options.ts";
import { type Invocation, returningZero, type Syscalls } from "./syscall.ts";

/** The rest of a socket's type is O_CLOEXEC and O_NONBLOCK. */
const TYPE_MASK = 0xf;

/** The calls behind socketcall from number 1 on, each with its number of arguments.
 * accept, send and recv are longer calls whose last arguments are zero. */
const SOCKETCALLS: [name: string, count: number][] = [
  ["socket", 3],
  ["bind", 3],
  ["connect", 3],
  ["listen", 2],
  ["accept4", 3],
  ["getsockname", 3],
  ["getpeername", 3],
  ["socketpair", 4],
  ["sendto", 4],
  ["recvfrom", 4],
  ["sendto", 6],
  ["recvfrom", 6],
  ["shutdown", 2],
  ["setsockopt", 5],
  ["getsockopt", 5],
  ["sendmsg", 3],
  ["recvmsg", 3],
  ["accept4", 4],
  ["recvmmsg", 5],
  ["sendmmsg", 4],
];

function create({ process }: Thread, family: AddressFamily, type: number, protocol: number): Socket {
  checkFileOptions(type, TYPE_MASK);
  return process.kernel.network.createSocket(family, type & TYPE_MASK, protocol, type);
}

function socket(thread: Thread, family: AddressFamily, type: number, protocol: number): number {
  return installNew(thread, type, () => create(thread, family, type, protocol));
}

function socketpair(
  thread: Thread,
  family: AddressFamily,
  type: number,
  protocol: number,
  address: Address,
): void {
  installPair(thread, address, type, () => {
    const ends = [create(thread, family, type, protocol), create(thread, family, type, protocol)];
    if (family !== AddressFamily.AF_UNIX) fail(Errno.EOPNOTSUPP);
    for (const end of ends) end.peerProcessId = thread.process.id;
    ends[0].join(ends[1]);
    return ends;
  });
}

function bind(thread: Thread, descriptor: number, address: Address, size: number): void {
  const socket = socketOf(thread, descriptor);
  socket.bind(readAddress(thread, socket, address, size), namesFor(thread));
}

function* connect(thread: Thread, descriptor: number, address: Address, size: number): Steps<number> {
  const socket = socketOf(thread, descriptor);
  const dissolves = familyOf(addressBytes(thread, address, size)) === AddressFamily.AF_UNSPEC;
  if (dissolves && socket instanceof DatagramSocket) socket.disconnect();
  else yield* socket.connect(thread, readAddress(thread, socket, address, size), namesFor(thread));
  return 0;
}

function streamOf(thread: Thread, descriptor: number): StreamSocket {
  const socket = socketOf(thread, descriptor);
  return socket instanceof StreamSocket ? socket : fail(Errno.EOPNOTSUPP);
}

function listen(thread: Thread, descriptor: number, backlog: number): void {
  streamOf(thread, descriptor).listen(thread, backlog);
  thread.process.kernel.network.published?.start();
}

function* accept(
  thread: Thread,
  descriptor: number,
  address: Address,
  size: Address,
  options: number,
): Steps<number> {
  checkFileOptions(options);
  const listener = streamOf(thread, descriptor);
  yield* listener.awaitConnection(thread);
  return installNew(thread, options, () => {
    const accepted = listener.accept();
    accepted.flags |= options & OpenFlag.O_NONBLOCK;
    if (address) writeAddress(thread, accepted, accepted.remote, address, size);
    return accepted;
  });
}

function getsockname(thread: Thread, descriptor: number, address: Address, size: Address): void {
  const socket = socketOf(thread, descriptor);
  writeAddress(thread, socket, socket.local, address, size);
}

function getpeername(thread: Thread, descriptor: number, address: Address, size: Address): void {
  const socket = socketOf(thread, descriptor);
  writeAddress(thread, socket, socket.remote ?? fail(Errno.ENOTCONN), address, size);
}

function shutdown(thread: Thread, descriptor: number, how: Shutdown): void {
  socketOf(thread, descriptor).shutdown(how in Shutdown ? how : fail(Errno.EINVAL));
}

/** As strace does, a trace shows the call that is meant. */
function unpack({ process: { user } }: Thread, number: number, address: Address): Invocation | undefined {
  const [name, count] = SOCKETCALLS[number - 1] ?? [];
  if (!name || !user.allows(address, 4 * count, Access.Read)) return undefined;
  return { name, row: SOCKET_SYSCALLS[name], args: [...user.words(address, count), 0, 0] };
}

const typeFlags = flags({ [OpenFlag.O_CLOEXEC]: "SOCK_CLOEXEC", [OpenFlag.O_NONBLOCK]: "SOCK_NONBLOCK" });
const typeName = (type: number): string =>
  named(SocketType)(type & TYPE_MASK) + (type & ~TYPE_MASK ? `|${typeFlags(type & ~TYPE_MASK)}` : "");

export const SOCKET_SYSCALLS: Syscalls = {
  socketcall: {
    number: 102,
    args: [int, pointer],
    unpack,
    run: (_thread, number) => fail(SOCKETCALLS[number - 1] ? Errno.EFAULT : Errno.EINVAL),
  },
  socket: {
    number: 359,
    args: [named(AddressFamily), typeName, int],
    run: socket,
    partial: "Unix sockets, TCP and UDP only",
  },
  socketpair: {
    number: 360,
    args: [named(AddressFamily), typeName, int, pair],
    run: returningZero(socketpair),
  },
  bind: { number: 361, args: [int, socketAddress(2), int], run: returningZero(bind) },
  connect: { number: 362, args: [int, socketAddress(2), int], run: connect },
  listen: { number: 363, args: [int, int], run: returningZero(listen) },
  accept4: { number: 364, args: [int, pointer, pointer, typeFlags], run: accept },
  getsockname: { number: 367, args: [int, pointer, pointer], run: returningZero(getsockname) },
  getpeername: { number: 368, args: [int, pointer, pointer], run: returningZero(getpeername) },
  shutdown: { number: 373, args: [int, named(Shutdown)], run: returningZero(shutdown) },
  ...SOCKET_OPTION_SYSCALLS,
  ...SOCKET_MESSAGE_SYSCALLS,
};
