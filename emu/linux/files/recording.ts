import { createHash, randomUUID } from "node:crypto";
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { GcemuError } from "../../failure.ts";
import { printable } from "../../text.ts";
import { SyscallError } from "../abi/errno.ts";
import type { Boundary, ClientNews, Operation, Operations } from "./boundary.ts";

/** What the guest reads beyond this much is kept in a file. */
const MAX_BYTES_IN_MEMORY = 32 << 20;

/** A replay asked the host for something other than the recorded run did. */
export class ReplayDiverged extends GcemuError {}

interface Exchange {
  request: string;
  /** Returns or throws what the host did. It is absent while the host has yet to answer. */
  answer?: () => unknown;
}

/** How often a busy machine looks for clients depends on modelled time, which a diagnosis may shift. */
const LOOK_FOR_CLIENTS = "lookForClients()";
const NO_NEWS: ClientNews = { waited: 0, events: [] };

/**
 * A request as text. What is written to a file counts, since the guest may read it back. Of other output
 * only the length does: a run with a shifted heap prints other addresses but is otherwise the same.
 */
function describe(name: Operation, args: unknown[]): string {
  if (name === "awaitClients") return args[1] === 0 ? LOOK_FOR_CLIENTS : `${name}()`;
  const words = args.map((value) => {
    if (!(value instanceof Uint8Array)) return JSON.stringify(value);
    const digest = name === "write" ? ` #${createHash("sha1").update(value).digest("base64")}` : "";
    return `${value.length} bytes${digest}`;
  });
  return `${name}(${words.join(", ")})`;
}

function isFruitlessLook(exchange: Exchange | undefined): boolean {
  return exchange?.request === LOOK_FOR_CLIENTS && (exchange.answer?.() as ClientNews)?.events.length === 0;
}

/** Keeps what a guest has read: in memory at first, then in a file that has no name. */
class ByteStore {
  private inMemory = 0;
  private inFile = 0;
  private file: number | undefined;

  keep(bytes: Uint8Array): () => Uint8Array {
    const { length } = bytes;
    if (this.inMemory + length <= MAX_BYTES_IN_MEMORY) {
      this.inMemory += length;
      const copy = new Uint8Array(bytes);
      return () => copy;
    }
    const [file, position] = [this.spill(bytes), this.inFile];
    this.inFile += length;
    return () => {
      const kept = new Uint8Array(length);
      readSync(file, kept, 0, length, position);
      return kept;
    };
  }

  dispose(): void {
    if (this.file !== undefined) closeSync(this.file);
    this.file = undefined;
  }

  private spill(bytes: Uint8Array): number {
    try {
      if (this.file === undefined) {
        const path = join(tmpdir(), `gcemu-${randomUUID()}`);
        this.file = openSync(path, "wx+", 0o600);
        unlinkSync(path);
      }
      writeFileSync(this.file, bytes);
      return this.file;
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      throw new GcemuError(
        `cannot record the guest's input in ${tmpdir()} (${code}). Set TMPDIR to another place.`,
      );
    }
  }
}

/** Passes everything on to another boundary, and remembers it for any number of replays. */
export class Recorder implements Boundary {
  private readonly exchanges: Exchange[] = [];
  private readonly store = new ByteStore();

  constructor(private readonly host: Boundary) {}

  call<Name extends Operation>(
    name: Name,
    ...args: Parameters<Operations[Name]>
  ): ReturnType<Operations[Name]> {
    const exchange: Exchange = { request: describe(name, args) };
    this.exchanges.push(exchange);
    const succeed = (result: unknown): unknown => {
      exchange.answer = result instanceof Uint8Array ? this.store.keep(result) : () => result;
      return result;
    };
    const refuse = (error: unknown): never => {
      if (error instanceof SyscallError) {
        exchange.answer = () => {
          throw error;
        };
      }
      throw error;
    };
    try {
      const result: unknown = this.host.call(name, ...args);
      const answer = result instanceof Promise ? result.then(succeed, refuse) : succeed(result);
      return answer as ReturnType<Operations[Name]>;
    } catch (error) {
      return refuse(error);
    }
  }

  close(): void {
    this.host.close();
  }

  /** A boundary that answers as the host did, and never touches it. It may be told to accept any output. */
  replay({ ignoresOutput = false } = {}): Boundary {
    if (!ignoresOutput) return new Replay(this.exchanges);
    const rest = new Replay(this.exchanges.filter(({ request }) => !request.startsWith("writeOutput(")));
    return {
      call: (name, ...args) => (name === "writeOutput" ? (undefined as never) : rest.call(name, ...args)),
      close() {},
    };
  }

  /** Drops the recording, once no more replays are wanted. */
  dispose(): void {
    this.exchanges.length = 0;
    this.store.dispose();
  }
}

class Replay implements Boundary {
  private next = 0;

  constructor(private readonly exchanges: Exchange[]) {}

  call<Name extends Operation>(
    name: Name,
    ...args: Parameters<Operations[Name]>
  ): ReturnType<Operations[Name]> {
    const request = describe(name, args);
    while (request !== LOOK_FOR_CLIENTS && isFruitlessLook(this.exchanges[this.next])) this.next++;
    const recorded = this.exchanges[this.next];
    if (request === LOOK_FOR_CLIENTS && recorded?.request !== request) return NO_NEWS as never;
    if (recorded?.request !== request || !recorded.answer) {
      const instead = recorded?.answer ? `asked for ${recorded.request}` : "had ended";
      const message = `the replay took another course: it asked for ${request} where the first run ${instead}`;
      throw new ReplayDiverged(printable(message));
    }
    this.next++;
    return recorded.answer() as ReturnType<Operations[Name]>;
  }

  close(): void {}
}
