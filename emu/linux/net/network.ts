import { Errno, fail } from "../abi/errno.ts";
import type { Inodes } from "../files/inodes.ts";
import { AddressFamily } from "./address.ts";
import { DatagramSocket } from "./datagram-socket.ts";
import { InternetDomain } from "./internet-domain.ts";
import type { PublishedPorts } from "./published-ports.ts";
import { type Domain, type Socket, SocketType } from "./socket.ts";
import { StreamSocket } from "./stream-socket.ts";
import { UnixDomain } from "./unix-domain.ts";

const IPPROTO_TCP = 6;
const IPPROTO_UDP = 17;

export function protocolOf(family: AddressFamily, type: SocketType): number {
  return family === AddressFamily.AF_UNIX ? 0 : type === SocketType.SOCK_STREAM ? IPPROTO_TCP : IPPROTO_UDP;
}

/** The sockets of all processes. They reach one another, and nothing of the host's. */
export class Network {
  readonly tcp: InternetDomain;
  published: PublishedPorts | undefined;
  private readonly udp: InternetDomain;
  private readonly unix = new UnixDomain();

  constructor(
    private readonly inodes: Inodes,
    private readonly warn: (message: string) => void,
  ) {
    this.tcp = new InternetDomain(warn);
    this.udp = new InternetDomain(warn);
  }

  createSocket(family: AddressFamily, type: SocketType, protocol: number, flags: number): Socket {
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

  /** For a run that did not end by itself: a server may have waited for clients that could not reach it. */
  suggestPublishing(): void {
    const port = this.tcp.awaitedPorts.find((each) => !this.published?.includes(each));
    if (port)
      this.warn(
        `the guest was waiting for clients on port ${port}. Let the host's in with --publish ${port}`,
      );
  }

  private domainOf(family: AddressFamily, type: SocketType): Domain {
    if (![AddressFamily.AF_UNIX, AddressFamily.AF_INET, AddressFamily.AF_INET6].includes(family))
      fail(Errno.EAFNOSUPPORT);
    if (type === SocketType.SOCK_RAW) fail(Errno.EPERM);
    if (family === AddressFamily.AF_UNIX && type in SocketType) return this.unix;
    if (type === SocketType.SOCK_STREAM) return this.tcp;
    return type === SocketType.SOCK_DGRAM ? this.udp : fail(Errno.ESOCKTNOSUPPORT);
  }
}
