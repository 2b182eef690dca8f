import { Exit } from "../../../../emu/cpu/cpu.ts";
import { Fxsave, Reg } from "../../../../emu/cpu/registers.ts";
import { hex } from "../../../../emu/text.ts";
import { DATA, Place, type Trial } from "./trial.ts";

type Field = [name: string, place: number, size: number];
const eight = (field: (index: number) => Field) => Array.from({ length: 8 }, (_, index) => field(index));

const FIELDS: Field[] = [
  ["exit", Place.Exit, 4],
  ["eip", Place.Eip, 4],
  ["fault address", Place.FaultAddress, 4],
  ...eight((reg) => [Reg[reg], Place.General + 4 * reg, 4]),
  ["eflags", Place.Eflags, 4],
  ...eight((index) => [`xmm${index}`, Fxsave.Xmm + 16 * index, 16]),
  ["mxcsr", Fxsave.Mxcsr, 4],
  ["x87 status", Fxsave.Status, 2],
  ["x87 tags", Fxsave.Tags, 1],
  ...eight((index) => [`st${index}`, Fxsave.Stack + 16 * index, 10]),
];

/** The bits of the registers that are compared, laid out as a trial. */
export function everyBit() {
  const mask = Buffer.alloc(Place.Code);
  for (const [, place, size] of FIELDS) mask.fill(0xff, place, place + size);
  return mask;
}

export function ignore(mask: Buffer, place: number, bits: number) {
  mask.writeInt32LE(mask.readInt32LE(place) & ~bits, place);
}

/** Gives the reference our singles, where its own are within the manual's bound for an approximation. */
export function roundOff(reference: Trial, ours: Trial) {
  for (let at = Fxsave.Xmm; at < Fxsave.Xmm + 128; at += 4) {
    // Next to the smallest normal number, the result may or may not be flushed to zero.
    const [a, b] = [reference, ours].map(({ fpu }) => {
      const x = fpu.readFloatLE(at);
      return x === 0 ? Math.sign(1 / x) * 2 ** -126 : x;
    });
    if (Math.abs(a / b - 1) <= 1.5 * 2 ** -12) reference.setWord(at, ours.word(at));
  }
}

function show(trial: Trial, [name, place, size]: Field) {
  if (name === "exit") return Exit[trial.word(place)];
  return Buffer.from(trial.bytes.subarray(place, place + size))
    .reverse()
    .toString("hex");
}

/** The first difference, as "eax is …, not …". */
export function firstDifference(ours: Trial, reference: Trial, mask: Buffer) {
  const [a, b] = [ours.bytes, reference.bytes];
  let field = FIELDS.find(([, place, size]) => {
    for (let at = place; at < place + size; at++) if ((a[at] ^ b[at]) & mask[at]) return true;
    return false;
  });
  if (!field && !ours.data.equals(reference.data)) {
    const offset = ours.data.findIndex((byte, at) => byte !== reference.data[at]);
    field = [`[${hex(DATA + offset)}]`, Place.Data + offset, 4];
  }
  return field && `${field[0]} is ${show(ours, field)}, not ${show(reference, field)}`;
}

export function describeRegisters(trial: Trial, withVectors: boolean) {
  const fields = FIELDS.slice(3, withVectors ? undefined : 12);
  return fields.map((field) => `${field[0]}=${show(trial, field)}`).join(" ");
}
