// The instructions that take a number apart: its class, integer part, exponent and remainder.
import { SignExp } from "../layout.ts";
import { divideByZero, invalid, noteDenormals, propagatesNaN } from "./operations.as.ts";
import { Kind, Real } from "./real.as.ts";
import { context, Exception, raise, roundToInteger } from "./rounding.as.ts";
import { begin, C0, C2, C3, deliver, first, pushPair, second, signal, st, state } from "./stack.as.ts";
import { divideWide } from "./wide.as.ts";

const doubled = Real.reserve();

function classOf(x: Real): i32 {
  if (x.kind === Kind.Zero) return C3;
  if (x.kind === Kind.Finite) return x.denormal ? C3 | C2 : C2;
  if (x.kind === Kind.Infinite) return C2 | C0;
  if (x.kind === Kind.Empty) return C3 | C0;
  return x.kind === Kind.Unsupported ? 0 : C0;
}

export function fxam(): void {
  state.conditions = classOf(st(0).read(first));
  state.c1 = i32((st(0).signExp & SignExp.Sign) !== 0);
}

export function frndint(): void {
  begin();
  const x = st(0).read(first);
  if (!propagatesNaN(x, x)) {
    noteDenormals(x, x);
    if (roundToInteger(x, context.rounding)) raise(Exception.Inexact);
  }
  if (signal()) st(0).write(x);
}

export function fxtract(): void {
  begin();
  const x = st(0).read(first);
  if (propagatesNaN(x, x)) {
    second.set(x);
  } else if (x.kind === Kind.Zero) {
    divideByZero(second, true);
  } else if (x.kind === Kind.Infinite) {
    second.set(x).withSign(false);
  } else {
    noteDenormals(x, x);
    second.setInteger(x.exponent);
    x.exponent = 0;
  }
  pushPair(second, x);
}

/** The integer part of a finite value, limited to where every result has overflowed or underflowed. */
function powerOf(x: Real): i32 {
  const magnitude = x.exponent < 0 ? 0 : i32(x.high >> u64(63 - min(x.exponent, 20)));
  return x.negative ? -magnitude : magnitude;
}

export function fscale(): void {
  begin();
  const x = st(0).read(first);
  const power = st(1).read(second);
  if (!propagatesNaN(x, power)) {
    noteDenormals(x, power);
    if (power.kind !== Kind.Infinite) x.scale(powerOf(power));
    else if (x.kind === (power.negative ? Kind.Infinite : Kind.Zero)) invalid(x);
    else x.setSpecial(power.negative ? Kind.Zero : Kind.Infinite, x.negative);
  }
  deliver(x, 0);
}

/** Takes whole multiples of the modulus off x, whose exponent is less than 64 higher. Returns how many. */
function reduce(x: Real, modulus: Real, toNearest: bool): u64 {
  let quotient: u64 = 0;
  const distance = x.exponent - modulus.exponent;
  if (distance >= 0) {
    x.shiftRight(64 - distance);
    quotient = divideWide(x.high, x.low, modulus.high);
    x.setFinite(x.negative, modulus.exponent, x.low - quotient * modulus.high);
  }
  if (!toNearest) return quotient;
  doubled.set(x).scale(1);
  if (quotient & 1 ? doubled.isSmallerThan(modulus) : !modulus.isSmallerThan(doubled)) return quotient;
  x.subtract(modulus.withSign(x.negative));
  return quotient + 1;
}

/** fprem, and fprem1 which rounds the quotient to nearest. */
export function fprem(toNearest: bool): void {
  begin();
  const x = st(0).read(first);
  const modulus = st(1).read(second);
  let quotient = 0;
  let partial = false;
  if (!propagatesNaN(x, modulus)) {
    if (x.kind === Kind.Infinite || modulus.kind === Kind.Zero) invalid(x);
    else noteDenormals(x, modulus);
  }
  if (x.kind === Kind.Finite && modulus.kind === Kind.Finite) {
    const distance = x.exponent - modulus.exponent;
    partial = distance >= 64;
    // A partial step takes between 32 and 63 bits off, and leaves a multiple of 32 to do.
    if (partial) reduce(x, modulus.scale((distance & ~31) - 32), false);
    else quotient = i32(reduce(x, modulus, toNearest));
  }
  const numeric = !x.isNaN;
  state.conditions &= ~C2;
  if (!deliver(x, 0) || !numeric) return;
  state.conditions = (partial ? C2 : 0) | (quotient & 4 ? C0 : 0) | (quotient & 2 ? C3 : 0);
  state.c1 = quotient & 1;
}
