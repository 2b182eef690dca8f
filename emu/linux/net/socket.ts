import { Errno, fail } from "../abi/errno.ts";
import { BufferQueue, type Message } from "../files/buffer-queue.ts";
import type { HeldWord } from "../files/held-words.ts";
import { type FileStatus, FileType, type Inode, virtualStatus } from "../files/inodes.ts";
import { type Caller, OpenFile, OpenFlag, Poll } from "../files/open-file.ts";
import type { Path } from "../files/path.ts";
import type { Steps, Time } from "../scheduling/task.ts";
import { AddressFamily, type SocketAddress } from "./address.ts";
import { PLAIN_OPTIONS, SocketOption } from "./options.ts";

export enum SocketType {
  SOCK_STREAM = 1,
  SOCK_DGRAM = 2,
  SOCK_RAW = 3,
  SOCK_SEQPACKET = 5,
}

export enum MessageFlag {
  MSG_OOB = 1,
  MSG_PEEK = 2,
  MSG_CTRUNC = 8,
  MSG_TRUNC = 0x20,
  MSG_DONTWAIT = 0x40,
  MSG_WAITALL = 0x100,
  MSG_ERRQUEUE = 0x2000,
  MSG_NOSIGNAL = 0x4000,
  MSG_MORE = 0x8000,
  MSG_WAITFORONE = 0x10000,
  MSG_CMSG_CLOEXEC = 0x40000000,
}

export enum Shutdown {
  SHUT_RD,
  SHUT_WR,
  SHUT_RDWR,
}

export interface SocketMessage extends Message {
  from?: SocketAddress;
  /** Passed with SCM_RIGHTS. The message keeps them open. */
  files?: OpenFile[];
}

/** Whoever gets it must release its files. */
export interface Received extends SocketMessage {
  /** The length of a datagram before it was cut to fit. */
  wholeLength?: number;
}

/** The file system as the calling process sees it, in which Unix sockets have their names. */
export interface SocketNames {
  create(path: Path): Inode;
  find(path: Path): Inode;
}

export interface Outgoing {
  /** They are the socket's to keep. */
  bytes: Uint8Array;
  flags: number;
  files?: OpenFile[];
  to?: { address: SocketAddress; names: SocketNames };
}

export interface Route {
  source: SocketAddress;
  destination: SocketAddress;
  /** The socket that takes what is sent there, if any does. */
  target?: Socket;
}

/** The addresses of a family, and the sockets that are bound to them. */
export interface Domain {
  unbound(family: AddressFamily): SocketAddress;
  /** Returns the address that the socket has got. */
  bind(socket: Socket, address: SocketAddress, names: SocketNames): SocketAddress;
  unbind(socket: Socket): void;
  /** Fails if the socket may not listen at its address. */
  prepareToListen(socket: Socket): void;
  route(socket: Socket, address: SocketAddress, names: SocketNames): Route;
}

/** What it takes to make a socket. */
export interface SocketKind {
  family: AddressFamily;
  type: SocketType;
  domain: Domain;
  newInode(): number;
}

/** What all sockets have: addresses, options, and a queue of what has arrived. */
export abstract class Socket extends OpenFile {
  local: SocketAddress;
  remote: SocketAddress | undefined;
  isBound = false;
  /** For SO_PEERCRED: the process at the other end. */
  peerProcessId = 0;
  settings: Settings = { options: new Map(), linger: [0, 0], receiveTimeout: 0, sendTimeout: 0 };

  protected readonly incoming = new BufferQueue<SocketMessage>();
  protected isReceiveShut = false;
  protected isSendShut = false;
  /** Linux's sk_err: a failure that the next call will report. */
  protected error: Errno | undefined;

  constructor(
    readonly kind: SocketKind,
    flags: number,
    private readonly inode = kind.newInode(),
  ) {
    super(`socket:[${inode}]`, OpenFlag.O_RDWR | (flags & OpenFlag.O_NONBLOCK));
    this.local = kind.domain.unbound(kind.family);
  }

  get isUnix(): boolean {
    return this.kind.family === AddressFamily.AF_UNIX;
  }

  get isListening(): boolean {
    return false;
  }

  abstract connect(caller: Caller, address: SocketAddress, names: SocketNames): Steps;
  /** For socketpair. */
  abstract join(other: this): void;
  abstract send(caller: Caller, message: Outgoing): Steps<number>;
  abstract receive(caller: Caller, size: number, flags: number): Steps<Received>;

