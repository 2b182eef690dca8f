// IEEE 754's operations on every kind of operand. Each leaves its result, not yet rounded, in the first.
import { Operation, Order } from "../layout.ts";
import { INDEFINITE, QUIET_BIT } from "./formats.as.ts";
import { Kind, Real } from "./real.as.ts";
import { context, Exception, Rounding, raise } from "./rounding.as.ts";

export function invalid(x: Real): void {
  raise(Exception.Invalid);
  x.setSpecial(Kind.QuietNaN, true, INDEFINITE);
}

export function divideByZero(x: Real, negative: bool): void {
  raise(Exception.ZeroDivide);
  x.setSpecial(Kind.Infinite, negative);
}

/** Comes after the other checks, since a NaN, an invalid operation or a division by zero hides a denormal. */
export function noteDenormals(a: Real, b: Real): void {
  if (a.denormal || b.denormal) raise(Exception.Denormal);
}

function isPreferredNaN(b: Real, a: Real): bool {
  if (!a.isNaN || !b.isNaN) return b.isNaN;
  if (context.prefersFirstNaN) return false;
  return b.high > a.high || (b.high === a.high && a.negative);
}

/** If either operand is not a number, puts the result in `a` and returns true. */
export function propagatesNaN(a: Real, b: Real): bool {
  const worst = max(a.kind, b.kind);
  if (worst < Kind.QuietNaN) return false;
  if (worst === Kind.Empty) raise(Exception.StackFault);
  if (worst >= Kind.Unsupported) {
    invalid(a);
  } else {
    if (worst === Kind.SignalingNaN) raise(Exception.Invalid);
    const chosen = isPreferredNaN(b, a) ? b : a;
    a.setSpecial(Kind.QuietNaN, chosen.negative, chosen.high | QUIET_BIT);
  }
  return true;
}

function add(a: Real, b: Real): void {
  const opposite = a.negative !== b.negative;
  noteDenormals(a, b);
  if (b.kind === Kind.Infinite) {
    if (a.kind === Kind.Infinite && opposite) invalid(a);
    else a.set(b);
  } else if (a.kind !== Kind.Infinite && a.add(b).kind === Kind.Zero && opposite) {
    a.negative = context.rounding === Rounding.Down;
  }
}

export function multiply(a: Real, b: Real): void {
  noteDenormals(a, b);
  if (a.kind !== Kind.Infinite && b.kind !== Kind.Infinite) a.multiply(b);
  else if (a.kind === Kind.Zero || b.kind === Kind.Zero) invalid(a);
  else a.setSpecial(Kind.Infinite, a.negative !== b.negative);
}

function divide(a: Real, b: Real): void {
  const negative = a.negative !== b.negative;
  if (a.kind === b.kind && a.kind !== Kind.Finite) {
    invalid(a);
  } else if (a.kind === Kind.Finite && b.kind === Kind.Zero) {
    divideByZero(a, negative);
  } else {
    noteDenormals(a, b);
    if (a.kind === b.kind) a.divide(b);
    else a.setSpecial(a.kind > b.kind ? Kind.Infinite : Kind.Zero, negative);
  }
}

function squareRoot(x: Real): void {
  if (x.negative && x.kind !== Kind.Zero) {
    invalid(x);
  } else if (x.kind === Kind.Finite) {
    noteDenormals(x, x);
    x.squareRoot();
  }
}

/** Any operation up to the square root, for which both operands are the same. It may overwrite `b`. */
export function operate(operation: Operation, a: Real, b: Real): void {
  if (propagatesNaN(a, b)) return;
  if (operation === Operation.Add) add(a, b);
  else if (operation === Operation.Subtract) add(a, b.negate());
  else if (operation === Operation.Multiply) multiply(a, b);
  else if (operation === Operation.Divide) divide(a, b);
  else squareRoot(a);
}

/** A quiet comparison lets quiet NaNs pass without an exception. */
export function compare(a: Real, b: Real, quiet: bool): Order {
  if (propagatesNaN(a, b)) {
    if (!quiet) raise(Exception.Invalid);
    return Order.Unordered;
  }
  noteDenormals(a, b);
  if (a.kind === Kind.Zero && b.kind === Kind.Zero) return Order.Equal;
  if (a.negative !== b.negative || b.isSmallerThan(a)) return a.negative ? Order.Less : Order.Greater;
  if (a.isSmallerThan(b)) return a.negative ? Order.Greater : Order.Less;
  return Order.Equal;
}
