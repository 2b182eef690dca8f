// Arithmetic and logic on packed integers.
import { minimum, select, type Value } from "../assembler/value.ts";
import type { Row, Semantics } from "../table/row.ts";
import { type Combination, combining, mmxAndSse, readVector, vectorRow, writeVector } from "./operands.ts";
import { i8x16, i16x8, i32x4, i64x2, type Operator, range, shuffle, v128, ZERO } from "./simd.ts";

type Pairwise = (a: Value, b: Value) => Value;

const andNot: Pairwise = (a, b) => v128.andNot(b, a);

function highProduct(low: Operator, high: Operator): Pairwise {
  return (a, b) =>
    shuffle(
      low(a, b),
      high(a, b),
      2,
      range(8).map((lane) => 2 * lane + 1),
    );
}

const evenProducts: Pairwise = (a, b) => i64x2.extmulLowU(shuffle(a, a, 4, [0, 2]), shuffle(b, b, 4, [0, 2]));

const sumOfDistances: Pairwise = (a, b) => {
  const distances = v128.or(i8x16.subSatU(a, b), i8x16.subSatU(b, a));
  const quarters = i32x4.extaddPairwiseU(i16x8.extaddPairwiseU(distances));
  return i64x2.shrU(i64x2.add(quarters, i64x2.shl(quarters, 32)), 32);
};

const PAIRWISE: Record<string, [opcode: string, operation: Pairwise]> = {
  paddb: ["FC", i8x16.add],
  paddw: ["FD", i16x8.add],
  paddd: ["FE", i32x4.add],
  paddq: ["D4", i64x2.add],
  paddsb: ["EC", i8x16.addSatS],
  paddsw: ["ED", i16x8.addSatS],
  paddusb: ["DC", i8x16.addSatU],
  paddusw: ["DD", i16x8.addSatU],
  psubb: ["F8", i8x16.sub],
  psubw: ["F9", i16x8.sub],
  psubd: ["FA", i32x4.sub],
  psubq: ["FB", i64x2.sub],
  psubsb: ["E8", i8x16.subSatS],
  psubsw: ["E9", i16x8.subSatS],
  psubusb: ["D8", i8x16.subSatU],
  psubusw: ["D9", i16x8.subSatU],
  pmullw: ["D5", i16x8.mul],
  pmulhw: ["E5", highProduct(i32x4.extmulLowS, i32x4.extmulHighS)],
  pmulhuw: ["E4", highProduct(i32x4.extmulLowU, i32x4.extmulHighU)],
  pmuludq: ["F4", evenProducts],
  pmaddwd: ["F5", i32x4.dotS],
  psadbw: ["F6", sumOfDistances],
  pavgb: ["E0", i8x16.avgrU],
  pavgw: ["E3", i16x8.avgrU],
  pminub: ["DA", i8x16.minU],
  pmaxub: ["DE", i8x16.maxU],
  pminsw: ["EA", i16x8.minS],
  pmaxsw: ["EE", i16x8.maxS],
  pcmpeqb: ["74", i8x16.eq],
  pcmpeqw: ["75", i16x8.eq],
  pcmpeqd: ["76", i32x4.eq],
  pcmpgtb: ["64", i8x16.gtS],
  pcmpgtw: ["65", i16x8.gtS],
  pcmpgtd: ["66", i32x4.gtS],
};

/** Each has a row for integers, one for singles and one for doubles. */
const LOGIC: Record<string, [integers: string, floats: string, operation: Pairwise]> = {
  and: ["DB", "54", v128.and],
  andn: ["DF", "55", andNot],
  or: ["EB", "56", v128.or],
  xor: ["EF", "57", v128.xor],
};

const pairwise = (operation: Pairwise): Semantics => combining((a, b) => operation(a, b));

function pack(narrow: Operator): Combination {
  return (a, b, size) => (size === 16 ? narrow(a, b) : narrow(shuffle(a, b, 8, [0, 2]), ZERO));
}

/** WebAssembly takes a count modulo the lane's width; x86 shifts everything out. */
function shift(operation: Operator, bits: number, keepsSign: boolean): Semantics {
  return (e, target, source) => {
    let count = source.value;
    if (source.kind !== "immediate") {
      const wide = e.let(i64x2.extract(readVector(e, source)));
      count = e.let(select(wide.below(bits), wide.low(), bits));
    }
    const shifted = operation(readVector(e, target), minimum(count, bits - 1));
    writeVector(e, target, keepsSign ? shifted : select(count.below(bits), shifted, ZERO));
  };
}

function shiftRows(): Row[] {
  const kinds: [name: string, digit: string, reg: number, operations: Operator[]][] = [
    ["psrl", "D", 2, [i16x8.shrU, i32x4.shrU, i64x2.shrU]],
    ["psra", "E", 4, [i16x8.shrS, i32x4.shrS]],
    ["psll", "F", 6, [i16x8.shl, i32x4.shl, i64x2.shl]],
  ];
  return kinds.flatMap(([name, digit, reg, operations]) =>
    operations.flatMap((operation, log) => {
      const mnemonic = name + "wdq"[log];
      const emit = shift(operation, 16 << log, name === "psra");
      return [
        ...mmxAndSse(mnemonic, `${digit}${log + 1}`, "Pq Qq", emit),
        ...mmxAndSse(mnemonic, `7${log + 1} /${reg}`, "Nq Ib", emit),
      ];
    }),
  );
}

export function packedIntegerRows(): Row[] {
  return [
    ...Object.entries(PAIRWISE).flatMap(([mnemonic, [opcode, operation]]) =>
      mmxAndSse(mnemonic, opcode, "Pq Qq", pairwise(operation)),
    ),
    ...Object.entries(LOGIC).flatMap(([name, [integers, floats, operation]]) => [
      ...mmxAndSse(`p${name}`, integers, "Pq Qq", pairwise(operation)),
      vectorRow(`${name}ps`, `NP 0F ${floats}`, "Vx Wx", pairwise(operation)),
      vectorRow(`${name}pd`, `66 0F ${floats}`, "Vx Wx", pairwise(operation)),
    ]),
    ...mmxAndSse("packsswb", "63", "Pq Qq", combining(pack(i8x16.narrowS))),
    ...mmxAndSse("packuswb", "67", "Pq Qq", combining(pack(i8x16.narrowU))),
    ...mmxAndSse("packssdw", "6B", "Pq Qq", combining(pack(i16x8.narrowS))),
    ...shiftRows(),
  ];
}
