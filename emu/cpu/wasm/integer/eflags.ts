import { load, type Value } from "../assembler/value.ts";
import { Flag } from "../flags.ts";
import { State } from "../state.ts";
import { AH, AL, type Emitter } from "../table/emitter.ts";
import { type Row, row, type Semantics } from "../table/row.ts";

/** Beside the arithmetic flags, a program may change DF, NT, AC and ID. Only DF has an effect. */
const WRITABLE = Flag.DF | 0x4000 | 0x40000 | 0x200000;
const IN_LOW_BYTE = Flag.Arithmetic & 0xff;

function eflags(e: Emitter): Value {
  return e.flags.all().or(load(4, State.Eflags));
}

function setControlFlags(e: Emitter, mask: number, bits: Value | number): void {
  e.store(4, State.Eflags, load(4, State.Eflags).and(~mask).or(bits));
}

export function setEflags(e: Emitter, value: Value): void {
  const mask = e.operandSize === 2 ? WRITABLE & 0xffff : WRITABLE;
  e.flags.setBits(value.and(Flag.Arithmetic));
  setControlFlags(e, mask, value.and(mask));
}

const storeAh: Semantics = (e) => e.flags.setBits(e.read(AH).and(IN_LOW_BYTE), IN_LOW_BYTE);

export function eflagsRows(): Row[] {
  return [
    row("pushfd", "9C", "", (e) => e.push(eflags(e)), { sized: true }),
    row("popfd", "9D", "", (e) => setEflags(e, e.pop()), { sized: true }),
    row("sahf", "9E", "", storeAh),
    row("lahf", "9F", "", (e) => e.write(AH, eflags(e))),
    row("salc", "D6", "", (e) => e.write(AL, e.flags.get(Flag.CF).mul(0xff))),
    row("cmc", "F5", "", (e) => e.flags.set({ CF: e.flags.get(Flag.CF).xor(1) })),
    row("clc", "F8", "", (e) => e.flags.set({ CF: 0 })),
    row("stc", "F9", "", (e) => e.flags.set({ CF: 1 })),
    row("cld", "FC", "", (e) => setControlFlags(e, Flag.DF, 0)),
    row("std", "FD", "", (e) => setControlFlags(e, Flag.DF, Flag.DF)),
  ];
}
