import { Access, type Address } from "../../memory/pages.ts";
import { Errno, fail, SyscallError } from "../abi/errno.ts";
import { FileType } from "../files/inodes.ts";
import { bytesOfPath } from "../files/path.ts";
import type { Thread } from "../kernel/thread.ts";
import {
  AddressFamily,
  decodeAddress,
  describeAddress,
  encodeAddress,
  familyOf,
  type SocketAddress,
} from "../net/address.ts";
import { Socket, type SocketNames } from "../net/socket.ts";
import { named, peek, pointer, quote } from "./arguments.ts";
import { absolutePath } from "./paths.ts";
import type { Argument } from "./syscall.ts";

/** The size of a struct sockaddr_storage. */
const MAX_ADDRESS_SIZE = 128;

export function socketOf({ process }: Thread, descriptor: number): Socket {
  const file = process.descriptors.file(descriptor);
  return file instanceof Socket ? file : fail(Errno.ENOTSOCK);
}

export function namesFor(thread: Thread): SocketNames {
  const { files } = thread.process;
  return {
    create: (path) =>
      files.changes.makeSpecial(absolutePath(thread, path), FileType.Socket | files.masked(0o777)),
    find: (path) => files.inode(absolutePath(thread, path), true),
  };
}

export function addressBytes({ process }: Thread, address: Address, size: number): Uint8Array {
  return size <= MAX_ADDRESS_SIZE ? process.user.bytes(address, size, Access.Read) : fail(Errno.EINVAL);
}

export function readAddress(thread: Thread, socket: Socket, address: Address, size: number): SocketAddress {
  return decodeAddress(socket.kind.family, addressBytes(thread, address, size));
}

/** Stores as much of an address as there is room for, and then its whole size in place of that room. */
export function writeAddress(
  { process: { user } }: Thread,
  socket: Socket,
  value: SocketAddress | undefined,
  address: Address,
  sizeAddress: Address,
): void {
  const room = user.word(sizeAddress) | 0;
  if (room < 0) fail(Errno.EINVAL);
  const bytes = value ? encodeAddress(socket.kind.family, value) : new Uint8Array();
  user.write(address, bytes.subarray(0, room));
  user.setWord(sizeAddress, bytes.length);
}

/** For --strace: a struct sockaddr, whose size is in another argument. */
export function socketAddress(sizeIndex: number): Argument {
  return (address, call) => {
    const bytes = peek(call, address, Math.min(call.args[sizeIndex], MAX_ADDRESS_SIZE));
    try {
      const family = familyOf(bytes);
      if (![AddressFamily.AF_UNIX, AddressFamily.AF_INET, AddressFamily.AF_INET6].includes(family))
        return pointer(address);
      const value = decodeAddress(family, bytes);
      const shown =
        "name" in value ? quote(bytesOfPath(value.name), MAX_ADDRESS_SIZE) : describeAddress(value);
      return `{sa_family=${named(AddressFamily)(family)}, ${shown}}`;
    } catch (error) {
      if (!(error instanceof SyscallError)) throw error;
      return pointer(address);
    }
  };
}
