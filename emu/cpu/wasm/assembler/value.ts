import { signed64, Type } from "./encoding.ts";

/** A number stands for a constant of the type that its place needs. */
export type Input = Value | number;

const NO_ARGUMENTS: Value[] = [];
const LOCAL_GET = [0x20];
const I32_CONST = [0x41];

/**
 * A WebAssembly expression. It is evaluated each time that a statement uses it, so `Code.let` should hold
 * one that is costly or reads something that changes. Arithmetic on i32 constants is folded. The methods
 * serve i32 and i64, and are unsigned unless they say otherwise; `operator` makes any other operation.
 */
export class Value {
  constructor(
    readonly type: Type,
    /** The instruction, which follows its arguments. */
    readonly bytes: number[],
    readonly args: Value[] = NO_ARGUMENTS,
    /** The signed value of an i32 that is known already. */
    readonly constant: number | undefined = undefined,
    /** A number that follows the instruction: a variable's index, or an offset in memory. */
    readonly index: number | undefined = undefined,
  ) {}

  /** For an expression of the form `args[0] + constant`, the constant. */
  get addend(): number | undefined {
    const constant = this.args[1]?.constant;
    if (constant === undefined) return undefined;
    return this.bytes === ADD.narrow ? constant : this.bytes === SUB.narrow ? -constant : undefined;
  }

  add(other: Input): Value {
    return isConstant(other, 0) ? this : this.binary(ADD, other);
  }

  sub(other: Input): Value {
    return isConstant(other, 0) ? this : this.binary(SUB, other);
  }

  mul(other: Input): Value {
    return isConstant(other, 1) ? this : this.binary(MUL, other);
  }

  div(other: Input): Value {
    return this.binary(DIV, other);
  }

  divSigned(other: Input): Value {
    return this.binary(DIV_SIGNED, other);
  }

  rem(other: Input): Value {
    return this.binary(REM, other);
  }

  and(other: Input): Value {
    return isConstant(other, -1) ? this : this.binary(AND, other);
  }

  or(other: Input): Value {
    return isConstant(other, 0) ? this : this.binary(OR, other);
  }

  xor(other: Input): Value {
    return isConstant(other, 0) ? this : this.binary(XOR, other);
  }

  shl(count: Input): Value {
    return isConstant(count, 0) ? this : this.binary(SHL, count);
  }

  shr(count: Input): Value {
    return isConstant(count, 0) ? this : this.binary(SHR, count);
  }

  sar(count: Input): Value {
    return isConstant(count, 0) ? this : this.binary(SAR, count);
  }

  rotl(count: Input): Value {
    return this.binary(ROTL, count);
  }

  rotr(count: Input): Value {
    return this.binary(ROTR, count);
  }

  eq(other: Input): Value {
    return this.binary(EQ, other);
  }

  ne(other: Input): Value {
    return this.binary(NE, other);
  }

  below(other: Input): Value {
    return this.binary(BELOW, other);
  }

  above(other: Input): Value {
    return this.binary(ABOVE, other);
  }

  atMost(other: Input): Value {
    return this.binary(AT_MOST, other);
  }

  lessSigned(other: Input): Value {
    return this.binary(LESS, other);
  }

  atMostSigned(other: Input): Value {
    return this.binary(AT_MOST_SIGNED, other);
  }

  isZero(): Value {
    if (this.constant !== undefined) return i32(Number(this.constant === 0));
    return new Value(Type.i32, [this.type === Type.i32 ? 0x45 : 0x50], [this]);
  }

  /** 0 or 1. */
  bit(position: Input): Value {
    return isConstant(position, 31) ? this.shr(31) : this.shr(position).and(1);
  }

  /** The low `size` bytes of an i32. */
  truncate(size: number): Value {
    return size === 4 ? this : this.and(2 ** (8 * size) - 1);
  }

  /** Extends the sign of the low `size` bytes of an i32. */
  signExtend(size: number): Value {
    if (size === 4) return this;
    if (this.constant !== undefined) return this.shl(32 - 8 * size).sar(32 - 8 * size);
    return new Value(Type.i32, [size === 1 ? 0xc0 : 0xc1], [this]);
  }

  /** From i32 to i64. */
  widen(isSigned = false): Value {
    return new Value(Type.i64, [isSigned ? 0xac : 0xad], [this]);
  }

  /** From i64 to i32. */
  low(): Value {
    return new Value(Type.i32, [0xa7], [this]);
  }

  high(): Value {
    return this.shr(32).low();
  }

