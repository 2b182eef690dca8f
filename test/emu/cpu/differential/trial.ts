// A piece of code with all the state that it can see, before or after it runs. host.c shares the layout.
import { Exit } from "../../../../emu/cpu/cpu.ts";
import { PAGE_SIZE } from "../../../../emu/memory/pages.ts";

export const CODE = 0x20000000;
export const CODE_SIZE = 1024;
/** Two pages, with a hole before them and a read-only page after. */
export const DATA = 0x30000000;
export const DATA_SIZE = 2 * PAGE_SIZE;
/** Where fs and gs start. From here, even a 16-bit address reaches the data. */
export const SEGMENT_BASE = DATA - PAGE_SIZE;
/** It ends a trial's code. */
export const INT3 = 0xcc;
/** It fills the rest of the page, and is no instruction, so a jump there shows where it went. */
export const FILLER = 0xff;

export enum Place {
  General = 512,
  Eip = General + 32,
  Eflags = Eip + 4,
  Exit = Eflags + 4,
  FaultAddress = Exit + 4,
  Code = FaultAddress + 4,
  Data = Code + 1024,
  End = Data + 8192,
}

export class Trial {
  readonly fpu: Buffer;
  readonly general: Uint32Array;
  readonly code: Buffer;
  readonly data: Buffer;

  constructor(readonly bytes: Buffer = Buffer.alloc(Place.End)) {
    this.fpu = bytes.subarray(0, Place.General);
    this.general = new Uint32Array(bytes.buffer, bytes.byteOffset + Place.General, 8);
    this.code = bytes.subarray(Place.Code, Place.Data);
    this.data = bytes.subarray(Place.Data);
  }

  word(place: number) {
    return this.bytes.readUint32LE(place);
  }

  setWord(place: number, value: number) {
    this.bytes.writeUint32LE(value >>> 0, place);
  }

  get faulted() {
    return this.word(Place.Exit) > Exit.Trap && this.word(Place.Exit) !== Exit.InvalidOpcode;
  }

  /** Writes those of the bytes that fall within the data. */
  poke(address: number, value: ArrayBufferView) {
    const bytes = new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    for (const [index, byte] of bytes.entries()) this.data[address - DATA + index] = byte;
  }
}
