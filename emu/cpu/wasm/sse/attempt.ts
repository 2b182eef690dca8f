// WebAssembly rounds to nearest and reports no exceptions. Its result stands wherever that cannot show;
// otherwise the instruction is done again in soft float.
import { Exit } from "../../cpu.ts";
import { Label } from "../assembler/code.ts";
import { Type } from "../assembler/encoding.ts";
import { type Input, load, type Value } from "../assembler/value.ts";
import type { Emitter } from "../emitter.ts";
import { callKernel } from "../x87/calls.ts";
import { FIRST_OPERAND, Format, MXCSR, SECOND_OPERAND } from "../x87/layout.ts";
import type { Shape } from "./shapes.ts";

/** What an operation's fast path needs of MXCSR. */
export interface Mode {
  mask: number;
  bits: number;
}

/** The default controls, with the inexact flag set already: it is sticky, so it need not be computed. */
export const ROUNDING: Mode = { mask: 0xffe0, bits: 0x1fa0 };
/** For what never rounds: a denormal operand is neither zero nor an exception. */
export const EXACT: Mode = { mask: 0x0140, bits: 0x0100 };

/** Conditions that, if all hold in one lane, need the slow path. The first should seldom hold. */
export interface Doubt {
  shape: Shape;
  conditions: Value[];
}

export interface Attempt {
  mode: Mode;
  /** An i32 or a vector. */
  result: Value;
  doubts: Doubt[];
  /** A function of sse-lanes.as.ts, its arguments, and the vectors that it works on. */
  slow: [name: string, args: Input[], first: Value, second: Value];
}

export function attempt(e: Emitter, { mode, result, doubts, slow }: Attempt): Value {
  const outcome = e.variable(result);
  e.block((done) => {
    const redo = new Label();
    e.block(() => {
      e.gotoIf(load(4, MXCSR).and(mode.mask).ne(mode.bits), redo, true);
      for (const { shape, conditions } of doubts) {
        const all = shape.any(conditions.reduce((a, b) => shape.both(a, b)));
        if (conditions.length === 1) e.gotoIf(all, redo, true);
        else e.rarely(shape.any(conditions[0]), () => e.gotoIf(all, redo, true));
      }
      e.goto(done);
    }, redo);
    const [name, args, first, second] = slow;
    e.store(16, FIRST_OPERAND, first);
    e.store(16, SECOND_OPERAND, second);
    e.faultIf(callKernel(e, name, args, Type.i32), Exit.SimdError);
    e.set(outcome, load(result.type === Type.i32 ? 4 : 16, FIRST_OPERAND));
  });
  return outcome;
}

export function isNaNIn(shape: Shape, x: Value): Doubt {
  return { shape, conditions: [shape.ne(x, x)] };
}

/** An infinity or a NaN: the result of an overflow, an invalid operation or a division by zero. */
export function isNotFinite(shape: Shape, x: Value): Doubt {
  return isNaNIn(shape, shape.sub(x, x));
}

export function smallestNormal({ format }: Shape): number {
  return format === Format.Single ? 2 ** -126 : 2 ** -1022;
}

/** A tiny result may have underflowed, unless the other conditions show that it is a true zero. */
export function isTiny(shape: Shape, x: Value, ...others: Value[]): Doubt {
  return { shape, conditions: [shape.le(shape.abs(x), shape.constant(smallestNormal(shape))), ...others] };
}
