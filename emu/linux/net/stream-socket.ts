import { Errno, fail, SyscallError } from "../abi/errno.ts";
import type { HeldWord } from "../files/held-words.ts";
import { type Caller, Poll } from "../files/open-file.ts";
import type { Steps, Time } from "../scheduling/task.ts";
import type { SocketAddress } from "./address.ts";
import { SocketOption } from "./options.ts";
import {
  MessageFlag,
  type Outgoing,
  type Received,
  type Route,
  Shutdown,
  Socket,
  type SocketMessage,
  type SocketNames,
  SocketType,
} from "./socket.ts";

/** /proc/sys/net/core/somaxconn. */
const MAX_BACKLOG = 4096;
/** What Linux tunes a TCP send buffer to on the loopback, unless the program has chosen a size. */
const TCP_SEND_BUFFER = 2_626_560;

/** The far end of a connection: another socket, or a client on the host. The near end makes these calls. */
export interface Peer {
  /** How many more bytes it takes from a sender whose buffer has the given size. */
  roomFor(sendBuffer: number): number;
  deliver(message: SocketMessage): void;
  /** The near end has read something. */
  peerRead(): void;
  /** The near end will send no more. */
  peerFinished(): void;
  /** The near end is gone. A reset tells that data was lost. */
  peerClosed(isReset: boolean): void;
}

/** What a listening socket has. */
interface Backlog {
  size: number;
  processId: number;
  /** Connected, and not yet accepted. */
  ready: StreamSocket[];
  /** The clients that found no room there. */
  waiting: Map<StreamSocket, { route: Route; processId: number }>;
}

/** A socket that carries a connection: TCP, or a Unix socket of type SOCK_STREAM or SOCK_SEQPACKET. */
export class StreamSocket extends Socket implements Peer {
  private backlog: Backlog | undefined;
  /** The backlog in which it waits to be connected. */
  private waitingIn: Backlog | undefined;
  /** Whether connect has yet to report the result of its attempt. */
  private isAttempting = false;
  /** Absent once the other end has closed. */
  private peer: Peer | undefined;
  /** Whether a writer has found no room, and so should be told when there is some. */
  private lacksRoom = false;

  override get isListening(): boolean {
    return this.backlog !== undefined;
  }

  listen(caller: Caller, size: number): void {
    if (this.remote || this.waitingIn) fail(Errno.EINVAL);
    this.kind.domain.prepareToListen(this);
    this.backlog ??= { size, processId: caller.currentCall.processId, ready: [], waiting: new Map() };
    this.backlog.size = Math.min(size, MAX_BACKLOG);
    this.admitWaiting();
  }

  /** Waits until `accept` has a connection to return. */
  *awaitConnection(caller: Caller): Steps {
    const deadline = this.deadlineFor(caller, Poll.POLLIN);
    yield* this.until(caller, Poll.POLLIN, () => this.backlog?.ready.length !== 0, deadline);
    if (!this.backlog) fail(Errno.EINVAL);
  }

  accept(): StreamSocket {
    const accepted = this.backlog?.ready.shift() as StreamSocket;
    this.admitWaiting();
    return accepted;
  }

  /** For a listener: makes the server's end of a connection, which `accept` will return. */
  admit(client: Peer, { source, destination }: Route): StreamSocket {
    const server = new StreamSocket(this.kind, 0);
    server.settings = { ...this.settings, options: new Map(this.settings.options) };
    server.bindTo(destination);
    server.connectTo(client, source);
    this.backlog?.ready.push(server);
    this.notify(Poll.POLLIN);
    return server;
  }

  join(other: this): void {
    this.connectTo(other, other.local);
    other.connectTo(this, this.local);
  }

  *connect(caller: Caller, address: SocketAddress, names: SocketNames): Steps {
    const isRepeated = this.isAttempting;
    if (!isRepeated) this.startConnecting(caller, address, names);
    const deadline = this.deadlineFor(caller, Poll.POLLOUT);
    // Even on the loopback, TCP never connects at once.
    if (!isRepeated && !this.isUnix && !this.blocks) fail(Errno.EINPROGRESS);
    try {
      yield* this.until(caller, Poll.POLLOUT, () => !this.waitingIn, deadline);
    } catch (error) {
      if (this.isUnix) this.stopConnecting();
      if (this.isUnix || !(error instanceof SyscallError) || error.errno !== Errno.EAGAIN) throw error;
      fail(isRepeated ? Errno.EALREADY : Errno.EINPROGRESS);
    }
    this.isAttempting = false;
    if (!this.remote) fail(this.takeError() ?? Errno.ECONNABORTED);
  }

