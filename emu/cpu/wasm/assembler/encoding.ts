/** The WebAssembly value types, by their encoding. */
export enum Type {
  i32 = 0x7f,
  i64 = 0x7e,
  f32 = 0x7d,
  f64 = 0x7c,
  v128 = 0x7b,
}

export interface Signature {
  params: Type[];
  results: Type[];
}

/** A function that code can call. A module imports it unless it defines it. */
export interface Callee extends Signature {
  module: string;
  name: string;
}

/** Appends an unsigned LEB128 number. */
export function unsigned(bytes: number[], value: number): number[] {
  let rest = value >>> 0;
  for (; rest > 0x7f; rest >>>= 7) bytes.push((rest & 0x7f) | 0x80);
  bytes.push(rest);
  return bytes;
}

export function signed64(bytes: number[], value: bigint): number[] {
  let rest = BigInt.asIntN(64, value);
  for (; rest < -0x40n || rest > 0x3fn; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80);
  bytes.push(Number(rest & 0x7fn));
  return bytes;
}
