import { Errno, fail } from "../abi/errno.ts";
import { type Caller, Poll } from "../files/open-file.ts";
import type { Steps } from "../scheduling/task.ts";
import { isVersion4, type SocketAddress } from "./address.ts";
import { SocketOption } from "./options.ts";
import { type Outgoing, type Received, type Route, Socket, type SocketNames } from "./socket.ts";

/** What fits in one IP packet. */
const MAX_UDP_BYTES = { version4: 65_507, version6: 65_527 };
/** Each datagram takes about this much of a buffer beyond its bytes, as a struct sk_buff does. */
const DATAGRAM_OVERHEAD = 768;

/** A UDP socket, or a Unix socket of type SOCK_DGRAM. */
export class DatagramSocket extends Socket {
  /** Where it sends by default. */
  private connection: (() => Route) | undefined;
  /** The Unix socket that it is connected to. UDP looks for its target anew each time. */
  private partner: Socket | undefined;
  /** The sockets that have found this one full. */
  private readonly blockedSenders = new Set<DatagramSocket>();
  private isClosed = false;

  *connect(_caller: Caller, address: SocketAddress, names: SocketNames): Steps {
    const route = this.kind.domain.route(this, address, names);
    this.local = route.source;
    this.connectBy(route);
    if (!this.isUnix) this.connection = () => this.kind.domain.route(this, address, names);
  }

  join(other: this): void {
    this.connectBy({ source: this.local, destination: other.local, target: other });
    other.connectBy({ source: other.local, destination: this.local, target: this });
  }

  disconnect(): void {
    this.connection = this.remote = this.partner = undefined;
  }

  *send(caller: Caller, { bytes, flags, files, to }: Outgoing): Steps<number> {
    const route = to ? this.kind.domain.route(this, to.address, to.names) : this.connection?.();
    if (!route) fail(this.isUnix ? Errno.ENOTCONN : Errno.EDESTADDRREQ);
    if (bytes.length > this.largestFor(route.destination)) fail(Errno.EMSGSIZE);
    this.raiseError();
    if (this.isSendShut) fail(Errno.EPIPE);
    const target = route.target as DatagramSocket | undefined;
    const message = { bytes, files, from: route.source, call: caller.currentCall };
    if (target && this.isUnix) {
      if (target.partner && target.partner !== this) fail(Errno.EPERM);
      const deadline = this.deadlineFor(caller, Poll.POLLOUT, flags);
      yield* this.until(caller, Poll.POLLOUT, () => target.hasRoomFor(this), deadline);
      if (target.isClosed && target === this.partner) this.disconnect();
      if (target.isClosed || target.isReceiveShut) fail(target.isClosed ? Errno.ECONNREFUSED : Errno.EPIPE);
      target.enqueue(message);
    } else if (target) {
      if (!target.isFull) target.enqueue(message);
    } else if (
      this.remote ||
      this.option(SocketOption.IP_RECVERR) ||
      this.option(SocketOption.IPV6_RECVERR)
    ) {
      // The loopback answers that the port is unreachable.
      this.error = Errno.ECONNREFUSED;
      this.notify(Poll.POLLERR);
    }
    return bytes.length;
  }

  *receive(caller: Caller, size: number, flags: number): Steps<Received> {
    this.raiseError();
    if (!(yield* this.awaitMessage(caller, this.deadlineFor(caller, Poll.POLLIN, flags))))
      return { bytes: new Uint8Array() };
    const received = this.takeDatagram(size, flags);
    this.wakeSenders();
    return received;
  }

  override unreadBytes(): number {
    return this.incoming.first?.bytes.length ?? 0;
  }

  override poll(): Poll {
    const isBlocked = this.partner instanceof DatagramSocket && !this.partner.hasRoomFor(this);
    return super.poll() | (isBlocked ? 0 : Poll.POLLOUT);
  }

  protected override close(): void {
    this.isClosed = true;
    super.close();
    this.wakeSenders();
  }

  private get isFull(): boolean {
    return (
      this.incoming.length + this.incoming.count * DATAGRAM_OVERHEAD >= this.option(SocketOption.SO_RCVBUF)
    );
  }

  private connectBy(route: Route): void {
    this.remote = route.destination;
    this.partner = this.isUnix ? route.target : undefined;
    this.connection = () => ({ ...route, source: this.local });
  }

  private largestFor(destination: SocketAddress): number {
    if ("name" in destination) return this.sendBuffer;
    return isVersion4(destination.host) ? MAX_UDP_BYTES.version4 : MAX_UDP_BYTES.version6;
  }

  /** If it has none, the sender is notified when that changes. */
  private hasRoomFor(sender: DatagramSocket): boolean {
    if (this.isFull) this.blockedSenders.add(sender);
    return !this.isFull;
  }

  private wakeSenders(): void {
    for (const sender of this.blockedSenders) sender.notify(Poll.POLLOUT);
    this.blockedSenders.clear();
  }
}
