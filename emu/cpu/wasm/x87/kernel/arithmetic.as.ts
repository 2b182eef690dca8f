// The four operations, the square root and the comparisons. A source is ST(i), or a format and an address.
import { Format, Head, Operation, Order } from "../layout.ts";
import { compare, operate } from "./operations.as.ts";
import {
  quickAdd,
  quickCompare,
  quickDivide,
  quickMultiply,
  quickSquareRoot,
  widenedHead,
  widenedSignificand,
} from "./quick.as.ts";
import { context, Exception } from "./rounding.as.ts";
import {
  begin,
  deliver,
  first,
  pop,
  Register,
  readOperand,
  second,
  signal,
  st,
  state,
  UNUSUAL,
} from "./stack.as.ts";

function slowly(operation: Operation, reversed: bool, target: i32, source: Format, address: usize): bool {
  begin();
  st(target).read(reversed ? second : first);
  readOperand(reversed ? first : second, source, address);
  operate(operation, first, second);
  return deliver(first, target, state.precision);
}

/** @inline */
function quickly(operation: Operation, target: Register, aHead: i32, a: u64, bHead: i32, b: u64): bool {
  if ((aHead | bHead | state.mode) & UNUSUAL) return false;
  if (operation === Operation.Multiply) return quickMultiply(target, aHead, a, bHead, b);
  if (operation === Operation.Divide) return quickDivide(target, aHead, a, bHead, b);
  return quickAdd(target, aHead, a, operation === Operation.Add ? bHead : bHead ^ Head.Sign, b);
}

/** @inline */
function binary(
  operation: Operation,
  reversed: bool,
  target: i32,
  source: Format,
  address: usize,
  pops: bool,
): void {
  let head: i32 = Head.Irregular;
  let significand: u64 = 0;
  if (source < Format.Single) {
    const operand = st(source);
    head = operand.head;
    significand = operand.significand;
  } else if (source === Format.Double) {
    const bits = load<u64>(address);
    head = widenedHead(Format.Double, bits);
    significand = widenedSignificand(Format.Double, bits);
  } else if (source === Format.Single) {
    const bits = u64(load<u32>(address));
    head = widenedHead(Format.Single, bits);
    significand = widenedSignificand(Format.Single, bits);
  }
  const register = st(target);
  const done = reversed
    ? quickly(operation, register, head, significand, register.head, register.significand)
    : quickly(operation, register, register.head, register.significand, head, significand);
  if ((done || slowly(operation, reversed, target, source, address)) && pops) pop();
}

export function fadd(target: i32, source: Format, address: usize, pops: bool): void {
  binary(Operation.Add, false, target, source, address, pops);
}

export function fsub(target: i32, source: Format, address: usize, pops: bool): void {
  binary(Operation.Subtract, false, target, source, address, pops);
}

export function fsubr(target: i32, source: Format, address: usize, pops: bool): void {
  binary(Operation.Subtract, true, target, source, address, pops);
}

export function fmul(target: i32, source: Format, address: usize, pops: bool): void {
  binary(Operation.Multiply, false, target, source, address, pops);
}

export function fdiv(target: i32, source: Format, address: usize, pops: bool): void {
  binary(Operation.Divide, false, target, source, address, pops);
}

export function fdivr(target: i32, source: Format, address: usize, pops: bool): void {
  binary(Operation.Divide, true, target, source, address, pops);
}

export function fsqrt(): void {
  const top = st(0);
  if ((top.head | state.mode) & UNUSUAL || !quickSquareRoot(top, top.head, top.significand)) {
    slowly(Operation.SquareRoot, false, 0, 0, 0);
  }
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
