// The four shapes of SSE's floating point behind one interface, so that an operation is written once.
import { Type } from "../assembler/encoding.ts";
import { operator, select, Value } from "../assembler/value.ts";
import { Format } from "../x87/layout.ts";
import { f32x4, f64x2, i32x4, i64x2, type Operator, v128, vector } from "./simd.ts";

type Arithmetic = Record<
  "eq" | "ne" | "lt" | "le" | "abs" | "nearest" | "sqrt" | "add" | "sub" | "mul" | "div",
  Operator
>;

/** A packed shape's numbers and conditions are vectors, and a scalar shape's are scalars. */
export interface Shape extends Arithmetic {
  suffix: string;
  prefix: string;
  /** The source operand, in the table's notation. */
  source: string;
  format: Format;
  lanes: number;
  constant(value: number): Value;
  numbersOf(register: Value): Value;
  /** The register with the lanes of this shape replaced. */
  withNumbers(register: Value, numbers: Value): Value;
  /** The same, with all ones where the condition holds and zeros elsewhere. */
  withMask(register: Value, condition: Value): Value;
  not(condition: Value): Value;
  both(first: Value, second: Value): Value;
  choose(condition: Value, ifTrue: Value, ifFalse: Value): Value;
  /** An i32: whether the condition holds in some lane. */
  any(condition: Value): Value;
}

function packed(format: Format): Omit<Shape, "suffix" | "prefix"> {
  const [simd, Numbers, lanes] =
    format === Format.Single ? ([f32x4, Float32Array, 4] as const) : ([f64x2, Float64Array, 2] as const);
  return {
    ...simd,
    source: "Wx",
    format,
    lanes,
    constant: (value) => vector(new Numbers(lanes).fill(value)),
    numbersOf: (register) => register,
    withNumbers: (_, numbers) => numbers,
    withMask: (_, condition) => condition,
    not: v128.not,
    both: v128.and,
    choose: (condition, ifTrue, ifFalse) => v128.bitselect(ifTrue, ifFalse, condition),
    any: v128.anyTrue,
  };
}

/** Computes on the lowest lane alone: the others may hold denormals, which would be slow. */
function scalar(format: Format): Omit<Shape, "suffix" | "prefix"> {
  const single = format === Format.Single;
  const [simd, Numbers, type] = single ? [f32x4, Float32Array, Type.f32] : [f64x2, Float64Array, Type.f64];
  // From the opcodes for f32. Those for f64 lie at a fixed distance.
  const compare = (opcode: number): Operator => operator(Type.i32, opcode + (single ? 0 : 6));
  const compute = (opcode: number): Operator => operator(type, opcode + (single ? 0 : 14));
  return {
    ...{ eq: compare(0x5b), ne: compare(0x5c), lt: compare(0x5d), le: compare(0x5f) },
    ...{ abs: compute(0x8b), nearest: compute(0x90), sqrt: compute(0x91) },
    ...{ add: compute(0x92), sub: compute(0x93), mul: compute(0x94), div: compute(0x95) },
    source: single ? "Wd" : "Wq",
    format,
    lanes: 1,
    constant: (value) => new Value(type, [single ? 0x43 : 0x44, ...new Uint8Array(Numbers.of(value).buffer)]),
    numbersOf: (register) => simd.extract(register),
    withNumbers: (register, number) => simd.replace(register, number),
    withMask: (register, condition) =>
      single
        ? i32x4.replace(register, condition.mul(-1))
        : i64x2.replace(register, condition.mul(-1).widen(true)),
    not: (condition) => condition.isZero(),
    both: (first, second) => first.and(second),
    choose: select,
    any: (condition) => condition,
  };
}

export const ps: Shape = { suffix: "ps", prefix: "NP", ...packed(Format.Single) };
export const pd: Shape = { suffix: "pd", prefix: "66", ...packed(Format.Double) };
export const ss: Shape = { suffix: "ss", prefix: "F3", ...scalar(Format.Single) };
export const sd: Shape = { suffix: "sd", prefix: "F2", ...scalar(Format.Double) };
