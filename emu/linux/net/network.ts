import { Errno, fail } from "../abi/errno.ts";
import type { Inodes } from "../files/inodes.ts";
import { Family } from "./address.ts";
import { DatagramSocket } from "./datagram-socket.ts";
import { InternetDomain } from "./internet-domain.ts";
import type { PublishedPorts } from "./published-ports.ts";
import { type Domain, type Socket, SocketType } from "./socket.ts";
import { StreamSocket } from "./stream-socket.ts";
import { UnixDomain } from "./unix-domain.ts";

const IPPROTO_TCP = 6;
const IPPROTO_UDP = 17;

export function protocolOf(family: Family, type: SocketType): number {
  return family === Family.AF_UNIX ? 0 : type === SocketType.SOCK_STREAM ? IPPROTO_TCP : IPPROTO_UDP;
}

/** The sockets of all processes. They reach one another, and nothing of the host's. */
export class Network {
  readonly tcp: InternetDomain;
  published: PublishedPorts | undefined;
  private readonly udp: InternetDomain;
  private readonly unix = new UnixDomain();

  constructor(
    private readonly inodes: Inodes,
    warn: (message: string) => void,
  ) {
    this.tcp = new InternetDomain(warn);
    this.udp = new InternetDomain(warn);
  }

  createSocket(family: Family, type: SocketType, protocol: number, flags: number): Socket {
    const kind = {
      family,
      type,
      domain: this.domainOf(family, type),
      newInode: () => this.inodes.newNumber(),
    };
    // A Unix socket's protocol may also be given as its family.
    if (protocol !== 0 && protocol !== (protocolOf(family, type) || family)) fail(Errno.EPROTONOSUPPORT);
    return type === SocketType.SOCK_DGRAM ? new DatagramSocket(kind, flags) : new StreamSocket(kind, flags);
  }

  private domainOf(family: Family, type: SocketType): Domain {
    if (![Family.AF_UNIX, Family.AF_INET, Family.AF_INET6].includes(family)) fail(Errno.EAFNOSUPPORT);
    if (type === SocketType.SOCK_RAW) fail(Errno.EPERM);
    if (family === Family.AF_UNIX && type in SocketType) return this.unix;
    if (type === SocketType.SOCK_STREAM) return this.tcp;
    return type === SocketType.SOCK_DGRAM ? this.udp : fail(Errno.ESOCKTNOSUPPORT);
  }
}
