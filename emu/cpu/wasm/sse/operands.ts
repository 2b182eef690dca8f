// Any operand as a vector, so that MMX and SSE share their semantics.
import { Access } from "../../../memory/pages.ts";
import { Exit } from "../../cpu.ts";
import type { Value } from "../assembler/value.ts";
import type { Emitter, Operand } from "../table/emitter.ts";
import { type Row, row, type Semantics } from "../table/row.ts";
import { callSoftFloat, emitWait, unlessInMmxMode } from "../x87/calls.ts";
import { Field, SignExp } from "../x87/layout.ts";
import { i32x4, i64x2, v128, ZERO } from "./simd.ts";

function requireAlignment(e: Emitter, { kind, size, value }: Operand): void {
  if (kind === "memory" && size === 16) e.faultIf(value.and(15), Exit.ProtectionFault);
}

function addressOfMmx({ value }: Operand): Value {
  return value.shl(4).add(Field.Registers);
}

/** A whole XMM register, or anything else extended with zeros. */
export function readVector(e: Emitter, operand: Operand): Value {
  const { kind, size } = operand;
  requireAlignment(e, operand);
  if (kind === "xmm" || size === 16) return e.read(operand);
  if (kind === "mmx") return e.let(v128.load64Zero(addressOfMmx(operand)));
  if (kind !== "memory" || size < 4) return e.let(i32x4.replace(ZERO, e.read(operand)));
  return e.let((size === 4 ? v128.load32Zero : v128.load64Zero)(e.address(operand, Access.Read)));
}

/** Writes a whole XMM register, or as many low bytes as anything else has. */
export function writeVector(e: Emitter, operand: Operand, value: Value): void {
  const { kind, size } = operand;
  requireAlignment(e, operand);
  if (kind === "xmm" || size === 16) {
    e.write(operand, value);
  } else if (kind === "mmx") {
    e.store(8, addressOfMmx(operand), i64x2.extract(value));
    e.store(4, addressOfMmx(operand), SignExp.Sign | SignExp.Exponent | SignExp.Irregular, 8);
  } else {
    e.write(operand, (size === 8 ? i64x2 : i32x4).extract(value));
  }
}

/** A row that also puts the x87 in MMX mode, if an operand is an MMX register. */
export function vectorRow(mnemonic: string, opcode: string, operands: string, emit: Semantics): Row {
  return row(mnemonic, opcode, operands, (e, ...actual) => {
    const usesMmx = actual.some(({ kind }) => kind === "mmx");
    if (usesMmx) unlessInMmxMode(e, () => emitWait(e));
    emit(e, ...actual);
    if (usesMmx) unlessInMmxMode(e, () => callSoftFloat(e, "enterMmx"));
  });
}

/** The same instruction on MMX registers, and with the 66 prefix on XMM registers. */
export function mmxAndSse(mnemonic: string, opcode: string, operands: string, emit: Semantics): Row[] {
  const wide = operands.replace("Pq", "Vx").replace(/Q[dq]/, "Wx").replace("Nq", "Ux");
  return [
    vectorRow(mnemonic, `NP 0F ${opcode}`, operands, emit),
    vectorRow(mnemonic, `66 0F ${opcode}`, wide, emit),
  ];
}

/** `size` is that of the destination: 8 for MMX. */
export type Combination = (a: Value, b: Value, size: number, immediate: Value) => Value;

/** The destination becomes a function of both operands. */
export function combining(combine: Combination): Semantics {
  return (e, target, source, immediate) => {
    const b = readVector(e, source);
    writeVector(e, target, combine(readVector(e, target), b, target.size, immediate?.value));
  };
}
