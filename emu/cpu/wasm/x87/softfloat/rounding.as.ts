// The one rounding core, for every format of the x87 and of SSE.
import { Kind, Real, reserve } from "./real.as.ts";
import { TOP_BIT } from "./wide.as.ts";

/** As encoded in the x87's control word and in MXCSR. */
export const enum Rounding {
  Nearest,
  Down,
  Up,
  TowardZero,
}

/** As in the x87's status word and in MXCSR. */
export const enum Exception {
  Invalid = 1,
  Denormal = 2,
  ZeroDivide = 4,
  Overflow = 8,
  Underflow = 16,
  Inexact = 32,
  StackFault = 64,
  /** Those found in the operands. Unmasked, they stop an instruction before it computes. */
  Early = Invalid | Denormal | ZeroDivide,
  All = 63,
}

/** The modes under which an instruction computes, and the exceptions that it has raised so far. */
@unmanaged
class Context {
  rounding: Rounding;
  unmasked: Exception;
  raised: Exception;
  /** The latest rounding increased the magnitude. */
  roundedUp: bool;
  flushToZero: bool;
  /** Of two NaNs, SSE returns the first and the x87 the larger. */
  prefersFirstNaN: bool;
}

export const context = changetype<Context>(reserve(16));
const unrounded = Real.reserve();

/** What an unmasked overflow or underflow takes off the exponent, for the handler to put back. */
const EXPONENT_WRAP = 24576;

/** @inline */
export function raise(exceptions: Exception): void {
  context.raised |= exceptions;
}

/** Whether a magnitude with these bits after its last place goes up. @inline */
export function roundsUp(rounding: Rounding, negative: bool, kept: u64, fraction: u64): bool {
  if (rounding === Rounding.Nearest) return (fraction | (kept & 1)) > TOP_BIT;
  return fraction !== 0 && rounding === (negative ? Rounding.Down : Rounding.Up);
}

/** Rounds a finite value to its leading bits. `bits` may be zero or negative. True if the value changed. */
export function keepBits(x: Real, bits: i32, rounding: Rounding): bool {
  x.shiftRight(64 - bits);
  const inexact = x.low !== 0;
  const up = roundsUp(rounding, x.negative, x.high, x.low);
  const kept = x.high + u64(up);
  if (up && kept === 0) x.setFinite(x.negative, x.exponent + 1, TOP_BIT);
  else x.setFinite(x.negative, x.exponent, kept);
  context.roundedUp = up;
  return inexact;
}

export function roundToInteger(x: Real, rounding: Rounding): bool {
  return x.kind === Kind.Finite && x.exponent < 63 && keepBits(x, x.exponent + 1, rounding);
}

/** Rounds to a format with this precision and exponent bias. */
export function round(x: Real, precision: i32, bias: i32): void {
  if (x.kind !== Kind.Finite) return;
  const least = 1 - bias;
  if (x.exponent < least) unrounded.set(x);
  let inexact = keepBits(x, precision, context.rounding);

  if (x.exponent > bias) {
    raise(Exception.Overflow);
    const trapped = (context.unmasked & Exception.Overflow) !== 0;
    if (!trapped || x.scale(-EXPONENT_WRAP).exponent > bias) {
      inexact = true;
      context.roundedUp = trapped || roundsUp(context.rounding, x.negative, 1, TOP_BIT);
      if (context.roundedUp) x.setSpecial(Kind.Infinite, x.negative);
      else x.setFinite(x.negative, bias, u64(-1) << u64(64 - precision));
    }
  } else if (x.exponent < least) {
    // Intel's processors detect tininess after rounding, and so does this.
    const trapped = (context.unmasked & Exception.Underflow) !== 0;
    if (trapped ? x.scale(EXPONENT_WRAP).exponent < least : context.flushToZero) {
      inexact = true;
      context.roundedUp = false;
      x.setSpecial(Kind.Zero, x.negative);
    } else if (!trapped) {
      inexact = keepBits(x.set(unrounded), precision - (least - unrounded.exponent), context.rounding);
    }
    if (trapped || inexact) raise(Exception.Underflow);
  }
  if (inexact) raise(Exception.Inexact);
}