  *send(caller: Caller, { bytes, flags, files, to }: Outgoing): Steps<number> {
    if (this.isUnix && to) fail(this.remote ? Errno.EISCONN : Errno.EOPNOTSUPP);
    if (this.hasDatagrams && bytes.length > this.sendBuffer) fail(Errno.EMSGSIZE);
    const deadline = this.deadlineFor(caller, Poll.POLLOUT, flags);
    let sent = 0;
    try {
      do {
        yield* this.until(caller, Poll.POLLOUT, () => !this.waitingIn && this.room > 0, deadline);
        if (!this.isUnix) this.raiseError();
        if (this.isSendShut || !this.remote) fail(this.remote || !this.isUnix ? Errno.EPIPE : Errno.ENOTCONN);
        const part = this.hasDatagrams ? bytes : bytes.subarray(sent, sent + this.room);
        if (part.length === 0 && !this.hasDatagrams) break;
        if (this.peer) this.peer.deliver({ bytes: part, call: caller.currentCall, files: sent ? [] : files });
        // The other end has closed. TCP learns that only from the answer to what it sends.
        else this.breakOff(Errno.EPIPE);
        sent += part.length;
      } while (sent < bytes.length);
    } catch (error) {
      if (sent === 0 || !(error instanceof SyscallError)) throw error;
    }
    return sent;
  }

  *receive(caller: Caller, size: number, flags: number): Steps<Received> {
    if (!this.remote && !this.waitingIn && !this.error) fail(this.isUnix ? Errno.EINVAL : Errno.ENOTCONN);
    const deadline = this.deadlineFor(caller, Poll.POLLIN, flags);
    const received = yield* this.receiveSome(caller, size, flags, deadline);
    const wantsAll = (flags & (MessageFlag.MSG_WAITALL | MessageFlag.MSG_PEEK)) === MessageFlag.MSG_WAITALL;
    if (!wantsAll || this.hasDatagrams) return received;
    const parts = [received.bytes];
    let [last, left] = [received, size - received.bytes.length];
    try {
      while (left > 0 && last.bytes.length > 0 && !last.files?.length && !this.error) {
        last = yield* this.receiveSome(caller, left, flags, deadline);
        parts.push(last.bytes);
        left -= last.bytes.length;
      }
    } catch (error) {
      if (!(error instanceof SyscallError)) throw error;
    }
    return { ...received, bytes: Buffer.concat(parts), files: last.files };
  }

  override shutdown(how: Shutdown): void {
    if (this.backlog && how !== Shutdown.SHUT_WR) this.stopListening();
    else if (!this.backlog) super.shutdown(how);
    if (how !== Shutdown.SHUT_RD) this.peer?.peerFinished();
    if (how !== Shutdown.SHUT_WR && this.isUnix && this.peer instanceof StreamSocket) {
      this.peer.isSendShut = true;
      this.peer.notifyState();
    }
  }

  override unreadBytes(): number {
    return this.backlog ? fail(Errno.EINVAL) : this.incoming.length;
  }

  override *heldWords(): Iterable<HeldWord> {
    yield* super.heldWords();
    for (const unaccepted of this.backlog?.ready ?? []) yield* unaccepted.heldWords();
  }

  override poll(): Poll {
    if (this.backlog) return this.backlog.ready.length > 0 ? Poll.POLLIN : Poll.None;
    if (this.waitingIn) return Poll.None;
    const unconnected = this.remote ? 0 : Poll.POLLHUP | (this.error ? Poll.POLLIN | Poll.POLLRDHUP : 0);
    return super.poll() | unconnected | (this.room > 0 ? Poll.POLLOUT : 0);
  }

  roomFor(sendBuffer: number): number {
    return sendBuffer + (this.isUnix ? 0 : this.option(SocketOption.SO_RCVBUF)) - this.incoming.length;
  }

  deliver(message: SocketMessage): void {
    this.enqueue({ ...message, from: this.isUnix ? this.remote : undefined });
  }

  peerRead(): void {
    if (!this.lacksRoom || this.room <= 0) return;
    this.lacksRoom = false;
    this.notify(Poll.POLLOUT);
  }

