// The transcendental instructions: their special cases and their effects on the stack.
import { Constant, EXTENDED_BIAS } from "../layout.ts";
import { constant } from "./constants.as.ts";
import { divideByZero, invalid, multiply, noteDenormals, propagatesNaN } from "./operations.as.ts";
import { Kind, Real } from "./real.as.ts";
import { Exception, raise, round } from "./rounding.as.ts";
import {
  arctangent,
  logarithm,
  logarithmNearOne,
  powerOfTwoLessOne,
  reduceAngle,
  sine,
} from "./series.as.ts";
import { begin, C2, deliver, first, pop, pushPair, second, st, state } from "./stack.as.ts";
import { TOP_BIT } from "./wide.as.ts";

const one = constant(Constant.One);
const spare = Real.reserve();

/** Puts the sine of ST(0) in `first` and its cosine in `second`, as wanted. False if it is out of range. */
function evaluateAngle(wantsSine: bool, wantsCosine: bool, pushes: bool): bool {
  begin();
  const x = st(0).read(first);
  state.conditions &= ~C2;
  if (x.kind === Kind.Infinite) invalid(x);
  if (propagatesNaN(x, x) || (pushes && !st(7).isEmpty)) {
    second.set(x);
    return true;
  }
  if (x.exponent >= 63) {
    state.conditions |= C2;
    state.c1 = 0;
    return false;
  }
  noteDenormals(x, x);
  if (x.kind === Kind.Zero) {
    second.set(one);
    return true;
  }
  const negative = x.negative;
  const quarters = reduceAngle(x.withSign(false));
  if (wantsCosine) sine(second.set(x), quarters + 1);
  if (wantsSine) sine(x, negative ? quarters + 2 : quarters);
  return true;
}

export function fsin(): void {
  if (evaluateAngle(true, false, false)) deliver(first, 0);
}

export function fcos(): void {
  if (evaluateAngle(false, true, false)) deliver(second, 0);
}

export function fsincos(): void {
  if (!evaluateAngle(true, true, true)) return;
  round(first, 64, EXTENDED_BIAS);
  round(second, 64, EXTENDED_BIAS);
  pushPair(first, second);
}

export function fptan(): void {
  if (!evaluateAngle(true, true, true)) return;
  if (!first.isNaN && st(7).isEmpty) {
    round(first.divide(second), 64, EXTENDED_BIAS);
    second.set(one);
  }
  pushPair(first, second);
}

export function f2xm1(): void {
  begin();
  const x = st(0).read(first);
  if (!propagatesNaN(x, x) && x.kind !== Kind.Zero) {
    noteDenormals(x, x);
    if (x.kind === Kind.Infinite) {
      if (x.negative) x.setInteger(-1);
    } else if (x.exponent < 0) {
      powerOfTwoLessOne(x);
    } else {
      // Beyond ±1 the result is undefined, and processors leave the operand.
      if (x.negative && !one.isSmallerThan(x)) x.scale(-1);
      raise(Exception.Inexact);
    }
  }
  deliver(x, 0);
}

/** Reads ST(1) into `first` and ST(0) into `second`. False if a NaN has settled the result. */
function beginPair(): bool {
  begin();
  return !propagatesNaN(st(1).read(first), st(0).read(second));
}

function endPair(): void {
  if (deliver(first, 1)) pop();
}

function multiplyByLogarithm(y: Real, x: Real): void {
  if (x.kind === Kind.Zero) {
    if (y.kind === Kind.Finite) divideByZero(y, !y.negative);
    else multiply(y, x.setSpecial(Kind.Infinite, true));
  } else if (x.negative) {
    invalid(y);
  } else {
    noteDenormals(y, x);
    multiply(y, x.kind === Kind.Finite ? logarithm(x) : x);
    // Processors do not notice that the logarithm of a power of two is exact.
    if (y.kind === Kind.Finite)
      raise(Exception.Inexact | (y.exponent > -EXTENDED_BIAS ? 0 : Exception.Underflow));
  }
}

export function fyl2x(): void {
  if (beginPair()) multiplyByLogarithm(first, second);
  endPair();
}

export function fyl2xp1(): void {
  if (beginPair()) {
    const x = second;
    if (x.kind === Kind.Infinite) {
      multiplyByLogarithm(first, x);
    } else if (x.exponent >= -2 && x.kind === Kind.Finite) {
      multiplyByLogarithm(first, x.add(one));
    } else {
      noteDenormals(first, x);
      multiply(first, logarithmNearOne(x));
    }
  }
  endPair();
}

/** The angle of the point (|x|, |y|), into y. */
function angleInFirstQuadrant(y: Real, x: Real): void {
  const steep = x.isSmallerThan(y);
  const smaller = steep ? x : y;
  const larger = steep ? y : x;
  if (smaller.kind === Kind.Infinite) spare.setFinite(false, 0, TOP_BIT);
  else if (smaller.kind === Kind.Zero || larger.kind === Kind.Infinite) spare.setInteger(0);
  else spare.set(smaller).divide(larger).withSign(false);
  y.set(arctangent(spare));
  if (steep) y.negate().add(spare.set(constant(Constant.Pi)).scale(-1));
}

export function fpatan(): void {
  if (beginPair()) {
    const y = first;
    const negative = y.negative;
    noteDenormals(y, second);
    angleInFirstQuadrant(y, second);
    if (second.negative) y.negate().add(constant(Constant.Pi));
    y.withSign(negative);
  }
  endPair();
}
