// The machine's side of --publish. All that it learns of the host's clients comes through the boundary.
import type { Boundary, ClientEvent, ClientNews } from "../files/boundary.ts";
import type { Scheduler } from "../scheduling/scheduler.ts";
import { type Steps, Task } from "../scheduling/task.ts";
import { LOOPBACK_4, LOOPBACK_6 } from "./address.ts";
import type { InternetDomain } from "./internet-domain.ts";
import type { Socket, SocketMessage } from "./socket.ts";
import { type Peer, StreamSocket } from "./stream-socket.ts";

/** A machine that is never idle still hears from the host this often, in modelled nanoseconds. */
const BUSY_PERIOD = 5e6;

/** What published ports need of the kernel. */
interface PortsKernel {
  readonly scheduler: Scheduler;
  waitForHost(settled: Promise<void>): void;
}

/** A connection from the host, as the peer of a guest's socket. */
class HostClient implements Peer {
  readonly socket: StreamSocket;
  /** Whether the host has more to send to the client than it will buffer. */
  private isCongested = false;
  /** The host reads no more from a client until it is asked to. */
  private isPaused = false;

  constructor(
    private readonly id: number,
    private readonly boundary: Boundary,
    private readonly clients: Map<number, HostClient>,
    admit: (client: Peer) => StreamSocket,
  ) {
    clients.set(id, this);
    this.socket = admit(this);
  }

  handle(event: ClientEvent): void {
    const { socket } = this;
    if (event.kind === "data") {
      socket.deliver({ bytes: this.boundary.call("readFromClient", this.id) });
      this.isPaused = true;
      this.peerRead();
    } else if (event.kind === "drain") {
      this.isCongested = false;
      socket.peerRead();
    } else if (event.kind === "end") {
      socket.peerFinished();
    } else if (event.kind === "reset") {
      this.peerClosed(false);
      socket.peerClosed(true);
    }
  }

  roomFor(sendBuffer: number): number {
    return this.isCongested ? 0 : sendBuffer;
  }

  deliver({ bytes }: SocketMessage): void {
    this.isCongested = !this.boundary.call("writeToClient", this.id, bytes);
  }

  peerRead(): void {
    if (!this.isPaused || this.socket.roomFor(0) <= 0) return;
    this.isPaused = false;
    this.boundary.call("resumeClient", this.id);
  }

  peerFinished(): void {
    this.boundary.call("endClient", this.id, "finish");
  }

  peerClosed(isReset: boolean): void {
    this.clients.delete(this.id);
    this.boundary.call("endClient", this.id, isReset ? "reset" : "close");
  }
}

/**
 * Brings the host's clients to the guest's listeners. It is the scheduler's idle task: while a client could
 * come, the machine spends its idle time waiting on the host, so modelled time does not skip ahead.
 */
export class PublishedPorts {
  private readonly clients = new Map<number, HostClient>();

  constructor(
    private readonly ports: readonly number[],
    private readonly tcp: InternetDomain,
    private readonly boundary: Boundary,
    private readonly kernel: PortsKernel,
  ) {}

  /** A guest has begun to listen. Clients that came earlier have waited. */
  start(): void {
    const { scheduler } = this.kernel;
    if (scheduler.idleTask || this.listenedPorts.length === 0) return;
    const task = new Task(0, scheduler);
    task.routine = this.serve(task);
    scheduler.idleTask = task;
    scheduler.start(task);
  }

  includes(port: number): boolean {
    return this.ports.includes(port);
  }

  private get listenedPorts(): number[] {
    return this.ports.filter((port) => this.tcp.listenersAt(port).length > 0);
  }

  /** The guest's sockets that a client can affect. */
  private get sockets(): Socket[] {
    const connected = [...this.clients.values()].map(({ socket }) => socket);
    return [...this.ports.flatMap((port) => this.tcp.listenersAt(port)), ...connected];
  }

  private *serve(task: Task): Steps {
    const { scheduler } = this.kernel;
    while (this.clients.size > 0 || this.listenedPorts.length > 0) {
      const { idleTime } = scheduler;
      // Nothing else will happen, and no client could change that: the machine is deadlocked.
      if (idleTime === Number.POSITIVE_INFINITY && !this.sockets.some(({ isAwaited }) => isAwaited)) break;
      const { waited, events } = yield* this.awaitNews(idleTime);
      task.clock += events.length > 0 ? Math.min(waited, idleTime) : idleTime;
      for (const event of events) this.handle(event);
      yield* task.wait({ reason: "the machine to be idle", deadline: task.clock + BUSY_PERIOD });
    }
    scheduler.idleTask = undefined;
  }

  private *awaitNews(timeout: number): Steps<ClientNews> {
    const answer = this.boundary.call("awaitClients", this.listenedPorts, timeout);
    if (!(answer instanceof Promise)) return answer;
    let news: ClientNews | undefined;
    this.kernel.waitForHost(
      answer.then((value) => {
        news = value;
      }),
    );
    while (!news) yield;
    return news;
  }

  private handle(event: ClientEvent): void {
    if (event.kind !== "connect") {
      this.clients.get(event.client)?.handle(event);
      return;
    }
    const port = this.tcp.freePort();
    // A server that has looked up "localhost" may listen on ::1 alone.
    for (const host of [LOOPBACK_4, LOOPBACK_6]) {
      const route = { source: { host, port }, destination: { host, port: event.port } };
      const listener = this.tcp.find(route.destination, route.source);
      if (!(listener instanceof StreamSocket)) continue;
      new HostClient(event.client, this.boundary, this.clients, (client) => listener.admit(client, route));
      return;
    }
    this.boundary.call("endClient", event.client, "reset");
  }
}
