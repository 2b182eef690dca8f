// Floating-point arithmetic and comparisons.
import { select, type Value } from "../assembler/value.ts";
import { type Row, row, type Semantics } from "../table/row.ts";
import { Operation, Order } from "../x87/layout.ts";
import {
  EXACT,
  isNaNIn,
  isNotFinite,
  isTiny,
  ROUNDING,
  type SlowCase,
  smallestNormal,
  withFallback,
} from "./fallback.ts";
import { readVector } from "./operands.ts";
import { pd, ps, type Shape, sd, ss } from "./shapes.ts";
import { shuffle, v128, vector } from "./simd.ts";

interface Arithmetic {
  opcode: string;
  operation: Operation;
  compute(shape: Shape, a: Value, b: Value): Value;
  slowCases(shape: Shape, a: Value, b: Value, result: Value): SlowCase[];
}

const isNotZero = (shape: Shape, x: Value): Value => shape.ne(x, shape.constant(0));
const eitherIsNaN = (shape: Shape, a: Value, b: Value): SlowCase[] => [isNaNIn(shape, a), isNaNIn(shape, b)];
/** A tiny sum is exact. */
const sumSlowCases: Arithmetic["slowCases"] = (shape, _, __, sum) => [isNotFinite(shape, sum)];

const ARITHMETIC: Record<string, Arithmetic> = {
  add: { opcode: "58", operation: Operation.Add, compute: (s, a, b) => s.add(a, b), slowCases: sumSlowCases },
  sub: {
    opcode: "5C",
    operation: Operation.Subtract,
    compute: (s, a, b) => s.sub(a, b),
    slowCases: sumSlowCases,
  },
  mul: {
    opcode: "59",
    operation: Operation.Multiply,
    compute: (s, a, b) => s.mul(a, b),
    slowCases: (s, a, b, product) => [
      isNotFinite(s, product),
      isTiny(s, product, isNotZero(s, a), isNotZero(s, b)),
    ],
  },
  div: {
    opcode: "5E",
    operation: Operation.Divide,
    compute: (s, a, b) => s.div(a, b),
    slowCases: (s, a, _, quotient) => [isNotFinite(s, quotient), isTiny(s, quotient, isNotZero(s, a))],
  },
  sqrt: {
    opcode: "51",
    operation: Operation.SquareRoot,
    compute: (s, _, b) => s.sqrt(b),
    slowCases: (s, _, __, root) => [isNaNIn(s, root)],
  },
  min: {
    opcode: "5D",
    operation: Operation.Minimum,
    compute: (s, a, b) => s.choose(s.lt(a, b), a, b),
    slowCases: eitherIsNaN,
  },
  max: {
    opcode: "5F",
    operation: Operation.Maximum,
    compute: (s, a, b) => s.choose(s.lt(b, a), a, b),
    slowCases: eitherIsNaN,
  },
};

function arithmetic(shape: Shape, { operation, compute, slowCases }: Arithmetic): Semantics {
  return (e, target, source) => {
    const [second, first] = [readVector(e, source), e.read(target)];
    const [a, b] = [e.let(shape.numbersOf(first)), e.let(shape.numbersOf(second))];
    const numbers = e.let(compute(shape, a, b));
    const result = withFallback(e, {
      mode: operation >= Operation.Minimum ? EXACT : ROUNDING,
      result: shape.withNumbers(first, numbers),
      slowCases: slowCases(shape, a, b, numbers),
      slow: ["computeLanes", [operation, shape.format, shape.lanes], first, second],
    });
    e.write(target, result);
  };
}

function compareIntoMask(shape: Shape): Semantics {
  return (e, target, source, immediate) => {
    const [second, first] = [readVector(e, source), e.read(target)];
    const [a, b] = [shape.numbersOf(first), shape.numbersOf(second)];
    const predicate = immediate.value.and(7);
    // Without NaNs, "unordered" is a number that differs from itself.
    const tests = [shape.eq(a, b), shape.lt(a, b), shape.le(a, b), shape.ne(a, a)];
    const test = e.let(tests.reduce((other, own, index) => select(predicate.and(3).eq(index), own, other)));
    const result = withFallback(e, {
      mode: EXACT,
      result: shape.withMask(first, select(predicate.and(4), shape.not(test), test)),
      slowCases: eitherIsNaN(shape, a, b),
      slow: ["compareLanes", [predicate, shape.format, shape.lanes], first, second],
    });
    e.write(target, result);
  };
}

function compareIntoFlags(shape: Shape, quiet: boolean): Semantics {
  return (e, target, source) => {
    const [second, first] = [readVector(e, source), e.read(target)];
    const [a, b] = [shape.numbersOf(first), shape.numbersOf(second)];
    const order = withFallback(e, {
      mode: EXACT,
      result: shape.lt(a, b).mul(Order.Less).or(shape.eq(a, b).mul(Order.Equal)),
      slowCases: eitherIsNaN(shape, a, b),
      slow: ["orderLanes", [shape.format, Number(quiet)], first, second],
    });
    e.flags.setBits(order);
  };
}

const singles = (bits: number): Value => vector(new Uint32Array(4).fill(bits));

/** Denormals become zeros of the same sign. */
function flush(x: Value): Value {
  return ps.choose(ps.lt(ps.abs(x), ps.constant(smallestNormal(ps))), v128.and(x, singles(0x80000000)), x);
}

/**
 * The manual requires 12 correct bits, and processors differ in the rest. These results have all 24, and
 * raise no exception.
 */
function reciprocal(shape: Shape, ofRoot: boolean): Semantics {
  return (e, target, source) => {
    const x = e.let(flush(readVector(e, source)));
    const quotient = e.let(ps.div(ps.constant(1), ofRoot ? ps.sqrt(x) : x));
    // Which NaN WebAssembly gives depends on the host.
    const nan = ps.choose(ps.ne(x, x), v128.or(x, singles(0x400000)), singles(0xffc00000));
    const result = ps.choose(ps.ne(quotient, quotient), nan, flush(quotient));
    e.write(target, shape === ps ? result : shuffle(e.read(target), result, 4, [4]));
  };
}

function shapeRow(name: string, opcode: string, shape: Shape, emit: Semantics, more = ""): Row {
  return row(name + shape.suffix, `${shape.prefix} 0F ${opcode}`, `Vx ${shape.source}${more}`, emit);
}

export function floatRows(): Row[] {
  return [
    ...[ps, pd, ss, sd].flatMap((shape) => [
      ...Object.entries(ARITHMETIC).map(([name, kind]) =>
        shapeRow(name, kind.opcode, shape, arithmetic(shape, kind)),
      ),
      shapeRow("cmp", "C2", shape, compareIntoMask(shape), " Ib"),
    ]),
    ...[ps, ss].flatMap((shape) => [
      shapeRow("rcp", "53", shape, reciprocal(shape, false)),
      shapeRow("rsqrt", "52", shape, reciprocal(shape, true)),
    ]),
    row("comiss", "NP 0F 2F", "Vd Wd", compareIntoFlags(ss, false)),
    row("comisd", "66 0F 2F", "Vq Wq", compareIntoFlags(sd, false)),
    row("ucomiss", "NP 0F 2E", "Vd Wd", compareIntoFlags(ss, true)),
    row("ucomisd", "66 0F 2E", "Vq Wq", compareIntoFlags(sd, true)),
  ];
}
