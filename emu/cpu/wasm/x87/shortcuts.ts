// The common cases of the common instructions. Moves are written out in place. Arithmetic goes to those
// functions of the kernel that call no other, which V8 compiles with no stack check and no spills.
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
import type { Emitter } from "../emitter.ts";
import { callKernel } from "./calls.ts";
import { EXTENDED_BIAS, Field, Format, Head, Operation, UNUSUAL } from "./layout.ts";

/** `operand` is i for ST(i), or a checked address. It may give up only while it has changed nothing. */
export type Shortcut = (e: Emitter, operand: Input, giveUpIf: (condition: Value) => void) => void;

/** The contents of a register. */
interface Extended {
  head: Value;
  significand: Value;
}

export function tryShortcut(e: Emitter, shortcut: Shortcut, operand: Input, otherwise: () => void): void {
  e.block((done) => {
    const general = new Label();
    e.block(() => {
      shortcut(e, operand, (condition) => e.gotoIf(condition, general, true));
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

function headAt(place: Value): Value {
  return load(4, place, Field.Registers + 8);
}

function read(e: Emitter, place: Value): Extended {
  return { head: e.let(headAt(place)), significand: e.let(load(8, place, Field.Registers)) };
}

function write(e: Emitter, place: Value, { head, significand }: Extended): void {
  e.store(8, place, significand, Field.Registers);
  e.store(4, place, head, Field.Registers + 8);
}

/** A single or a double. All but normal numbers and zeros come out as irregular. */
function widen(e: Emitter, format: Format, address: Input): Extended {
  const [size, exponentBits] = format === Format.Single ? [4, 8] : [8, 11];
  const bias = 2 ** (exponentBits - 1) - 1;
  const bits = e.let(size === 4 ? load(4, address).widen().shl(32) : load(8, address));
  const sign = bits.shr(48).low().and(Head.Sign);
  const biased = e.let(
    bits
      .shl(1)
      .shr(64 - exponentBits)
      .low(),
  );
  const head = e.variable(sign.or(biased.add(EXTENDED_BIAS - bias)));
  const significand = e.variable(bits.shl(exponentBits).or(i64(1n << 63n)));
  e.rarely(biased.sub(1).above(2 * bias - 1), () => {
    e.set(head, select(bits.shl(1).isZero(), sign, Head.Irregular));
    e.set(significand, i64(0n));
  });
  return { head, significand };
}

/** With no format, the operand names a register. */
function source(e: Emitter, format: Format | undefined, operand: Input): Extended {
  if (format === undefined) return read(e, st(e, operand));
  // An integer operand is rare enough for the slow path.
  return format > Format.Double
    ? { head: i32(Head.Irregular), significand: i64(0n) }
    : widen(e, format, operand);
}

export function push(format?: Format): Shortcut {
  return (e, operand, giveUpIf) => {
    const value = source(e, format, operand);
    const place = st(e, 7);
    giveUpIf(value.head.and(format === undefined ? Head.Empty : UNUSUAL));
    giveUpIf(headAt(place).and(Head.Empty).isZero());
    write(e, place, value);
    e.store(4, Field.Top, place);
    e.store(4, Field.C1, 0);
  };
}

export const exchange: Shortcut = (e, index, giveUpIf) => {
  const [top, other] = [st(e, 0), st(e, index)];
  const [a, b] = [read(e, top), read(e, other)];
  giveUpIf(a.head.or(b.head).and(Head.Empty));
  write(e, top, b);
  write(e, other, a);
  e.store(4, Field.C1, 0);
};

function pop(e: Emitter): void {
  const top = st(e, 0);
  e.store(4, top, headAt(top).or(Head.Empty), Field.Registers + 8);
  e.store(4, Field.Top, top.add(16).and(0x70));
}

export const copyAndPop: Shortcut = (e, index, giveUpIf) => {
  const value = read(e, st(e, 0));
  giveUpIf(value.head.and(Head.Empty));
  write(e, st(e, index), value);
  e.store(4, Field.C1, 0);
  pop(e);
};

/** Whether an operand or the control word is beyond the kernel's quick functions. */
function isUnusual(heads: Value): Value {
  return heads.or(load(4, Field.Mode)).and(UNUSUAL);
}

export function storeFloat(format: Format, pops: number): Shortcut {
  const name = format === Format.Single ? "quickStoreSingle" : "quickStoreDouble";
  return (e, address, giveUpIf) => {
    const { head, significand } = read(e, st(e, 0));
    giveUpIf(isUnusual(head));
    giveUpIf(callKernel(e, name, [address, head, significand], Type.i32).isZero());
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

const QUICK: Partial<Record<Operation, string>> = {
  [Operation.Multiply]: "quickMultiply",
  [Operation.Divide]: "quickDivide",
};

export function compute({ operation, reversed, intoOperand, format, pops }: Arithmetic): Shortcut {
  return (e, operand, giveUpIf) => {
    const other = source(e, format, intoOperand ? 0 : operand);
    const target = st(e, intoOperand ? operand : 0);
    const own = read(e, target);
    giveUpIf(isUnusual(own.head.or(other.head)));
    const [a, b] = reversed ? [other, own] : [own, other];
    const bHead = b.head.xor(operation === Operation.Subtract ? Head.Sign : 0);
    const args = [target.add(Field.Registers), a.head, a.significand, bHead, b.significand];
    giveUpIf(callKernel(e, QUICK[operation] ?? "quickAdd", args, Type.i32).isZero());
    if (pops) pop(e);
  };
}

/** Compares ST(0) with the source, and leaves the `Order` in a variable. */
export function compare(order: Variable, format: Format | undefined, pops: number): Shortcut {
  return (e, operand, giveUpIf) => {
    const [a, b] = [read(e, st(e, 0)), source(e, format, operand)];
    giveUpIf(a.head.or(b.head).and(UNUSUAL));
    e.set(order, callKernel(e, "quickCompare", [a.head, a.significand, b.head, b.significand], Type.i32));
    for (let count = 0; count < pops; count++) pop(e);
  };
}
