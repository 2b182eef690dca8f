// Between the formats in memory and `Real`.
import { EXTENDED_BIAS, Format, SignExp } from "../layout.ts";
import { Kind, Real } from "./real.as.ts";
import { context, Exception, Rounding, raise, round, roundToInteger } from "./rounding.as.ts";
import { TOP_BIT } from "./wide.as.ts";

export const QUIET_BIT: u64 = 0x4000000000000000;
/** The significand of the NaN that an invalid operation returns. Its sign is negative. */
export const INDEFINITE: u64 = TOP_BIT | QUIET_BIT;
const DECIMAL_DIGITS = 18;
const DECIMAL_LIMIT: u64 = 1_000_000_000_000_000_000;

/** For Single and Double. @inline */
export function widthOf(format: Format): i32 {
  return format === Format.Single ? 32 : 64;
}

/** @inline */
export function precisionOf(format: Format): i32 {
  return format === Format.Single ? 24 : 53;
}

/** @inline */
export function biasOf(format: Format): i32 {
  return format === Format.Single ? 127 : 1023;
}

/** @inline */
export function biasedExponent(format: Format, bits: u64): i32 {
  return i32(bits >> u64(precisionOf(format) - 1)) & (2 * biasOf(format) + 1);
}

/** @inline */
export function loadFloat(format: Format, address: usize): u64 {
  return format === Format.Single ? u64(load<u32>(address)) : load<u64>(address);
}

/** @inline */
export function storeFloat(format: Format, address: usize, bits: u64): void {
  if (format === Format.Single) store<u32>(address, u32(bits));
  else store<u64>(address, bits);
}

function decode(x: Real, negative: bool, biased: i32, significand: u64, bias: i32): Real {
  if (biased === 0) {
    x.setFinite(negative, 1 - bias, significand).denormal = significand !== 0;
    return x;
  }
  if (significand < TOP_BIT) return x.setSpecial(Kind.Unsupported, negative);
  if (biased <= 2 * bias) return x.setFinite(negative, biased - bias, significand);
  if (significand === TOP_BIT) return x.setSpecial(Kind.Infinite, negative);
  return x.setSpecial(significand & QUIET_BIT ? Kind.QuietNaN : Kind.SignalingNaN, negative, significand);
}

/** For a value that has been rounded to the format, as is `encodedSignificand`. */
function encodedExponent(x: Real, bias: i32): i32 {
  if (x.kind === Kind.Finite) return max(0, x.exponent + bias);
  return x.kind === Kind.Zero ? 0 : 2 * bias + 1;
}

export function encodedSignificand(x: Real, bias: i32): u64 {
  if (x.kind === Kind.Finite) return x.high >> u64(max(0, 1 - bias - x.exponent));
  return x.kind === Kind.Infinite ? TOP_BIT : x.high;
}

export function encodedSignExp(x: Real): i32 {
  return (x.negative ? SignExp.Sign : 0) | encodedExponent(x, EXTENDED_BIAS);
}

export function decodeExtended(x: Real, signExp: i32, significand: u64): Real {
  return decode(x, (signExp & SignExp.Sign) !== 0, signExp & SignExp.Exponent, significand, EXTENDED_BIAS);
}

export function decodeFloat(x: Real, format: Format, bits: u64): Real {
  const biased = biasedExponent(format, bits);
  const fraction = (bits << u64(65 - precisionOf(format))) >> 1;
  const negative = ((bits >> u64(widthOf(format) - 1)) & 1) !== 0;
  return decode(x, negative, biased, biased === 0 ? fraction : fraction | TOP_BIT, biasOf(format));
}

export function encodeFloat(x: Real, format: Format): u64 {
  const precision = precisionOf(format);
  const bias = biasOf(format);
  const fraction = (encodedSignificand(x, bias) << 1) >> u64(65 - precision);
  const exponent = u64(encodedExponent(x, bias)) << u64(precision - 1);
  return (u64(x.negative) << u64(widthOf(format) - 1)) | exponent | fraction;
}

export function roundToFloat(x: Real, format: Format): u64 {
  round(x, precisionOf(format), biasOf(format));
  return encodeFloat(x, format);
}

/** @inline */
export function loadInteger(format: Format, address: usize): i64 {
  if (format === Format.Int32) return load<i32>(address);
  return format === Format.Int64 ? load<i64>(address) : load<i16>(address);
}

/** @inline */
export function storeInteger(format: Format, address: usize, value: i64): void {
  if (format === Format.Int32) store<i32>(address, i32(value));
  else if (format === Format.Int64) store<i64>(address, value);
  else store<i16>(address, i16(value));
}

/** The magnitude of the most negative integer, which also stands for an invalid one. @inline */
export function integerLimit(format: Format): u64 {
  return format === Format.Int32 ? 0x80000000 : format === Format.Int64 ? TOP_BIT : 0x8000;
}

/** Rounds to an integer's magnitude. Anything but a number up to `largest` is invalid, and gives `invalid`. */
function roundToMagnitude(x: Real, rounding: Rounding, largest: u64, invalid: u64): u64 {
  const inexact = roundToInteger(x, rounding);
  const magnitude = x.high >> u64(63 - x.exponent);
  if (x.kind > Kind.Finite || x.exponent > 63 || magnitude > largest) {
    raise(x.kind === Kind.Empty ? Exception.Invalid | Exception.StackFault : Exception.Invalid);
    context.roundedUp = false;
    return invalid;
  }
  if (inexact) raise(Exception.Inexact);
  return magnitude;
}

export function roundToSigned(x: Real, format: Format, rounding: Rounding): i64 {
  const limit = integerLimit(format);
  const magnitude = i64(roundToMagnitude(x, rounding, limit - u64(!x.negative), limit));
  return x.negative ? -magnitude : magnitude;
}

/** The magnitude for `storeDecimal`. */
export function roundToDecimal(x: Real): u64 {
  return roundToMagnitude(x, context.rounding, DECIMAL_LIMIT - 1, DECIMAL_LIMIT);
}

export function storeDecimal(address: usize, negative: bool, magnitude: u64): void {
  if (magnitude === DECIMAL_LIMIT) {
    store<u64>(address, INDEFINITE);
    store<u16>(address + 8, 0xffff);
    return;
  }
  for (let index = 0; index < DECIMAL_DIGITS / 2; index++) {
    const pair = i32(magnitude % 100);
    store<u8>(address + index, ((pair / 10) << 4) | (pair % 10));
    magnitude /= 100;
  }
  store<u8>(address + 9, negative ? 0x80 : 0);
}

function loadDecimal(x: Real, address: usize): Real {
  let magnitude: u64 = 0;
  for (let index = DECIMAL_DIGITS / 2 - 1; index >= 0; index--) {
    const pair = u64(load<u8>(address + index));
    magnitude = magnitude * 100 + (pair >> 4) * 10 + (pair & 15);
  }
  return x.setFinite(load<i8>(address + 9) < 0, 63, magnitude);
}

/** Reads any format but Extended, which instructions only ever copy. */
export function loadReal(x: Real, format: Format, address: usize): Real {
  if (format <= Format.Double) return decodeFloat(x, format, loadFloat(format, address));
  return format === Format.Decimal ? loadDecimal(x, address) : x.setInteger(loadInteger(format, address));
}
