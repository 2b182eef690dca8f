// One run of a snippet, in the layout that host.c reads and writes.

import { execFileSync } from "node:child_process";
import { Fxsave } from "../../../../emu/cpu/registers.ts";
import { compile } from "../../../support/compile.ts";
import { LONG } from "../../../support/long.ts";
import { type Extended, readExtended, writeExtended } from "./values.ts";

export const SEED = Number(process.env.GCEMU_SEED ?? 1);
export const SCALE = LONG ? 80 : 1;

export enum Place {
  Operand = 512,
  Code = 1024,
  Eax = 1072,
  Eflags = 1076,
  /** The length of the code before the run, and how far it got afterwards. */
  Offset = 1080,
  Signal = 1084,
  End = 1088,
}

export class Trial {
  readonly view: DataView;

  constructor(readonly bytes: Uint8Array = new Uint8Array(Place.End)) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, Place.End);
  }

  get fpu() {
    return this.bytes.subarray(0, Fxsave.Size);
  }

  get operand() {
    return this.bytes.subarray(Place.Operand, Place.Code);
  }

  get code(): Uint8Array {
    return this.bytes.subarray(Place.Code, Place.Code + this.word(Place.Offset));
  }

  set code(code: ArrayLike<number>) {
    this.bytes.set(code, Place.Code);
    this.setWord(Place.Offset, code.length);
  }

  half(offset: number) {
    return this.view.getUint16(offset, true);
  }

  setHalf(offset: number, value: number) {
    this.view.setUint16(offset, value, true);
  }

  word(offset: number) {
    return this.view.getUint32(offset, true);
  }

  setWord(offset: number, value: number) {
    this.view.setUint32(offset, value, true);
  }

  st(index: number) {
    return readExtended(this.view, Fxsave.Stack + 16 * index);
  }

  setSt(index: number, value: Extended) {
    writeExtended(this.view, Fxsave.Stack + 16 * index, value);
  }

  /** The bytes at an offset as one little-endian number. */
  hex(offset: number, size: number) {
    return Buffer.from(this.bytes.slice(offset, offset + size).reverse()).toString("hex");
  }
}

export function runOnHost(trials: Trial[]) {
  const executable = compile("test/emu/cpu/x87/host.c", { native: true, flags: ["-O1", "-mno-red-zone"] });
  const input = Buffer.concat(trials.map((trial) => trial.bytes));
  const output = new Uint8Array(execFileSync(executable, { input, maxBuffer: input.length }));
  return trials.map((_, index) => new Trial(output.subarray(index * Place.End, (index + 1) * Place.End)));
}
