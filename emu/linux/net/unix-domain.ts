import { Errno, fail, SyscallError } from "../abi/errno.ts";
import type { Inode } from "../files/inodes.ts";
import type { Path } from "../files/path.ts";
import type { UnixAddress } from "./address.ts";
import type { Domain, Route, Socket, SocketNames } from "./socket.ts";

/** A socket's file, or its abstract name. */
type Key = Inode | string;

const isAbstract = (name: Path): boolean => name.startsWith("\0");
/** Each type of socket has abstract names of its own. */
const abstractKey = (socket: Socket, name: Path): Key => socket.kind.type + name;

/** The names of Unix sockets. Only a guest's socket can be found here, never one of the host's. */
export class UnixDomain implements Domain {
  private readonly sockets = new Map<Key, Socket>();
  private readonly keys = new Map<Socket, Key>();
  private automaticNames = 0;

  unbound(): UnixAddress {
    return { name: "" };
  }

  bind(socket: Socket, address: UnixAddress, names: SocketNames): UnixAddress {
    const name = address.name || `\0${(this.automaticNames++).toString(16).padStart(5, "0")}`;
    const key = isAbstract(name) ? abstractKey(socket, name) : createFile(name, names);
    if (this.sockets.has(key)) fail(Errno.EADDRINUSE);
    this.sockets.set(key, socket);
    this.keys.set(socket, key);
    return { name };
  }

  unbind(socket: Socket): void {
    this.sockets.delete(this.keys.get(socket) ?? "");
    this.keys.delete(socket);
  }

  prepareToListen(socket: Socket): void {
    if (!socket.isBound) fail(Errno.EINVAL);
  }

  route(socket: Socket, { name }: UnixAddress, names: SocketNames): Route {
    const key = isAbstract(name) ? abstractKey(socket, name) : names.find(name || fail(Errno.EINVAL));
    const target = this.sockets.get(key) ?? fail(Errno.ECONNREFUSED);
    if (target.kind.type !== socket.kind.type) fail(Errno.EPROTOTYPE);
    return { source: socket.local, destination: target.local, target };
  }
}

function createFile(path: Path, names: SocketNames): Inode {
  try {
    return names.create(path);
  } catch (error) {
    if (error instanceof SyscallError && error.errno === Errno.EEXIST) fail(Errno.EADDRINUSE);
    throw error;
  }
}
