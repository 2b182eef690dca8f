import { Errno, fail } from "../abi/errno.ts";
import { bytesOfPath, type Path, pathFromBytes } from "../files/path.ts";

export enum AddressFamily {
  AF_UNSPEC = 0,
  AF_UNIX = 1,
  AF_INET = 2,
  AF_INET6 = 10,
  AF_NETLINK = 16,
}

/** A path, or an abstract name, which starts with a zero byte. An unbound socket's name is empty. */
export interface UnixAddress {
  name: Path;
}

/** `host` is an IPv6 address. An IPv4 address is mapped into that space, as ::ffff:a.b.c.d. */
export interface InternetAddress {
  host: bigint;
  port: number;
}

export type SocketAddress = UnixAddress | InternetAddress;

export const ANY_6 = 0n;
export const LOOPBACK_6 = 1n;
export const ANY_4 = 0xffff_0000_0000n;
export const LOOPBACK_4 = ANY_4 | 0x7f00_0001n;

const FAMILY_SIZE = 2;
const SOCKADDR_UN_SIZE = 110;
const SOCKADDR_IN_SIZE = 16;
const SOCKADDR_IN6_SIZE = 28;
/** A struct sockaddr_in6 may leave out its scope. */
const SHORTEST_SOCKADDR_IN6 = 24;

export const isVersion4 = (host: bigint): boolean => host >> 32n === ANY_4 >> 32n;
export const isWildcard = (host: bigint): boolean => host === ANY_4 || host === ANY_6;
export const isLoopback = (host: bigint): boolean => host === LOOPBACK_6 || host >> 24n === LOOPBACK_4 >> 24n;

export function familyOf(bytes: Uint8Array): AddressFamily {
  return bytes.length >= FAMILY_SIZE ? bytes[0] | (bytes[1] << 8) : fail(Errno.EINVAL);
}

/** Reads a struct sockaddr, for a socket of the given family. */
export function decodeAddress(family: AddressFamily, bytes: Uint8Array): SocketAddress {
  if (family === AddressFamily.AF_UNIX) {
    if (familyOf(bytes) !== family || bytes.length > SOCKADDR_UN_SIZE) fail(Errno.EINVAL);
    const name = pathFromBytes(bytes.subarray(FAMILY_SIZE));
    return { name: name.startsWith("\0") ? name : name.split("\0")[0] };
  }
  if (bytes.length < (family === AddressFamily.AF_INET ? SOCKADDR_IN_SIZE : SHORTEST_SOCKADDR_IN6))
    fail(Errno.EINVAL);
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  // Linux takes a zeroed struct sockaddr_in for INADDR_ANY, and old programs count on it.
  const isZeroed =
    family === AddressFamily.AF_INET &&
    familyOf(bytes) === AddressFamily.AF_UNSPEC &&
    view.getUint32(4) === 0;
  if (familyOf(bytes) !== family && !isZeroed) fail(Errno.EAFNOSUPPORT);
  const host =
    family === AddressFamily.AF_INET
      ? ANY_4 | BigInt(view.getUint32(4))
      : (view.getBigUint64(8) << 64n) | view.getBigUint64(16);
  return { host, port: view.getUint16(2) };
}

export function encodeAddress(family: AddressFamily, address: SocketAddress): Uint8Array {
  if ("name" in address) {
    const { name } = address;
    return bytesOfPath(`\x01\0${name}${name === "" || name.startsWith("\0") ? "" : "\0"}`);
  }
  const bytes = Buffer.alloc(family === AddressFamily.AF_INET ? SOCKADDR_IN_SIZE : SOCKADDR_IN6_SIZE);
  bytes.writeUInt16LE(family, 0);
  bytes.writeUInt16BE(address.port, 2);
  if (family === AddressFamily.AF_INET) {
    bytes.writeUInt32BE(Number(BigInt.asUintN(32, address.host)), 4);
  } else {
    bytes.writeBigUInt64BE(address.host >> 64n, 8);
    bytes.writeBigUInt64BE(BigInt.asUintN(64, address.host), 16);
  }
  return bytes;
}

/** As a URL would have it. */
export function describeAddress({ host, port }: InternetAddress): string {
  if (isVersion4(host))
    return `${[24n, 16n, 8n, 0n].map((shift) => (host >> shift) & 255n).join(".")}:${port}`;
  const groups = host.toString(16).padStart(32, "0").match(/.{4}/g) ?? [];
  return `${new URL(`http://[${groups.join(":")}]`).host}:${port}`;
}
