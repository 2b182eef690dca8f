// The four operations, the square root and the comparisons. A source is ST(i), or a format and an address.
import { Format, Operation, Order, UNUSUAL } from "../layout.ts";
import { compare, operate } from "./operations.as.ts";
import { quickCompare, quickSquareRoot } from "./quick.as.ts";
import { context, Exception } from "./rounding.as.ts";
import { begin, deliver, first, pop, readOperand, second, signal, st, state } from "./stack.as.ts";

export function arithmetic(
  operation: Operation,
  reversed: bool,
  target: i32,
  source: Format,
  address: usize,
  pops: bool,
): void {
  begin();
  st(target).read(reversed ? second : first);
  readOperand(reversed ? first : second, source, address);
  operate(operation, first, second);
  if (deliver(first, target, 64 - state.unused) && pops) pop();
}

export function fsqrt(): void {
  if (!quickSquareRoot()) arithmetic(Operation.SquareRoot, false, 0, 0, 0, false);
}

/** @inline */
function popTimes(count: i32): void {
  if (count > 0) pop();
  if (count > 1) pop();
}

function compareSlowly(quiet: bool, pops: i32): Order {
  begin();
  const order = compare(st(0).read(first), second, quiet);
  const c1 = context.raised & Exception.StackFault ? 0 : state.c1;
  if (signal()) popTimes(pops);
  state.c1 = c1;
  return order;
}

/** Compares ST(0) with the source. This is all that fcomi and fucomi do in the x87. */
export function fcomi(source: Format, address: usize, quiet: bool, pops: i32): Order {
  const a = st(0);
  const b = st(source);
  if (source >= Format.Single || (a.head | b.head) & UNUSUAL) {
    readOperand(second, source, address);
    return compareSlowly(quiet, pops);
  }
  const order = quickCompare(a.head, a.significand, b.head, b.significand);
  popTimes(pops);
  return order;
}

export function fcom(source: Format, address: usize, quiet: bool, pops: i32): void {
  state.conditions = fcomi(source, address, quiet, pops) << 8;
  state.c1 = 0;
}

export function ftst(): void {
  second.setInteger(0);
  state.conditions = compareSlowly(false, 0) << 8;
  state.c1 = 0;
}
