import { Field } from "../layout.ts";
import { divideWide, multiplyHigh, rootFraction, rootWide, TOP_BIT } from "./wide.as.ts";

/** Numbers come first, in order of magnitude. */
export const enum Kind {
  Zero,
  Finite,
  Infinite,
  QuietNaN,
  SignalingNaN,
  /** An unnormal, a pseudo-infinity or a pseudo-NaN, which no processor since the 387 accepts. */
  Unsupported,
  /** What an empty register holds. */
  Empty,
}

export const REAL_SIZE = 32;
let scratch: usize = Field.Scratch;

/** Allocates scratch memory permanently. The soft-float library has no heap, and no data segment. */
export function reserve(size: i32): usize {
  scratch += size;
  return scratch - size;
}

/**
 * A value of any format, unpacked. A finite one is high:low × 2^(exponent − 127) with its top bit set.
 * The arithmetic works in place, on finite values and zeros. It does not round: bits that are lost set
 * the lowest bit, so that operands of 64 bits give results that round correctly.
 */
@unmanaged
export class Real {
  high: u64;
  low: u64;
  exponent: i32;
  kind: Kind;
  negative: bool;
  /** It was a denormal in the format that it came from. */
  denormal: bool;

  static reserve(): Real {
    return changetype<Real>(reserve(REAL_SIZE));
  }

  get isNaN(): bool {
    return this.kind >= Kind.QuietNaN;
  }

  set(other: Real): Real {
    this.high = other.high;
    this.low = other.low;
    this.exponent = other.exponent;
    this.kind = other.kind;
    this.negative = other.negative;
    this.denormal = other.denormal;
    return this;
  }

  /** A NaN keeps its significand in `high`. */
  setSpecial(kind: Kind, negative: bool, high: u64 = 0): Real {
    this.high = high;
    this.low = 0;
    this.exponent = 0;
    this.kind = kind;
    this.negative = negative;
    this.denormal = false;
    return this;
  }

  /** The significand need not be normalised, and may be zero. */
  setFinite(negative: bool, exponent: i32, high: u64, low: u64 = 0): Real {
    if (high === 0) {
      if (low === 0) return this.setSpecial(Kind.Zero, negative);
      high = low;
      low = 0;
      exponent -= 64;
    }
    const shift = clz(high);
    this.high = (high << shift) | ((low >> 1) >> (63 - shift));
    this.low = low << shift;
    this.exponent = exponent - i32(shift);
    this.kind = Kind.Finite;
    this.negative = negative;
    this.denormal = false;
    return this;
  }

  setInteger(value: i64): Real {
    return this.setFinite(value < 0, 63, u64(value < 0 ? -value : value));
  }

  negate(): Real {
    this.negative = !this.negative;
    return this;
  }

  withSign(negative: bool): Real {
    this.negative = negative;
    return this;
  }

  /** Multiplies by a power of two. */
  scale(power: i32): Real {
    this.exponent += power;
    return this;
  }

  /** Compares magnitudes, infinite ones too. */
  isSmallerThan(other: Real): bool {
    if (this.kind !== Kind.Finite || other.kind !== Kind.Finite) return this.kind < other.kind;
    if (this.exponent !== other.exponent) return this.exponent < other.exponent;
    return this.high !== other.high ? this.high < other.high : this.low < other.low;
  }

  /** Denormalises the significand, keeping the value. */
  shiftRight(count: i32): Real {
    const high = this.high;
    const low = this.low;
    const bits = u64(count);
    if (count >= 128) {
      this.high = 0;
      this.low = u64(high !== 0);
    } else if (count >= 64) {
      this.high = 0;
      this.low = (high >> (bits - 64)) | u64((((high << 1) << (127 - bits)) | low) !== 0);
    } else if (count > 0) {
      this.high = high >> bits;
      this.low = (high << (64 - bits)) | (low >> bits) | u64(low << (64 - bits) !== 0);
    }
    return this.scale(count);
  }

  add(other: Real): Real {
    return this.addWithSign(other, other.negative);
  }

  subtract(other: Real): Real {
    return this.addWithSign(other, !other.negative);
  }

  multiply(other: Real): Real {
    const negative = this.negative !== other.negative;
    let high = multiplyHigh(this.high, other.high);
    let low = this.high * other.high;
    if (high !== 0 && (this.low | other.low) !== 0) {
      const first = multiplyHigh(this.high, other.low);
      const second = multiplyHigh(this.low, other.high);
      high += u64(low + first < first) + u64(low + first + second < second);
      low = (low + first + second) | 1;
    }
    return this.setFinite(negative, this.exponent + other.exponent + 1, high, low);
  }

  /** The divisor must not be zero. */
  divide(other: Real): Real {
    const divisor = other.high;
    if (this.high >= divisor) this.shiftRight(1);
    const high = divideWide(this.high, this.low, divisor);
    const remainder = this.low - high * divisor;
    const low = divideWide(remainder, 0, divisor);
    const negative = this.negative !== other.negative;
    this.setFinite(negative, this.exponent - other.exponent - 1, high, low | u64(low * divisor !== 0));
    if (other.low === 0) return this;
    // a / (b + ε) is a/b − (a/b)(ε/b), to twice the precision of b.
    const epsilon = other.low >> 1;
    const excess = divideWide(multiplyHigh(high, epsilon), high * epsilon, divisor);
    return this.subtract(correction.setFinite(negative, this.exponent - 63, excess));
  }

  /** For a positive value of 64 bits. */
  squareRoot(): Real {
    if ((this.exponent & 1) === 0) this.shiftRight(1);
    const root = rootWide(this.high, this.low);
    return this.setFinite(false, this.exponent >> 1, root, rootFraction(this.high, this.low, root));
  }

  private addWithSign(other: Real, negative: bool): Real {
    if (other.kind === Kind.Zero) return this;
    const opposite = this.negative !== negative;
    if (this.isSmallerThan(other)) {
      addend.set(this);
      this.set(other).withSign(negative);
    } else {
      addend.set(other);
    }
    if (addend.kind === Kind.Zero) return this;
    addend.shiftRight(this.exponent - addend.exponent);
    if (opposite) {
      const high = this.high - addend.high - u64(this.low < addend.low);
      return this.setFinite(this.negative, this.exponent, high, this.low - addend.low);
    }
    const low = this.low + addend.low;
    const partial = this.high + addend.high;
    const high = partial + u64(low < addend.low);
    this.high = high;
    this.low = low;
    if (partial < addend.high || high < partial) this.shiftRight(1);
    this.high |= TOP_BIT;
    return this;
  }
}

const addend = Real.reserve();
const correction = Real.reserve();
