// The common cases of the common instructions. Moves are emitted inline. Arithmetic calls leaf functions of
// the soft-float library, which V8 compiles with no stack check and no spills.
import { Label } from "../assembler/code.ts";
import { Type } from "../assembler/encoding.ts";
import {
  type Input,
  i32,
  i64,
  load,
  select,
  toValue,
  type Value,
  type Variable,
} from "../assembler/value.ts";
import type { Emitter } from "../table/emitter.ts";
import { callSoftFloat } from "./calls.ts";
import { EXTENDED_BIAS, Field, Format, Operation, SignExp, UNUSUAL } from "./layout.ts";

/** `operand` is i for ST(i), or a checked address. A fast path must change nothing before it bails out. */
export type FastPath = (e: Emitter, operand: Input, bailOutIf: (condition: Value) => void) => void;

/** The contents of a register. */
interface Extended {
  signExp: Value;
  significand: Value;
}

export function tryFastPath(e: Emitter, fastPath: FastPath, operand: Input, otherwise: () => void): void {
  e.block((done) => {
    const general = new Label();
    e.block(() => {
      fastPath(e, operand, (condition) => e.gotoIf(condition, general, true));
      e.goto(done);
    }, general);
    otherwise();
  });
}

/** Where ST(index) lies among the registers. */
function st(e: Emitter, index: Input): Value {
  const top = load(4, Field.Top);
  return e.let(index === 0 ? top : top.add(toValue(index).shl(4)).and(0x70));
}

function signExpAt(place: Value): Value {
  return load(4, place, Field.Registers + 8);
}

function read(e: Emitter, place: Value): Extended {
  return { signExp: e.let(signExpAt(place)), significand: e.let(load(8, place, Field.Registers)) };
}

function write(e: Emitter, place: Value, { signExp, significand }: Extended): void {
  e.store(8, place, significand, Field.Registers);
  e.store(4, place, signExp, Field.Registers + 8);
}

/** A single or a double. All but normal numbers and zeros come out as irregular. */
function widen(e: Emitter, format: Format, address: Input): Extended {
  const [size, exponentBits] = format === Format.Single ? [4, 8] : [8, 11];
  const bias = 2 ** (exponentBits - 1) - 1;
  const bits = e.let(size === 4 ? load(4, address).widen().shl(32) : load(8, address));
  const sign = bits.shr(48).low().and(SignExp.Sign);
  const biased = e.let(
    bits
      .shl(1)
      .shr(64 - exponentBits)
      .low(),
  );
  const signExp = e.variable(sign.or(biased.add(EXTENDED_BIAS - bias)));
  const significand = e.variable(bits.shl(exponentBits).or(i64(1n << 63n)));
  e.rarely(biased.sub(1).above(2 * bias - 1), () => {
    e.set(signExp, select(bits.shl(1).isZero(), sign, SignExp.Irregular));
    e.set(significand, i64(0n));
  });
  return { signExp, significand };
}

/** With no format, the operand names a register. */
function source(e: Emitter, format: Format | undefined, operand: Input): Extended {
  if (format === undefined) return read(e, st(e, operand));
  // An integer operand is rare enough for the slow path.
  return format > Format.Double
    ? { signExp: i32(SignExp.Irregular), significand: i64(0n) }
    : widen(e, format, operand);
}

export function push(format?: Format): FastPath {
  return (e, operand, bailOutIf) => {
    const value = source(e, format, operand);
    const place = st(e, 7);
    bailOutIf(value.signExp.and(format === undefined ? SignExp.Empty : UNUSUAL));
    bailOutIf(signExpAt(place).and(SignExp.Empty).isZero());
    write(e, place, value);
    e.store(4, Field.Top, place);
    e.store(4, Field.C1, 0);
  };
}

export const exchange: FastPath = (e, index, bailOutIf) => {
  const [top, other] = [st(e, 0), st(e, index)];
  const [a, b] = [read(e, top), read(e, other)];
  bailOutIf(a.signExp.or(b.signExp).and(SignExp.Empty));
  write(e, top, b);
  write(e, other, a);
  e.store(4, Field.C1, 0);
};

function pop(e: Emitter): void {
  const top = st(e, 0);
  e.store(4, top, signExpAt(top).or(SignExp.Empty), Field.Registers + 8);
  e.store(4, Field.Top, top.add(16).and(0x70));
}

export const copyAndPop: FastPath = (e, index, bailOutIf) => {
  const value = read(e, st(e, 0));
  bailOutIf(value.signExp.and(SignExp.Empty));
  write(e, st(e, index), value);
  e.store(4, Field.C1, 0);
  pop(e);
};

/** Whether an operand or the control word rules out the soft-float library's fast functions. */
function isUnusual(signExps: Value): Value {
  return signExps.or(load(4, Field.Mode)).and(UNUSUAL);
}

export function storeFloat(format: Format, pops: number): FastPath {
  const name = format === Format.Single ? "fastStoreSingle" : "fastStoreDouble";
  return (e, address, bailOutIf) => {
    const { signExp, significand } = read(e, st(e, 0));
    bailOutIf(isUnusual(signExp));
    bailOutIf(callSoftFloat(e, name, [address, signExp, significand], Type.i32).isZero());
    if (pops) pop(e);
  };
}

export interface Arithmetic {
  operation: Operation;
  /** The source comes first. */
  reversed: boolean;
  /** The operand is the destination, and ST(0) the source. */
  intoOperand: boolean;
  format?: Format;
  pops: number;
}

const FAST_FUNCTIONS: Partial<Record<Operation, string>> = {
  [Operation.Multiply]: "fastMultiply",
  [Operation.Divide]: "fastDivide",
};

export function compute({ operation, reversed, intoOperand, format, pops }: Arithmetic): FastPath {
  return (e, operand, bailOutIf) => {
    const other = source(e, format, intoOperand ? 0 : operand);
    const target = st(e, intoOperand ? operand : 0);
    const own = read(e, target);
    bailOutIf(isUnusual(own.signExp.or(other.signExp)));
    const [a, b] = reversed ? [other, own] : [own, other];
    const bSignExp = b.signExp.xor(operation === Operation.Subtract ? SignExp.Sign : 0);
    const args = [target.add(Field.Registers), a.signExp, a.significand, bSignExp, b.significand];
    bailOutIf(callSoftFloat(e, FAST_FUNCTIONS[operation] ?? "fastAdd", args, Type.i32).isZero());
    if (pops) pop(e);
  };
}

/** Compares ST(0) with the source, and leaves the `Order` in a variable. */
export function compare(order: Variable, format: Format | undefined, pops: number): FastPath {
  return (e, operand, bailOutIf) => {
    const [a, b] = [read(e, st(e, 0)), source(e, format, operand)];
    bailOutIf(a.signExp.or(b.signExp).and(UNUSUAL));
    e.set(
      order,
      callSoftFloat(e, "fastCompare", [a.signExp, a.significand, b.signExp, b.significand], Type.i32),
    );
    for (let count = 0; count < pops; count++) pop(e);
  };
}
