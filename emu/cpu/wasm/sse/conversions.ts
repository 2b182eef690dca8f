// Conversions between singles, doubles and 32-bit integers.
import { Type } from "../assembler/encoding.ts";
import { operator, type Value } from "../assembler/value.ts";
import type { Emitter } from "../table/emitter.ts";
import type { Row, Semantics } from "../table/row.ts";
import { callSoftFloat } from "../x87/calls.ts";
import { Format } from "../x87/layout.ts";
import { EXACT, isNaNIn, isNotFinite, isTiny, ROUNDING, withFallback } from "./fallback.ts";
import { readVector, vectorRow, writeVector } from "./operands.ts";
import { pd, ps, type Shape, sd, ss } from "./shapes.ts";
import { f32x4, f64x2, i32x4, type Operator, shuffle, ZERO } from "./simd.ts";

const truncateSingle = operator(Type.i32, 0xfc, 0x00);
const truncateDouble = operator(Type.i32, 0xfc, 0x02);
const singleOfInteger = operator(Type.f32, 0xb2);
const doubleOfInteger = operator(Type.f64, 0xb7);
const demote = operator(Type.f32, 0xb6);
const promote = operator(Type.f64, 0xbb);

/** `before` is the destination's old value, which supplies the lanes that are not converted. */
type Conversion = (e: Emitter, source: Value, before: Value) => Value;

function converting(convert: Conversion): Semantics {
  return (e, target, source) => {
    const input = readVector(e, source);
    // The x87 enters MMX mode even if the conversion then faults.
    if (target.kind === "mmx" || source.kind === "mmx") callSoftFloat(e, "enterMmx");
    const result = convert(e, input, target.kind === "xmm" ? e.read(target) : ZERO);
    if (result.type === Type.i32) e.write(target, result);
    else writeVector(e, target, result);
  };
}

function toIntegers(shape: Shape, truncate: Operator, truncates: boolean): Conversion {
  return (e, source) => {
    const x = e.let(shape.numbersOf(source));
    const fits = shape.lt(shape.abs(x), shape.constant(2 ** 31 - 1));
    return withFallback(e, {
      mode: ROUNDING,
      result: truncate(truncates ? x : shape.nearest(x)),
      slowCases: [{ shape, conditions: [shape.not(fits)] }],
      slow: ["convertLanes", [shape.format, Format.Int32, shape.lanes, Number(truncates)], ZERO, source],
    });
  };
}

function integersToSingles(lanes: number, convert: (source: Value, before: Value) => Value): Conversion {
  return (e, source, before) =>
    withFallback(e, {
      mode: ROUNDING,
      result: convert(source, before),
      slowCases: [],
      slow: ["convertLanes", [Format.Int32, Format.Single, lanes, 0], before, source],
    });
}

/** Converts singles to doubles. The shape `doubles` gives the number of lanes. */
function widen(doubles: Shape, convert: (source: Value) => Value): Conversion {
  return (e, source, before) => {
    const numbers = e.let(convert(source));
    return withFallback(e, {
      mode: EXACT,
      result: doubles.withNumbers(before, numbers),
      slowCases: [isNaNIn(doubles, numbers)],
      slow: ["convertLanes", [Format.Single, Format.Double, doubles.lanes, 0], before, source],
    });
  };
}

function narrow(doubles: Shape, singles: Shape, convert: Operator): Conversion {
  return (e, source, before) => {
    const numbers = e.let(convert(doubles.numbersOf(source)));
    const nonzero = doubles.ne(doubles.numbersOf(source), doubles.constant(0));
    const isPacked = doubles === pd;
    return withFallback(e, {
      mode: ROUNDING,
      result: singles.withNumbers(before, numbers),
      slowCases: [
        isNotFinite(singles, numbers),
        isTiny(singles, numbers, isPacked ? shuffle(nonzero, ZERO, 4, [0, 2, 4, 4]) : nonzero),
      ],
      slow: [
        "convertLanes",
        [Format.Double, Format.Single, doubles.lanes, 0],
        isPacked ? ZERO : before,
        source,
      ],
    });
  };
}

/** Zeroes the upper two singles, which must not raise exceptions. */
function onLowHalf(convert: Conversion): Conversion {
  return (e, source, before) => convert(e, e.let(shuffle(source, ZERO, 8, [0, 2])), before);
}

export function conversionRows(): Row[] {
  const row = (mnemonic: string, opcode: string, operands: string, convert: Conversion): Row =>
    vectorRow(mnemonic, opcode, operands, converting(convert));
  const twoDoubles: Conversion = (_, source) => f64x2.convertLowS(source);
  return [
    ...[false, true].flatMap((truncates) => {
      const [cvt, opcode] = truncates ? ["cvtt", "0F 2C"] : ["cvt", "0F 2D"];
      const ofSingles = toIntegers(ps, i32x4.truncSatF32, truncates);
      const ofDoubles = toIntegers(pd, i32x4.truncSatF64Zero, truncates);
      return [
        row(`${cvt}ss2si`, `F3 ${opcode}`, "Gd Wd", toIntegers(ss, truncateSingle, truncates)),
        row(`${cvt}sd2si`, `F2 ${opcode}`, "Gd Wq", toIntegers(sd, truncateDouble, truncates)),
        row(`${cvt}ps2pi`, `NP ${opcode}`, "Pq Wq", onLowHalf(ofSingles)),
        row(`${cvt}pd2pi`, `66 ${opcode}`, "Pq Wx", ofDoubles),
        row(`${cvt}ps2dq`, `${truncates ? "F3" : "66"} 0F 5B`, "Vx Wx", ofSingles),
        row(`${cvt}pd2dq`, `${truncates ? "66" : "F2"} 0F E6`, "Vx Wx", ofDoubles),
      ];
    }),

    row(
      "cvtsi2ss",
      "F3 0F 2A",
      "Vd Ed",
      integersToSingles(1, (source, before) => f32x4.replace(before, singleOfInteger(i32x4.extract(source)))),
    ),
    row(
      "cvtpi2ps",
      "NP 0F 2A",
      "Vq Qq",
      integersToSingles(2, (source, before) => shuffle(before, f32x4.convertS(source), 8, [2])),
    ),
    row(
      "cvtdq2ps",
      "NP 0F 5B",
      "Vx Wx",
      integersToSingles(4, (source) => f32x4.convertS(source)),
    ),
    vectorRow("cvtsi2sd", "F2 0F 2A", "Vq Ed", (e, target, source) => {
      e.write(target, f64x2.replace(e.read(target), doubleOfInteger(e.read(source))));
    }),
    row("cvtpi2pd", "66 0F 2A", "Vx Qq", twoDoubles),
    row("cvtdq2pd", "F3 0F E6", "Vx Wq", twoDoubles),

    row(
      "cvtss2sd",
      "F3 0F 5A",
      "Vq Wd",
      widen(sd, (source) => promote(f32x4.extract(source))),
    ),
    row("cvtps2pd", "NP 0F 5A", "Vx Wq", widen(pd, f64x2.promoteLow)),
    row("cvtsd2ss", "F2 0F 5A", "Vd Wq", narrow(sd, ss, demote)),
    row("cvtpd2ps", "66 0F 5A", "Vx Wx", narrow(pd, ps, f32x4.demoteZero)),
  ];
}