  status(): FileStatus {
    return virtualStatus(this.inode, FileType.Socket | 0o777);
  }

  option(option: SocketOption): number {
    return this.settings.options.get(option) ?? Number(PLAIN_OPTIONS[option]);
  }

  bind(address: SocketAddress, names: SocketNames): void {
    if (this.isBound) fail(Errno.EINVAL);
    this.bindTo(this.kind.domain.bind(this, address, names));
  }

  bindTo(address: SocketAddress): void {
    this.local = address;
    this.isBound = true;
  }

  shutdown(how: Shutdown): void {
    if (!this.remote && !this.isUnix) fail(Errno.ENOTCONN);
    this.isReceiveShut ||= how !== Shutdown.SHUT_WR;
    this.isSendShut ||= how !== Shutdown.SHUT_RD;
    this.notifyState();
  }

  takeError(): Errno | undefined {
    const { error } = this;
    this.error = undefined;
    return error;
  }

  override *read(caller: Caller, size: number): Steps<Uint8Array> {
    const { bytes, files = [] } = yield* this.receive(caller, size, 0);
    for (const file of files) file.release();
    return bytes;
  }

  override write(caller: Caller, bytes: Uint8Array): Steps<number> {
    return this.send(caller, { bytes: new Uint8Array(bytes), flags: 0 });
  }

  override heldWords(): Iterable<HeldWord> {
    return this.incoming.heldWords("socket");
  }

  override poll(): Poll {
    return (
      (this.incoming.count > 0 ? Poll.POLLIN : 0) |
      (this.isReceiveShut ? Poll.POLLIN | Poll.POLLRDHUP : 0) |
      (this.isReceiveShut && this.isSendShut ? Poll.POLLHUP : 0) |
      (this.error ? Poll.POLLERR : 0)
    );
  }

  protected override close(): void {
    this.kind.domain.unbind(this);
    while (this.incoming.first) {
      const { files = [] } = this.incoming.first;
      this.incoming.shift();
      for (const file of files) file.release();
    }
  }

  /** The connection has changed in a way that concerns everyone who waits. */
  protected notifyState(): void {
    this.notify(Poll.POLLHUP);
  }

  protected raiseError(): void {
    if (this.error) fail(this.takeError() as Errno);
  }

  protected enqueue(message: SocketMessage): void {
    for (const file of message.files ?? []) file.retain();
    this.incoming.push(message);
    this.notify(Poll.POLLIN);
  }

  /** When a call that starts now gives up with EAGAIN. `event` is what it waits for. */
  protected deadlineFor(caller: Caller, event: Poll, flags = 0): Time | undefined {
    const timeout = event === Poll.POLLIN ? this.settings.receiveTimeout : this.settings.sendTimeout;
    return flags & MessageFlag.MSG_DONTWAIT ? caller.clock : timeout ? caller.clock + timeout : undefined;
  }

  /** Waits for a message. Returns false if none will come. */
  protected *awaitMessage(caller: Caller, deadline: Time | undefined): Steps<boolean> {
    const { incoming } = this;
    const isSettled = () => incoming.count > 0 || this.isReceiveShut || this.error !== undefined;
    yield* this.until(caller, Poll.POLLIN, isSettled, deadline);
    // After an orderly close, EPIPE is only for writers.
    if (incoming.count === 0 && this.error !== Errno.EPIPE) this.raiseError();
    return incoming.count > 0;
  }

  /** Reads the first message, of which whatever does not fit is lost. */
  protected takeDatagram(size: number, flags: number): Received {
    const message = this.incoming.first as SocketMessage;
    if (flags & MessageFlag.MSG_PEEK) for (const file of message.files ?? []) file.retain();
    else this.incoming.shift();
    return { ...message, bytes: message.bytes.subarray(0, size), wholeLength: message.bytes.length };
  }

  protected get sendBuffer(): number {
    return this.option(SocketOption.SO_SNDBUF);
  }
}

/** What setsockopt changes. An accepted socket starts with its listener's. */
export interface Settings {
  options: Map<SocketOption, number>;
  /** A struct linger. */
  linger: number[];
  /** Zero means none. */
  receiveTimeout: Time;
  sendTimeout: Time;
}