  private binary(operation: Binary, input: Input): Value {
    if (this.type === Type.i64) {
      const other = typeof input === "number" ? i64(BigInt(input)) : input;
      return new Value(operation.compares ? Type.i32 : Type.i64, operation.wide, [this, other]);
    }
    const other = toValue(input);
    if (operation.fold && this.constant !== undefined && other.constant !== undefined) {
      return i32(Number(operation.fold(this.constant, other.constant)));
    }
    return new Value(Type.i32, operation.narrow, [this, other]);
  }
}

/** A local, which `Code.set` changes. */
export class Variable extends Value {
  declare readonly index: number;

  constructor(type: Type, index: number) {
    super(type, LOCAL_GET, NO_ARGUMENTS, undefined, index);
  }
}

interface Binary {
  narrow: number[];
  wide: number[];
  compares: boolean;
  fold: ((a: number, b: number) => number | boolean) | undefined;
}

/** Makes an operation from its i32 opcode. The i64 opcode is at a fixed distance from that. */
function binary(opcode: number, fold?: Binary["fold"]): Binary {
  const compares = opcode < 0x50;
  return { narrow: [opcode], wide: [opcode + (compares ? 0x0b : 0x12)], compares, fold };
}

const EQ = binary(0x46, (a, b) => a === b);
const NE = binary(0x47, (a, b) => a !== b);
const LESS = binary(0x48, (a, b) => a < b);
const BELOW = binary(0x49, (a, b) => a >>> 0 < b >>> 0);
const ABOVE = binary(0x4b, (a, b) => a >>> 0 > b >>> 0);
const AT_MOST_SIGNED = binary(0x4c, (a, b) => a <= b);
const AT_MOST = binary(0x4d, (a, b) => a >>> 0 <= b >>> 0);
const ADD = binary(0x6a, (a, b) => a + b);
const SUB = binary(0x6b, (a, b) => a - b);
const MUL = binary(0x6c, Math.imul);
const DIV_SIGNED = binary(0x6d);
const DIV = binary(0x6e);
const REM = binary(0x70);
const AND = binary(0x71, (a, b) => a & b);
const OR = binary(0x72, (a, b) => a | b);
const XOR = binary(0x73, (a, b) => a ^ b);
const SHL = binary(0x74, (a, b) => a << b);
const SAR = binary(0x75, (a, b) => a >> b);
const SHR = binary(0x76, (a, b) => a >>> b);
const ROTL = binary(0x77);
const ROTR = binary(0x78);

function isConstant(input: Input, value: number): boolean {
  return (typeof input === "number" ? input : input.constant) === value;
}

export function toValue(input: Input): Value {
  return typeof input === "number" ? i32(input) : input;
}

export function i32(value: number): Value {
  return new Value(Type.i32, I32_CONST, NO_ARGUMENTS, value | 0);
}

export function i64(value: bigint): Value {
  return new Value(Type.i64, signed64([0x42], value));
}

/** Any instruction, from its result and its bytes: `const sqrt = operator(Type.f64, 0x9f)`. */
export function operator(type: Type, ...bytes: number[]): (...args: Input[]) => Value {
  return (...args) => new Value(type, bytes, args.map(toValue));
}

export const leadingZeros = operator(Type.i32, 0x67);
export const trailingZeros = operator(Type.i32, 0x68);
export const countOnes = operator(Type.i32, 0x69);

export function select(condition: Value, ifTrue: Input, ifFalse: Input): Value {
  if (condition.constant !== undefined) return toValue(condition.constant ? ifTrue : ifFalse);
  const first = toValue(ifTrue);
  return new Value(first.type, [0x1b], [first, toValue(ifFalse), condition]);
}

export function minimum(a: Value, b: Input): Value {
  return select(a.below(b), a, b);
}

/** The type that holds 1, 2, 4, 8 or 16 bytes. */
export function typeOfSize(size: number): Type {
  return size <= 4 ? Type.i32 : size === 8 ? Type.i64 : Type.v128;
}

/** With an alignment of one byte. */
const LOADS: Record<number, number[]> = {
  1: [0x2d, 0],
  2: [0x2f, 0],
  4: [0x28, 0],
  8: [0x29, 0],
  16: [0xfd, 0x00, 0],
};

/** An unchecked load, zero-extended to `typeOfSize(size)`. */
export function load(size: number, address: Input, offset = 0): Value {
  return new Value(typeOfSize(size), LOADS[size], [toValue(address)], undefined, offset);
}
