// The 128-bit integer operations that WebAssembly lacks.

export const TOP_BIT: u64 = 0x8000000000000000;
const LOW_HALF: u64 = 0xffffffff;
const TWO_TO_32: f64 = 4294967296;

/** The high half of a product. @inline */
export function multiplyHigh(a: u64, b: u64): u64 {
  const low = (a & LOW_HALF) * (b & LOW_HALF);
  const middle = (a >> 32) * (b & LOW_HALF) + (low >> 32);
  const other = (a & LOW_HALF) * (b >> 32) + (middle & LOW_HALF);
  return (a >> 32) * (b >> 32) + (middle >> 32) + (other >> 32);
}

/** One step of long division in base 2³² (Knuth's algorithm D). @inline */
function quotientDigit(remainder: u64, nextDigit: u64, divisor: u64): u64 {
  const leading = divisor >> 32;
  const digit = remainder / leading;
  const have = ((remainder - digit * leading) << 32) | nextDigit;
  const need = digit * (divisor & LOW_HALF);
  // The estimate is at most two too large.
  const over = u64(need > have);
  return digit - over - (over & u64(need - have > divisor));
}

/** high:low divided by a divisor that has its top bit set and exceeds `high`. @inline */
export function divideWide(high: u64, low: u64, divisor: u64): u64 {
  const first = quotientDigit(high, low >> 32, divisor);
  const remainder = ((high << 32) | (low >> 32)) - first * divisor;
  return (first << 32) | quotientDigit(remainder, low & LOW_HALF, divisor);
}

/** Stands for the bits below a quotient or a root: rounding asks only how they compare with 0 and ½. @inline */
export function fractionOf(inexact: bool, aboveHalf: bool): u64 {
  return (u64(aboveHalf) << 63) | u64(inexact);
}

/** The high half of high:low − root². @inline */
function excessHigh(high: u64, low: u64, root: u64): u64 {
  return high - multiplyHigh(root, root) - u64(low < root * root);
}

/** The square root of high:low, rounded down. One of the top two bits must be set. @inline */
export function rootWide(high: u64, low: u64): u64 {
  // The host's root gives 53 bits, and a step of Newton's method the rest, aimed a little low.
  const estimate = sqrt(f64(i64(high >> 2))) * TWO_TO_32;
  const coarse = u64(i64(estimate) - 1) << 1;
  const excess = i64((excessHigh(high, low, coarse) << 32) | ((low - coarse * coarse) >> 32));
  const root = coarse + u64(i64(floor((f64(excess) * (TWO_TO_32 / 4)) / estimate - 0.25)));
  return root + u64(i64(excessHigh(high, low, root + 1)) >= 0);
}

/** The `fractionOf` that follows `rootWide`. @inline */
export function rootFraction(high: u64, low: u64, root: u64): u64 {
  const excess = low - root * root;
  const large = excessHigh(high, low, root) !== 0;
  return fractionOf(large || excess !== 0, large || excess > root);
}
