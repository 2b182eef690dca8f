// The four operations, the square root and the comparisons. A source is ST(i), or a format and an address.
import { Format, Operation, Order } from "../layout.ts";
import { fastSquareRoot } from "./fast.as.ts";
import { compare, operate } from "./operations.as.ts";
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
  if (!fastSquareRoot()) arithmetic(Operation.SquareRoot, false, 0, 0, 0, false);
}

function compareWithSecond(quiet: bool, pops: i32): Order {
  begin();
  const order = compare(st(0).read(first), second, quiet);
  const c1 = context.raised & Exception.StackFault ? 0 : state.c1;
  if (signal()) for (let count = 0; count < pops; count++) pop();
  state.c1 = c1;
  return order;
}

/** Compares ST(0) with the source. The row puts the result in the status word or in EFLAGS. */
export function fcom(source: Format, address: usize, quiet: bool, pops: i32): Order {
  readOperand(second, source, address);
  return compareWithSecond(quiet, pops);
}

export function ftst(): void {
  second.setInteger(0);
  state.conditions = compareWithSecond(false, 0) << 8;
  state.c1 = 0;
}
