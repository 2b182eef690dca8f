// The host's side of --publish. It only ever listens, on the loopback address, and never connects.
import { once } from "node:events";
import type { Server, Socket } from "node:net";
import { GcemuError } from "../../failure.ts";
import type { ClientEnding, ClientEvent, ClientNews, HostPorts } from "./boundary.ts";

const LOOPBACK = "127.0.0.1";
const BACKLOG = 4096;
/** How long a client may take to read what was left for it, once the guest has closed its end. */
const LINGER_MS = 5000;
/** The longest delay that Node's timers take. */
const MAX_DELAY_MS = 2 ** 31 - 1;

interface Client {
  socket: Socket;
  /** What the latest "data" event announced. */
  unread?: Uint8Array;
}

export class RealPorts implements HostPorts {
  private readonly servers: Server[] = [];
  private readonly clients = new Map<number, Client>();
  private lastClient = 0;
  /** Clients that wait for the guest to listen, with their ports. */
  private readonly arrivals = new Map<Socket, number>();
  private events: ClientEvent[] = [];
  private wake: (() => void) | undefined;
  private timer: NodeJS.Timeout | undefined;

  async publish(port: number): Promise<void> {
    const { createServer } = await import("node:net");
    const server = createServer({ allowHalfOpen: true, noDelay: true, pauseOnConnect: true }, (socket) => {
      this.arrivals.set(
        socket.on("error", () => {}),
        port,
      );
      this.wake?.();
    });
    this.servers.push(server);
    try {
      await once(server.listen({ host: LOOPBACK, port, backlog: BACKLOG }), "listening");
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      const why = code === "EADDRINUSE" ? "another program is using it" : `the host refuses (${code})`;
      throw new GcemuError(`cannot publish port ${port}: ${why}. Give the guest and --publish another port.`);
    }
    // A connection that the host fails to accept is the client's loss, and not the run's.
    server.on("error", () => {});
  }

  awaitClients(ports: number[], timeout: number): Promise<ClientNews> {
    const start = performance.now();
    return new Promise((resolve) => {
      const finish = (): void => {
        clearTimeout(this.timer);
        this.wake = undefined;
        // One more turn of the event loop gathers all that is ready.
        setImmediate(() => {
          this.admit(ports);
          resolve({ waited: Math.round((performance.now() - start) * 1e6), events: this.events.splice(0) });
        });
      };
      const delay = timeout / 1e6;
      if (delay > 0 && delay <= MAX_DELAY_MS) this.timer = setTimeout(finish, Math.ceil(delay));
      this.wake = () => {
        this.admit(ports);
        if (this.events.length > 0) finish();
      };
      if (timeout === 0) finish();
      else this.wake();
    });
  }

  readFromClient(id: number): Uint8Array {
    return this.clients.get(id)?.unread ?? new Uint8Array();
  }

  resumeClient(id: number): void {
    this.clients.get(id)?.socket.resume();
  }

  writeToClient(id: number, bytes: Uint8Array): boolean {
    return this.clients.get(id)?.socket.write(bytes) ?? true;
  }

  endClient(id: number, how: ClientEnding): void {
    const socket = this.clients.get(id)?.socket;
    if (!socket) return;
    if (how === "finish") {
      socket.end();
      return;
    }
    this.clients.delete(id);
    // A reset would overtake what the host has yet to send.
    if (how === "reset" && socket.writableLength === 0 && !socket.writableEnded) socket.resetAndDestroy();
    else socket.setTimeout(LINGER_MS, () => socket.destroy()).destroySoon();
  }

  dispose(): void {
    clearTimeout(this.timer);
    this.wake = undefined;
    for (const server of this.servers.splice(0)) server.close();
    for (const socket of this.arrivals.keys()) socket.destroy();
    for (const id of this.clients.keys()) this.endClient(id, "close");
    this.arrivals.clear();
    this.events = [];
  }

  private admit(ports: number[]): void {
    for (const [socket, port] of this.arrivals) {
      if (!ports.includes(port)) continue;
      this.arrivals.delete(socket);
      const id = ++this.lastClient;
      const client: Client = { socket };
      const report = (kind: Exclude<ClientEvent["kind"], "connect">): void => {
        if (!this.clients.has(id)) return;
        this.events.push({ kind, client: id });
        this.wake?.();
      };
      this.clients.set(id, client);
      this.events.push({ kind: "connect", client: id, port });
      socket.on("data", (bytes: Buffer) => {
        client.unread = bytes;
        socket.pause();
        report("data");
      });
      socket.on("drain", () => report("drain"));
      socket.on("end", () => report("end"));
      socket.on("error", () => report("reset"));
      socket.resume();
    }
  }
}
