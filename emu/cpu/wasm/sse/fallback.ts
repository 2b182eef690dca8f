// WebAssembly always rounds to nearest, and reports no exceptions. Its result is used when the guest could
// not tell the difference; otherwise the instruction is redone in soft float.
import { Exit } from "../../cpu.ts";
import { Label } from "../assembler/code.ts";
import { Type } from "../assembler/encoding.ts";
import { type Input, load, type Value } from "../assembler/value.ts";
import type { Emitter } from "../table/emitter.ts";
import { callSoftFloat } from "../x87/calls.ts";
import { FIRST_OPERAND, Format, MXCSR, SECOND_OPERAND } from "../x87/layout.ts";
import type { Shape } from "./shapes.ts";

/** What an operation's fast path needs of MXCSR. */
export interface Mode {
  mask: number;
  bits: number;
}

/** The default controls, with the inexact flag set already: it is sticky, so it need not be computed. */
export const ROUNDING: Mode = { mask: 0xffe0, bits: 0x1fa0 };
/** For operations that never round: DAZ must be off, and the denormal exception masked. */
export const EXACT: Mode = { mask: 0x0140, bits: 0x0100 };

/** The slow path is needed if all the conditions hold in one lane. The first should be the least likely. */
export interface SlowCase {
  shape: Shape;
  conditions: Value[];
}

export interface Computation {
  mode: Mode;
  /** An i32 or a vector. */
  result: Value;
  slowCases: SlowCase[];
  /** A function of sse-lanes.as.ts, its arguments, and the vectors that it works on. */
  slow: [name: string, args: Input[], first: Value, second: Value];
}

export function withFallback(e: Emitter, { mode, result, slowCases, slow }: Computation): Value {
  const answer = e.variable(result);
  e.block((done) => {
    const redo = new Label();
    e.block(() => {
      e.gotoIf(load(4, MXCSR).and(mode.mask).ne(mode.bits), redo, true);
      for (const { shape, conditions } of slowCases) {
        const all = shape.any(conditions.reduce((a, b) => shape.both(a, b)));
        if (conditions.length === 1) e.gotoIf(all, redo, true);
        else e.rarely(shape.any(conditions[0]), () => e.gotoIf(all, redo, true));
      }
      e.goto(done);
    }, redo);
    const [name, args, first, second] = slow;
    e.store(16, FIRST_OPERAND, first);
    e.store(16, SECOND_OPERAND, second);
    e.faultIf(callSoftFloat(e, name, args, Type.i32), Exit.SimdError);
    e.set(answer, load(result.type === Type.i32 ? 4 : 16, FIRST_OPERAND));
  });
  return answer;
}

export function isNaNIn(shape: Shape, x: Value): SlowCase {
  return { shape, conditions: [shape.ne(x, x)] };
}

/** An infinity or a NaN: the result of an overflow, an invalid operation or a division by zero. */
export function isNotFinite(shape: Shape, x: Value): SlowCase {
  return isNaNIn(shape, shape.sub(x, x));
}

export function smallestNormal({ format }: Shape): number {
  return format === Format.Single ? 2 ** -126 : 2 ** -1022;
}

/** A tiny result may have underflowed, unless the other conditions show that it is a true zero. */
export function isTiny(shape: Shape, x: Value, ...others: Value[]): SlowCase {
  return { shape, conditions: [shape.le(shape.abs(x), shape.constant(smallestNormal(shape))), ...others] };
}
