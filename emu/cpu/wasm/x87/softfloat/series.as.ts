// The elementary functions of finite values, in place. Each series runs until it is good to 72 bits or
// more, so that a rounded result is the nearest in all but a few cases in a thousand, and never off by one.
import { Constant } from "../layout.ts";
import { constant, Table } from "./constants.as.ts";
import { Real } from "./real.as.ts";
import { Rounding, roundToInteger } from "./rounding.as.ts";
import { multiplyHigh } from "./wide.as.ts";

const TERMS = 30;
const ROOT_TWO: u64 = 0xb504f333f9de6484;
/** The processor reduces angles by a π of 66 bits. These are the last two. */
const PI_TAIL: u64 = 0xc000000000000000;

const one = constant(Constant.One);
const sum = Real.reserve();
const power = Real.reserve();
const term = Real.reserve();
const whole = Real.reserve();
const reciprocals = Table.reserve(TERMS);
const reciprocalFactorials = Table.reserve(TERMS);
/** Of 0, ¼, ½, ¾ and 1. */
const arctangents = Table.reserve(5);
let hasCoefficients = false;

arctangents.at(0).setInteger(0);
arctangents.at(1).setFinite(false, -3, 0xfadbafc96406eb15, 0x6dc79ef5f7a217e5);
arctangents.at(2).setFinite(false, -2, 0xed63382b0dda7b45, 0x6fe445ecbc3a8d03);
arctangents.at(3).setFinite(false, -1, 0xa4bc7d1934f70924, 0x19a87f2a457dac9e);
arctangents.at(4).set(constant(Constant.Pi)).scale(-2);

/** Computed lazily, since every program loads the soft-float library and few use these functions. */
function computeCoefficients(): void {
  reciprocalFactorials.at(0).set(one);
  for (let n = 1; n < TERMS; n++) {
    reciprocals.at(n).set(one).divide(sum.setInteger(n));
    reciprocalFactorials.at(n).set(reciprocals.at(n));
    reciprocalFactorials.at(n).multiply(reciprocalFactorials.at(n - 1));
  }
  for (let n = 0; n < TERMS; n++) {
    reciprocals.at(n).shiftRight(-reciprocals.at(n).exponent);
    reciprocalFactorials.at(n).shiftRight(-reciprocalFactorials.at(n).exponent);
  }
  hasCoefficients = true;
}

/**
 * The polynomial in z, for |z| below 1, whose coefficients are every `step`th of the table from `lowest`
 * to `highest`. Every partial sum lies between 0 and 2, so this works in fixed point, to about 90 bits.
 */
function horner(z: Real, table: Table, lowest: i32, highest: i32, step: i32): Real {
  if (!hasCoefficients) computeCoefficients();
  sum.set(z).shiftRight(-1 - z.exponent);
  const zHigh = sum.high;
  const zLow = sum.low;
  let high = table.at(highest).high;
  let low: u64 = 0;
  for (let n = highest - step; n >= lowest; n -= step) {
    const first = (high >> 32) * (zLow >> 32);
    const cross = first + (low >> 32) * (zHigh >> 32);
    // The lowest bit stands for what is lost, so that the result is never taken for exact.
    const productLow = (high * zHigh + cross) | 1;
    const productHigh = multiplyHigh(high, zHigh) + u64(cross < first) + u64(productLow < cross);
    const coefficient = table.at(n);
    if (z.negative) {
      low = coefficient.low - productLow;
      high = coefficient.high - productHigh - u64(coefficient.low < productLow);
    } else {
      low = coefficient.low + productLow;
      high = coefficient.high + productHigh + u64(low < productLow);
    }
  }
  return sum.setFinite(false, 0, high, low);
}

function squareOf(x: Real): Real {
  return power.set(x).multiply(x);
}

/** Rounds `whole` to the nearest integer, and returns its magnitude. */
function nearestWhole(): u64 {
  roundToInteger(whole, Rounding.Nearest);
  return whole.high >> u64(63 - whole.exponent);
}

/** Takes whole quarter turns off a positive angle below 2⁶³, exactly, and returns how many. */
export function reduceAngle(x: Real): i32 {
  term.setFinite(false, 0, constant(Constant.Pi).high, PI_TAIL);
  whole.set(x).divide(term);
  const quarters = nearestWhole();
  x.subtract(term.setFinite(false, 0, constant(Constant.Pi).high).multiply(whole));
  x.subtract(term.setFinite(false, -64, PI_TAIL).multiply(whole));
  return i32(quarters);
}

/** The sine of x and so many quarter turns, for |x| up to π/4. */
export function sine(x: Real, quarters: i32): Real {
  const z = squareOf(x).negate();
  if (quarters & 1) x.set(horner(z, reciprocalFactorials, 0, 20, 2));
  else x.multiply(horner(z, reciprocalFactorials, 1, 21, 2));
  return quarters & 2 ? x.negate() : x;
}

/** 2ˣ − 1, for |x| up to 1. */
export function powerOfTwoLessOne(x: Real): Real {
  x.multiply(constant(Constant.LnTwo));
  return x.multiply(horner(x, reciprocalFactorials, 1, 21, 1));
}

/** log₂(1 + x), for 1 + x between √½ and √2, as 2 artanh(x / (x + 2)) / ln 2. */
export function logarithmNearOne(x: Real): Real {
  x.divide(term.setInteger(2).add(x));
  x.multiply(horner(squareOf(x), reciprocals, 1, 29, 2));
  return x.multiply(constant(Constant.Log2E)).scale(1);
}

/** log₂ x, for a positive x. */
export function logarithm(x: Real): Real {
  const exponent = x.exponent + i32(x.high > ROOT_TWO);
  return logarithmNearOne(x.scale(-exponent).subtract(one)).add(whole.setInteger(exponent));
}

/** For x from 0 to 1, as arctan c + arctan((x − c) / (1 + xc)) with c the nearest quarter. */
export function arctangent(x: Real): Real {
  whole.set(x).scale(2);
  const quarter = i32(nearestWhole());
  whole.scale(-2);
  term.set(x).multiply(whole).add(one);
  x.subtract(whole).divide(term);
  return x.multiply(horner(squareOf(x).negate(), reciprocals, 1, 23, 2)).add(arctangents.at(quarter));
}