  peerFinished(): void {
    this.isReceiveShut = true;
    this.notifyState();
  }

  peerClosed(isReset: boolean): void {
    this.peer = undefined;
    if (isReset || this.isUnix) this.breakOff(isReset ? Errno.ECONNRESET : undefined);
    else this.peerFinished();
  }

  protected override close(): void {
    const [lingers, seconds] = this.settings.linger;
    this.disconnect(this.incoming.count > 0 || (!this.isUnix && lingers !== 0 && seconds === 0));
  }

  protected override get sendBuffer(): number {
    return this.isUnix || this.settings.options.has(SocketOption.SO_SNDBUF)
      ? super.sendBuffer
      : TCP_SEND_BUFFER;
  }

  private get hasDatagrams(): boolean {
    return this.kind.type === SocketType.SOCK_SEQPACKET;
  }

  /** A write that will fail need not wait, so there is always room for one. */
  private get room(): number {
    const room = this.peer && !this.isSendShut ? this.peer.roomFor(this.sendBuffer) : this.sendBuffer;
    this.lacksRoom ||= room <= 0;
    return room;
  }

  private *receiveSome(caller: Caller, size: number, flags: number, deadline?: Time): Steps<Received> {
    if (!(yield* this.awaitMessage(caller, deadline))) return { bytes: new Uint8Array() };
    const received = this.hasDatagrams ? this.takeDatagram(size, flags) : this.takeBytes(size, flags);
    this.peer?.peerRead();
    return received;
  }

  /** A read ends with the first message that carries files. */
  private takeBytes(size: number, flags: number): Received {
    const first = this.incoming.first as SocketMessage;
    let last = first;
    const bytes = this.incoming.peek(size, (message) => {
      last = message;
      return Boolean(message.files?.length);
    });
    const { files = [] } = last;
    if (flags & MessageFlag.MSG_PEEK) {
      for (const file of files) file.retain();
    } else {
      last.files = undefined;
      this.incoming.skip(bytes.length);
    }
    return { ...first, bytes, files };
  }

  private startConnecting(caller: Caller, address: SocketAddress, names: SocketNames): void {
    if (this.remote || this.backlog) fail(this.backlog && this.isUnix ? Errno.EINVAL : Errno.EISCONN);
    const route = this.kind.domain.route(this, address, names);
    const listener = route.target instanceof StreamSocket ? route.target : undefined;
    this.isAttempting = true;
    this.waitingIn = listener?.backlog;
    this.error = this.waitingIn ? undefined : Errno.ECONNREFUSED;
    this.waitingIn?.waiting.set(this, { route, processId: caller.currentCall.processId });
    if (this.waitingIn) listener?.admitWaiting();
    else this.notifyState();
  }

  private stopConnecting(): void {
    this.waitingIn?.waiting.delete(this);
    this.waitingIn = undefined;
    this.isAttempting = false;
  }

  private connectTo(peer: Peer, remote: SocketAddress): void {
    this.peer = peer;
    this.remote = remote;
    this.notifyState();
  }

  /** As in Linux, a backlog holds one connection more than its size. */
  private admitWaiting(): void {
    const { waiting, ready, size, processId } = this.backlog as Backlog;
    for (const [client, attempt] of waiting) {
      if (ready.length > size) return;
      const server = this.admit(client, attempt.route);
      waiting.delete(client);
      server.peerProcessId = attempt.processId;
      client.peerProcessId = processId;
      client.waitingIn = undefined;
      client.local = attempt.route.source;
      client.connectTo(server, attempt.route.destination);
    }
  }

  private stopListening(): void {
    const { ready = [], waiting = [] } = this.backlog ?? {};
    this.backlog = undefined;
    for (const server of ready) server.disconnect(true);
    for (const [client] of waiting) {
      client.waitingIn = undefined;
      client.error = Errno.ECONNREFUSED;
      client.notifyState();
    }
    this.notifyState();
  }

  private disconnect(isReset: boolean): void {
    this.stopListening();
    this.stopConnecting();
    this.peer?.peerClosed(isReset);
    this.peer = undefined;
    super.close();
  }

  private breakOff(error: Errno | undefined): void {
    this.error = error;
    this.isReceiveShut = this.isSendShut = true;
    this.notifyState();
  }
}
