import { Errno, fail } from "../abi/errno.ts";
import {
  AddressFamily,
  ANY_4,
  ANY_6,
  describeAddress,
  type InternetAddress,
  isLoopback,
  isVersion4,
  isWildcard,
  LOOPBACK_4,
  LOOPBACK_6,
} from "./address.ts";
import { SocketOption } from "./options.ts";
import { type Domain, type Route, type Socket, SocketType } from "./socket.ts";

/** /proc/sys/net/ipv4/ip_local_port_range. */
const EPHEMERAL_PORTS = { first: 32_768, count: 28_232 };

const localOf = (socket: Socket): InternetAddress => socket.local as InternetAddress;
const loopbackLike = (host: bigint): bigint => (isVersion4(host) ? LOOPBACK_4 : LOOPBACK_6);

/** Whether a socket that is bound to `bound` takes what is sent to `host`. */
function covers(socket: Socket, bound: bigint, host: bigint): boolean {
  if (bound === ANY_6) return !isVersion4(host) || !socket.option(SocketOption.IPV6_V6ONLY);
  return bound === ANY_4 ? isVersion4(host) : bound === host;
}

/** Whether another socket keeps this one from having an address on the same port. */
function conflicts(socket: Socket, host: bigint, other: Socket): boolean {
  const both = (option: SocketOption) => socket.option(option) && other.option(option);
  if (other === socket || both(SocketOption.SO_REUSEPORT)) return false;
  if (both(SocketOption.SO_REUSEADDR) && !other.isListening) return false;
  return covers(socket, host, localOf(other).host) || covers(other, localOf(other).host, host);
}

/** The ports of TCP, or those of UDP, on the machine's own loopback. No route leads anywhere else. */
export class InternetDomain implements Domain {
  private readonly ports = new Map<number, Set<Socket>>();
  private portsChosen = 0;
  private hasWarned = false;

  constructor(private readonly warn: (message: string) => void) {}

  unbound(family: AddressFamily): InternetAddress {
    return { host: family === AddressFamily.AF_INET ? ANY_4 : ANY_6, port: 0 };
  }

  bind(socket: Socket, { host, port: wanted }: InternetAddress): InternetAddress {
    if (!isWildcard(host) && !isLoopback(host)) fail(Errno.EADDRNOTAVAIL);
    const port = wanted || this.freePort();
    this.requireNoConflict(socket, { host, port });
    this.ports.set(port, (this.ports.get(port) ?? new Set()).add(socket));
    return { host, port };
  }

  unbind(socket: Socket): void {
    const { port } = localOf(socket);
    const sockets = this.ports.get(port);
    if (sockets?.delete(socket) && sockets.size === 0) this.ports.delete(port);
  }

  prepareToListen(socket: Socket): void {
    this.bindImplicitly(socket);
    this.requireNoConflict(socket, localOf(socket));
  }

  route(socket: Socket, address: InternetAddress): Route {
    const host = isWildcard(address.host) ? loopbackLike(address.host) : address.host;
    if (!isLoopback(host)) this.refuseOutward(address);
    if (!covers(socket, ANY_6, host)) fail(Errno.ENETUNREACH);
    this.bindImplicitly(socket);
    const local = localOf(socket);
    const source = isWildcard(local.host) ? { ...local, host: loopbackLike(host) } : local;
    if (isVersion4(source.host) !== isVersion4(host)) fail(Errno.ENETUNREACH);
    const destination = { host, port: address.port };
    return { source, destination, target: this.find(destination, source) };
  }

  /** The socket that takes what `source` sends to `destination`. The most exactly bound one wins. */
  find({ host, port }: InternetAddress, source: InternetAddress): Socket | undefined {
    const takes = (socket: Socket): boolean => {
      const remote = (socket.remote as InternetAddress | undefined) ?? source;
      if (socket.kind.type === SocketType.SOCK_STREAM && !socket.isListening) return false;
      return (
        covers(socket, localOf(socket).host, host) &&
        remote.host === source.host &&
        remote.port === source.port
      );
    };
    const rank = (socket: Socket): number =>
      (socket.remote ? 2 : 0) + (localOf(socket).host === host ? 1 : 0);
    const candidates = [...(this.ports.get(port) ?? [])].filter(takes);
    const highest = Math.max(...candidates.map(rank));
    // Sockets that share a port by SO_REUSEPORT share its clients.
    const best = candidates.filter((socket) => rank(socket) === highest);
    return best[source.port % best.length];
  }

  /** The ports at which a thread waits for a connection. */
  get awaitedPorts(): number[] {
    return [...this.ports.keys()].filter((port) => this.listenersAt(port).some(({ isAwaited }) => isAwaited));
  }

  listenersAt(port: number): Socket[] {
    return [...(this.ports.get(port) ?? [])].filter((socket) => socket.isListening);
  }

  freePort(): number {
    for (let tries = 0; tries < EPHEMERAL_PORTS.count; tries++) {
      const port = EPHEMERAL_PORTS.first + (this.portsChosen++ % EPHEMERAL_PORTS.count);
      if (!this.ports.has(port)) return port;
    }
    return fail(Errno.EADDRNOTAVAIL);
  }

  private refuseOutward(address: InternetAddress): never {
    if (!this.hasWarned)
      this.warn(
        `the guest tried to reach ${describeAddress(address)}, but has no network beyond its own loopback`,
      );
    this.hasWarned = true;
    return fail(Errno.ENETUNREACH);
  }

  private bindImplicitly(socket: Socket): void {
    if (!socket.isBound) socket.bindTo(this.bind(socket, localOf(socket)));
  }

  private requireNoConflict(socket: Socket, { host, port }: InternetAddress): void {
    for (const other of this.ports.get(port) ?? [])
      if (conflicts(socket, host, other)) fail(Errno.EADDRINUSE);
  }
}
