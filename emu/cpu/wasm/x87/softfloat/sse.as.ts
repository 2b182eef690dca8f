// SSE's arithmetic under any MXCSR, a lane at a time. An instruction calls `sseBegin`, then an operation
// for each lane, then `sseFinish`. Singles and doubles come and go as their bits.
import { Format, FPU_IMAGE, Operation, Order } from "../layout.ts";
import { decodeFloat, encodeFloat, roundToFloat, roundToSigned } from "./formats.as.ts";
import { compare, noteDenormals, operate, propagatesNaN } from "./operations.as.ts";
import { Kind, Real } from "./real.as.ts";
import { context, Exception, Rounding } from "./rounding.as.ts";
import { first, second } from "./stack.as.ts";

const MXCSR = FPU_IMAGE + 24;
const DENORMALS_ARE_ZERO = 0x40;
const FLUSH_TO_ZERO = 0x8000;

export function sseBegin(): void {
  const mxcsr = load<i32>(MXCSR);
  context.rounding = (mxcsr >> 13) & 3;
  context.unmasked = ~(mxcsr >> 7) & Exception.All;
  context.raised = 0;
  context.flushToZero = (mxcsr & FLUSH_TO_ZERO) !== 0;
  context.prefersFirstNaN = true;
}

/** Records the exceptions in MXCSR. True if one is unmasked, so that the instruction must fault. */
export function sseFinish(): bool {
  const early = context.raised & Exception.Early;
  const raised = early & context.unmasked ? early : context.raised;
  store<i32>(MXCSR, load<i32>(MXCSR) | raised);
  return (raised & context.unmasked) !== 0;
}

function read(x: Real, format: Format, bits: u64): Real {
  decodeFloat(x, format, bits);
  return x.denormal && load<i32>(MXCSR) & DENORMALS_ARE_ZERO ? x.setSpecial(Kind.Zero, x.negative) : x;
}

export function sseCompare(format: Format, a: u64, b: u64, quiet: bool): Order {
  return compare(read(first, format, a), read(second, format, b), quiet);
}

/** A square root takes `b`. */
export function sseArithmetic(operation: Operation, format: Format, a: u64, b: u64): u64 {
  if (operation >= Operation.Minimum) {
    const wanted = operation === Operation.Minimum ? Order.Less : Order.Greater;
    return encodeFloat(sseCompare(format, a, b, false) === wanted ? first : second, format);
  }
  read(first, format, operation === Operation.SquareRoot ? b : a);
  operate(operation, first, read(second, format, b));
  return roundToFloat(first, format);
}

/** From Single, Double or Int32 to another of them. Only a conversion to Int32 can truncate. */
export function sseConvert(from: Format, to: Format, bits: u64, truncates: bool): u64 {
  const x = from === Format.Int32 ? first.setInteger(i32(bits)) : read(first, from, bits);
  if (to === Format.Int32)
    return u32(roundToSigned(x, to, truncates ? Rounding.TowardZero : context.rounding));
  propagatesNaN(x, x);
  noteDenormals(x, x);
  return roundToFloat(x, to);
}
