// The framing of gdb's remote serial protocol. A packet's text has one character for each byte.
import { once } from "node:events";
import { type AddressInfo, createServer, type Server, type Socket } from "node:net";
import { addAbortSignal } from "node:stream";
import { GcemuError } from "../../failure.ts";

/** Whoever connects controls the guest, so no other host may. */
export const LOOPBACK = "127.0.0.1";
export const PACKET_SIZE = 0x10000;
const INTERRUPT = "\x03";
/** All that gdb sends outside a packet. A request from a web page, which could reach the port, has more. */
const BETWEEN_PACKETS = ["+", "-", INTERRUPT];

export function toHex(data: Uint8Array | string): string {
  return Buffer.from(data).toString("hex");
}

export function fromHex(digits: string): Buffer {
  return Buffer.from(digits, "hex");
}

/** Bytes as a packet carries them, with its own special characters escaped. */
export function binary(bytes: Uint8Array): string {
  const text = Buffer.from(bytes).toString("latin1");
  return text.replace(/[#$*}]/g, (special) => `}${String.fromCharCode(special.charCodeAt(0) ^ 0x20)}`);
}

function checksum(payload: string): string {
  return toHex(Uint8Array.of(Buffer.from(payload, "latin1").reduce((sum, byte) => sum + byte, 0)));
}

export class Connection {
  /** Packets are acknowledged until gdb asks for that to end. */
  acknowledges = true;
  /** Whether the client was cut off, for sending what is not the protocol. */
  brokeProtocol = false;

  private unread = "";
  private readonly packets: string[] = [];
  private wake = (): void => {};
  private interrupt: (() => void) | undefined;
  /** A Ctrl-C that finds the program stopped applies to its next run, as the protocol says. */
  private isInterruptPending = false;

  constructor(private readonly socket: Socket) {
    socket.setNoDelay().setEncoding("latin1");
    socket.on("data", (data: string) => this.read(data));
    socket.on("close", () => {
      this.interrupt?.();
      this.wake();
    });
    // A close follows every error.
    socket.on("error", () => {});
  }

  /** Waits for a packet, and leaves it to be received. False once the client has gone. */
  async hasPacket(): Promise<boolean> {
    while (this.packets.length === 0 && !this.socket.destroyed) {
      await new Promise<void>((wake) => {
        this.wake = wake;
      });
    }
    return this.packets.length > 0;
  }

  /** Undefined once gdb has gone. */
  async receive(): Promise<string | undefined> {
    return (await this.hasPacket()) ? this.packets.shift() : undefined;
  }

  /** Calls `interrupt` if gdb sends its Ctrl-C, or hangs up, before the run has ended. */
  async whileRunning<T>(run: Promise<T>, interrupt: () => void): Promise<T> {
    this.interrupt = interrupt;
    if (this.isInterruptPending) interrupt();
    this.isInterruptPending = false;
    try {
      return await run;
    } finally {
      this.interrupt = undefined;
    }
  }

  send(payload: string): void {
    this.socket.write(`$${payload}#${checksum(payload)}`, "latin1");
  }

  /** Prints text in gdb. That is allowed while the program runs, and in answer to `monitor`. */
  print(lines: string[]): void {
    for (const line of lines) this.send(`O${toHex(`${line}\n`)}`);
  }

  close(): void {
    this.socket.destroySoon();
  }

  private read(data: string): void {
    this.unread += data;
    for (;;) {
      const [between] = this.unread.split("$", 1);
      this.brokeProtocol ||= [...between].some((character) => !BETWEEN_PACKETS.includes(character));
      if (this.brokeProtocol) break;
      if (between.includes(INTERRUPT)) {
        this.interrupt?.();
        this.isInterruptPending = !this.interrupt;
      }
      this.unread = this.unread.slice(between.length);
      const packet = /^\$([^#]*)#(..)/s.exec(this.unread);
      if (!packet) break;
      this.unread = this.unread.slice(packet[0].length);
      const isIntact = checksum(packet[1]) === packet[2].toLowerCase();
      if (this.acknowledges) this.socket.write(isIntact ? "+" : "-");
      if (isIntact) this.packets.push(packet[1]);
    }
    this.brokeProtocol ||= this.unread.length > 2 * PACKET_SIZE;
    if (this.brokeProtocol) this.socket.destroy();
    this.wake();
  }
}

interface AcceptOptions {
  listening(port: number): void;
  warn(message: string): void;
  /** Ends the wait, and later the connection. */
  signal?: AbortSignal;
}

async function listen(port: number): Promise<Server> {
  const server = createServer().listen(port, LOOPBACK);
  try {
    await once(server, "listening");
    return server;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const cause = code === "EADDRINUSE" ? "is in use" : `cannot be opened (${code})`;
    throw new GcemuError(`port ${port} ${cause}. Give --gdb another, or 0 for any free one.`);
  }
}

/** Waits for the first client that sends a packet. With port 0 the system chooses. Undefined if aborted. */
export async function acceptGdb(
  port: number,
  { listening, warn, signal }: AcceptOptions,
): Promise<Connection | undefined> {
  const server = await listen(port);
  const silent = new Set<Socket>();
  listening((server.address() as AddressInfo).port);
  const accepted = await new Promise<Connection | undefined>((accept) => {
    if (signal?.aborted) accept(undefined);
    signal?.addEventListener("abort", () => accept(undefined));
    server.on("connection", async (socket) => {
      const connection = new Connection(signal ? addAbortSignal(signal, socket) : socket);
      silent.add(socket);
      const speaks = await connection.hasPacket();
      if (connection.brokeProtocol) warn("a client that is not gdb was turned away");
      if (!speaks || connection.brokeProtocol) return;
      silent.delete(socket);
      accept(connection);
    });
  });
  server.close();
  for (const socket of silent) socket.destroy();
  return accepted;
}
