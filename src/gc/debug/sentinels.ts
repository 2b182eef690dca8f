import type { Host } from "../host.ts";
import { type Address, formatAddress, SENTINEL_BYTES_BEFORE } from "../units.ts";

const FRONT_SENTINEL = 0xf4f4f4f4 | 0;
const BACK_SENTINEL = 0xf5;

/** The option `sentinel`: guard bytes on both sides of the program's data. `BlockFormat` leaves the room. */
export class Sentinels {
  constructor(private readonly host: Host) {}

  write(start: Address, requested: number): void {
    const { memory } = this.host;
    const after = start + SENTINEL_BYTES_BEFORE + requested;
    memory.prepareWrite(start, SENTINEL_BYTES_BEFORE);
    memory.words[start >>> 2] = requested;
    memory.words[(start >>> 2) + 1] = FRONT_SENTINEL;
    memory.prepareWrite(after, 1);
    memory.bytes[after] = BACK_SENTINEL;
  }

  /** Aborts the program if it has overwritten either sentinel. */
  verify(start: Address, requested: number): void {
    const { words, bytes } = this.host.memory;
    const base = start + SENTINEL_BYTES_BEFORE;
    const frontIntact = words[start >>> 2] === (requested | 0) && words[(start >>> 2) + 1] === FRONT_SENTINEL;
    if (frontIntact && bytes[base + requested] === BACK_SENTINEL) return;
    const [side, where] = frontIntact ? ["after", "past its end"] : ["before", "before its start"];
    const block = `the block at ${formatAddress(base)}, of ${requested} bytes`;
    this.host.fatal(`the sentinel ${side} ${block}, is damaged: the program wrote ${where}`);
  }
}
