import { writeSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { isatty } from "node:tty";
import type { HostStreams, StandardStream } from "./boundary.ts";
import { ByteQueue } from "./byte-queue.ts";

const RETRY_MS = 2;

/** Writes as much as the descriptor takes, and returns the rest. */
function writeSome(stream: StandardStream, bytes: Uint8Array): Uint8Array {
  let rest = bytes;
  try {
    while (rest.length > 0) rest = rest.subarray(writeSync(stream, rest));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw error;
  }
  return rest;
}

/** The standard streams of gcemu's own process. */
export class OwnStreams implements HostStreams {
  /** Whether the guest is waiting for input. */
  isReading = false;
  private readonly input = new ByteQueue();
  private chunks: AsyncIterator<Buffer> | undefined;
  private readonly terminals = [0, 1, 2].map(isatty);
  private inputEnded = false;
  private disposed = false;

  /** `beforeOutput` lets the caller clear a progress line. */
  constructor(
    private readonly beforeOutput?: (bytes: Uint8Array, toTerminal: boolean, stream: StandardStream) => void,
  ) {}

  terminal(stream: StandardStream): { rows: number; columns: number } | undefined {
    if (!isatty(stream)) return undefined;
    const screen = isatty(1) ? process.stdout : process.stderr;
    return { rows: screen.rows || 24, columns: screen.columns || 80 };
  }

  readInput(size: number): Uint8Array | Promise<Uint8Array> {
    return this.canServe(size) ? this.input.take(size) : this.awaitInput(size);
  }

  writeOutput(stream: StandardStream, bytes: Uint8Array): void | Promise<void> {
    this.beforeOutput?.(bytes, this.terminals[stream], stream);
    const rest = writeSome(stream, bytes);
    return rest.length > 0 ? this.writeLater(stream, rest) : undefined;
  }

  dispose(): void {
    this.disposed = true;
    if (this.chunks) process.stdin.destroy();
  }

  private canServe(size: number): boolean {
    return this.inputEnded || this.input.length >= (isatty(0) ? 1 : size);
  }

  /** Through the stream, not fs.read: a thread that is blocked in read would keep Node from exiting. */
  private async awaitInput(size: number): Promise<Uint8Array> {
    this.chunks ??= process.stdin[Symbol.asyncIterator]();
    this.isReading = true;
    while (!this.canServe(size)) {
      const { value, done } = await this.chunks.next();
      if (done) this.inputEnded = true;
      else this.input.push(value);
    }
    this.isReading = false;
    return this.input.take(size);
  }

  /** Another process may have made a shared descriptor non-blocking. */
  private async writeLater(stream: StandardStream, bytes: Uint8Array): Promise<void> {
    for (let rest = bytes; rest.length > 0 && !this.disposed; rest = writeSome(stream, rest)) {
      await delay(RETRY_MS);
    }
  }
}

/** Standard streams in memory. */
export class CapturedStreams implements HostStreams {
  private readonly input = new ByteQueue();
  private readonly outputs: Uint8Array[][] = [[], [], []];

  constructor(input: string | Uint8Array = "") {
    this.input.push(Buffer.from(input));
  }

  get stdout(): Buffer {
    return Buffer.concat(this.outputs[1]);
  }

  get stderr(): Buffer {
    return Buffer.concat(this.outputs[2]);
  }

  terminal(): undefined {}

  readInput(size: number): Uint8Array {
    return this.input.take(size);
  }

  writeOutput(stream: StandardStream, bytes: Uint8Array): void {
    this.outputs[stream].push(Buffer.from(bytes));
  }
}
