// The fast paths: normal or zero operands, a normal or zero result, and rounding to nearest. A function that
// returns false has changed nothing, and leaves the instruction to its slow path.
import { EXTENDED_BIAS, Format, Order, SignExp, UNUSUAL } from "../layout.ts";
import { biasOf, precisionOf, storeFloat, widthOf } from "./formats.as.ts";
import { Rounding, roundsUp } from "./rounding.as.ts";
import { Register, st, state } from "./stack.as.ts";
import { divideWide, fractionOf, multiplyHigh, rootFraction, rootWide, TOP_BIT } from "./wide.as.ts";

/** @inline */
export function noteRounding(up: bool, fraction: u64): void {
  state.c1 = i32(up);
  state.inexactBits |= fraction;
}

/** @inline */
function finishWithout(
  unused: u64,
  target: Register,
  sign: i32,
  exponent: i32,
  kept: u64,
  fraction: u64,
): bool {
  const up = roundsUp(Rounding.Nearest, false, kept, fraction);
  const rounded = (kept + u64(up)) << unused;
  if (rounded === 0) return false;
  target.set(sign | exponent, rounded);
  noteRounding(up, fraction);
  return true;
}

/** @inline */
function finish(target: Register, sign: i32, exponent: i32, high: u64, low: u64): bool {
  if (u32(exponent - 1) >= u32(SignExp.Exponent - 1)) return false;
  if (state.unused === 0) return finishWithout(0, target, sign, exponent, high, low);
  // glibc's libm asks for 53 bits.
  const unused = u64(state.unused);
  return finishWithout(unused, target, sign, exponent, high >> unused, (high << -unused) | u64(low !== 0));
}

/** @inline */
function finishWithZero(target: Register, sign: i32): bool {
  target.set(sign, 0);
  state.c1 = 0;
  return true;
}

/** @inline */
function isSmaller(aSignExp: i32, a: u64, bSignExp: i32, b: u64): bool {
  return (aSignExp & SignExp.Exponent) < (bSignExp & SignExp.Exponent) + i32(a < b);
}

export function fastAdd(target: Register, aSignExp: i32, a: u64, bSignExp: i32, b: u64): bool {
  // Which operand is larger is unpredictable, so no branch depends on it.
  const swap = -i32(isSmaller(aSignExp, a, bSignExp, b));
  const signExp = aSignExp ^ ((aSignExp ^ bSignExp) & swap);
  const large = a ^ ((a ^ b) & u64(i64(swap)));
  const small = a ^ b ^ large;
  const exponent = signExp & SignExp.Exponent;
  const distance = u64(exponent - ((aSignExp ^ bSignExp ^ signExp) & SignExp.Exponent));
  let high = small >> distance;
  let low = (small << 1) << ~distance;
  if (distance >= 64) {
    low = distance > 66 ? u64(small !== 0) : high | u64(low !== 0);
    high = 0;
  }

  let shift: u64;
  if ((aSignExp ^ bSignExp) & SignExp.Sign) {
    high = large - high - u64(low !== 0);
    low = -low;
    if (high === 0) return low === 0 && finishWithZero(target, 0);
    shift = clz(high);
    high = (high << shift) | ((low >> 1) >> ~shift);
    low <<= shift;
  } else {
    if (large === 0) return finishWithZero(target, signExp);
    high += large;
    const carry = u64(high < large);
    low = (low >> carry) | ((high & carry) << 63);
    high = (high >> carry) | TOP_BIT;
    shift = -carry;
  }
  return finish(target, signExp & SignExp.Sign, exponent - i32(shift), high, low);
}

export function fastMultiply(target: Register, aSignExp: i32, a: u64, bSignExp: i32, b: u64): bool {
  const sign = (aSignExp ^ bSignExp) & SignExp.Sign;
  const high = multiplyHigh(a, b);
  if (high === 0) return finishWithZero(target, sign);
  const low = a * b;
  const shift = ~high >> 63;
  const exponent =
    (aSignExp & SignExp.Exponent) + (bSignExp & SignExp.Exponent) - (EXTENDED_BIAS - 1) - i32(shift);
  return finish(target, sign, exponent, (high << shift) | ((low >> 63) & shift), low << shift);
}

export function fastDivide(target: Register, aSignExp: i32, a: u64, bSignExp: i32, b: u64): bool {
  const sign = (aSignExp ^ bSignExp) & SignExp.Sign;
  if (b === 0) return false;
  if (a === 0) return finishWithZero(target, sign);
  const shift = u64(a >= b);
  const low = (a & shift) << 63;
  const quotient = divideWide(a >> shift, low, b);
  const remainder = low - quotient * b;
  const exponent =
    (aSignExp & SignExp.Exponent) - (bSignExp & SignExp.Exponent) + (EXTENDED_BIAS - 1) + i32(shift);
  return finish(target, sign, exponent, quotient, fractionOf(remainder !== 0, remainder > b - remainder));
}

/** @inline */
export function fastSquareRoot(): bool {
  const target = st(0);
  const signExp = target.signExp;
  const significand = target.significand;
  if ((signExp | state.mode) & UNUSUAL) return false;
  if (significand === 0) return finishWithZero(target, signExp);
  if (signExp & SignExp.Sign) return false;
  const shift = u64(signExp & 1);
  const high = significand >> shift;
  const low = (significand & shift) << 63;
  const root = rootWide(high, low);
  return finish(target, 0, (signExp + EXTENDED_BIAS) >> 1, root, rootFraction(high, low, root));
}

export function fastCompare(aSignExp: i32, a: u64, bSignExp: i32, b: u64): Order {
  if (a === b && (aSignExp === bSignExp || a === 0)) return Order.Equal;
  const negative = aSignExp >> 15;
  return (aSignExp ^ bSignExp) & SignExp.Sign
    ? negative
    : negative ^ i32(isSmaller(aSignExp, a, bSignExp, b));
}

/** @inline */
function narrow(format: Format, address: usize, signExp: i32, significand: u64): bool {
  const precision = u64(precisionOf(format));
  // One less than the biased exponent: the integer bit adds that back, and a carry from rounding one more.
  let exponent = (signExp & SignExp.Exponent) - (EXTENDED_BIAS - biasOf(format) + 1);
  if (u32(exponent) >= u32(2 * biasOf(format) - 1)) {
    if (significand !== 0) return false;
    exponent = 0;
  }
  const kept = significand >> (64 - precision);
  const fraction = significand << precision;
  const up = roundsUp(Rounding.Nearest, false, kept, fraction);
  const sign = u64(signExp & SignExp.Sign) << u64(widthOf(format) - 16);
  storeFloat(format, address, sign | ((u64(exponent) << (precision - 1)) + kept + u64(up)));
  noteRounding(up, fraction);
  return true;
}

export function fastStoreSingle(address: usize, signExp: i32, significand: u64): bool {
  return narrow(Format.Single, address, signExp, significand);
}

export function fastStoreDouble(address: usize, signExp: i32, significand: u64): bool {
  return narrow(Format.Double, address, signExp, significand);
}
