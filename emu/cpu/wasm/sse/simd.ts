// WebAssembly's vector instructions, under the names that its specification gives them.
import { Type, unsigned } from "../assembler/encoding.ts";
import { type Input, operator, toValue, Value } from "../assembler/value.ts";

export type Operator = (...args: Input[]) => Value;

function simd(opcode: number, type = Type.v128, ...immediates: number[]): Operator {
  return operator(type, ...unsigned([0xfd], opcode), ...immediates);
}

function operators<Name extends string>(opcodes: Record<Name, number>): Record<Name, Operator> {
  const entries = Object.entries<number>(opcodes).map(([name, opcode]) => [name, simd(opcode)]);
  return Object.fromEntries(entries);
}

interface Lanes {
  extract(vector: Value, lane?: number): Value;
  replace(vector: Value, value: Input, lane?: number): Value;
}

/** Every shape has its `replace_lane` right after its unsigned `extract_lane`. */
function lanes(extract: number, type: Type): Lanes {
  return {
    extract: (vector, lane = 0) => simd(extract, type, lane)(vector),
    replace: (vector, value, lane = 0) => simd(extract + 1, Type.v128, lane)(vector, value),
  };
}

export const v128 = {
  ...operators({ not: 0x4d, and: 0x4e, andNot: 0x4f, or: 0x50, xor: 0x51, bitselect: 0x52 }),
  anyTrue: simd(0x53, Type.i32),
  load32Zero: simd(0x5c, Type.v128, 0, 0),
  load64Zero: simd(0x5d, Type.v128, 0, 0),
};

export const i8x16 = {
  ...lanes(0x16, Type.i32),
  ...operators({ swizzle: 0x0e, eq: 0x23, gtS: 0x27, narrowS: 0x65, narrowU: 0x66, avgrU: 0x7b }),
  ...operators({ add: 0x6e, addSatS: 0x6f, addSatU: 0x70, sub: 0x71, subSatS: 0x72, subSatU: 0x73 }),
  ...operators({ minU: 0x77, maxU: 0x79 }),
  bitmask: simd(0x64, Type.i32),
};

export const i16x8 = {
  ...lanes(0x19, Type.i32),
  ...operators({ splat: 0x10, eq: 0x2d, gtS: 0x31, extaddPairwiseU: 0x7d, narrowS: 0x85, avgrU: 0x9b }),
  ...operators({ add: 0x8e, addSatS: 0x8f, addSatU: 0x90, sub: 0x91, subSatS: 0x92, subSatU: 0x93 }),
  ...operators({ shl: 0x8b, shrS: 0x8c, shrU: 0x8d, mul: 0x95, minS: 0x96, maxS: 0x98 }),
};

export const i32x4 = {
  ...lanes(0x1b, Type.i32),
  ...operators({ eq: 0x37, gtS: 0x3b, extaddPairwiseU: 0x7f, shl: 0xab, shrS: 0xac, shrU: 0xad }),
  ...operators({ add: 0xae, sub: 0xb1, dotS: 0xba, truncSatF32: 0xf8, truncSatF64Zero: 0xfc }),
  ...operators({ extmulLowS: 0xbc, extmulHighS: 0xbd, extmulLowU: 0xbe, extmulHighU: 0xbf }),
  bitmask: simd(0xa4, Type.i32),
};

export const i64x2 = {
  ...lanes(0x1d, Type.i64),
  ...operators({ shl: 0xcb, shrU: 0xcd, add: 0xce, sub: 0xd1, extmulLowU: 0xde }),
  bitmask: simd(0xc4, Type.i32),
};

export const f32x4 = {
  ...lanes(0x1f, Type.f32),
  ...operators({ eq: 0x41, ne: 0x42, lt: 0x43, le: 0x45, nearest: 0x6a, abs: 0xe0, sqrt: 0xe3 }),
  ...operators({ add: 0xe4, sub: 0xe5, mul: 0xe6, div: 0xe7, demoteZero: 0x5e, convertS: 0xfa }),
};

export const f64x2 = {
  ...lanes(0x21, Type.f64),
  ...operators({ eq: 0x47, ne: 0x48, lt: 0x49, le: 0x4b, nearest: 0x94, abs: 0xec, sqrt: 0xef }),
  ...operators({ add: 0xf0, sub: 0xf1, mul: 0xf2, div: 0xf3, promoteLow: 0x5f, convertLowS: 0xfe }),
};

/** A constant, from a typed array of 16 bytes. */
export function vector(contents: ArrayBufferView): Value {
  return new Value(Type.v128, [0xfd, 0x0c, ...new Uint8Array(contents.buffer)]);
}

export const ZERO = vector(new Uint8Array(16));

export function range(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}

/**
 * Picks lanes of `size` bytes from `a` followed by `b`. Lanes that are not listed keep those of `a`.
 * The interpreter learns the picks only at run time.
 */
export function shuffle(a: Value, b: Value, size: number, picks: Input[]): Value {
  const bytes = range(16).map((at) => {
    const lane = Math.floor(at / size);
    return toValue(picks[lane] ?? lane)
      .mul(size)
      .add(at % size);
  });
  const known = bytes.flatMap(({ constant }) => constant ?? []);
  if (known.length === 16) return simd(0x0d, Type.v128, ...known)(a, b);
  const indices = bytes.reduce((all, byte, at) => i8x16.replace(all, byte, at), ZERO);
  // A swizzle gives zero for an index that is out of range.
  const intoB = i8x16.sub(indices, vector(new Uint8Array(16).fill(16)));
  return v128.or(i8x16.swizzle(a, indices), i8x16.swizzle(b, intoB));
}
