import type { StandardStream } from "../../emu/linux/files/boundary.ts";
import { formatBytes } from "./quantities.ts";

const DEFAULT_LIMIT = 256 * 2 ** 20;
/** The log is the third thing that a run prints. */
const LOG = 0;
const NAMES = ["the log", "the guest's standard output", "the guest's standard error"];

/** What a run prints, kept in memory up to a limit on each stream. The guest never learns of the limit. */
export class HeldOutput {
  /** In the order in which they were written. */
  readonly writes: [StandardStream, Uint8Array][] = [];
  readonly log: string[] = [];
  private readonly sizes = [0, 0, 0];

  constructor(private readonly limit = DEFAULT_LIMIT) {}

  write(stream: StandardStream, bytes: Uint8Array): void {
    const room = this.take(stream, bytes.length);
    if (room > 0) this.writes.push([stream, new Uint8Array(bytes.subarray(0, room))]);
  }

  addLine(line: string): void {
    if (this.take(LOG, line.length) >= line.length) this.log.push(line);
  }

  bytesOf(stream: StandardStream): Buffer {
    return Buffer.concat(this.writes.flatMap(([each, bytes]) => (each === stream ? [bytes] : [])));
  }

  /** One for each stream that was cut. */
  get warnings(): string[] {
    return NAMES.flatMap((name, stream) =>
      this.sizes[stream] > this.limit
        ? `${name} came to ${formatBytes(this.sizes[stream])}, of which only the first ${formatBytes(this.limit)} was kept`
        : [],
    );
  }

  /** Returns the room that the stream had left. */
  private take(stream: number, size: number): number {
    const room = this.limit - this.sizes[stream];
    this.sizes[stream] += size;
    return room;
  }
}
