// Loads, stores and moves within the stack.
import { Constant, EXTENDED_BIAS, Format, SignExp, UNUSUAL } from "../layout.ts";
import { constant } from "./constants.as.ts";
import { noteRounding } from "./fast.as.ts";
import {
  INDEFINITE,
  integerLimit,
  loadInteger,
  roundToDecimal,
  roundToFloat,
  roundToSigned,
  storeDecimal,
  storeFloat,
  storeInteger,
} from "./formats.as.ts";
import { noteDenormals, propagatesNaN } from "./operations.as.ts";
import { context, Exception, raise, roundsUp } from "./rounding.as.ts";
import { begin, first, moveTop, pop, push, Register, readOperand, signal, st, state } from "./stack.as.ts";

/** Signals that an empty register was read. True if that is masked, and the instruction goes on. */
function underflow(): bool {
  begin();
  raise(Exception.Invalid | Exception.StackFault);
  return signal();
}

/** What a masked underflow reads in an empty register. */
function fillIfEmpty(register: Register): void {
  if (register.isEmpty) register.setBits(0xffff, INDEFINITE);
}

/** @inline */
function pushFast(signExp: i32, significand: u64): bool {
  const target = st(7);
  if (!target.isEmpty) return false;
  target.set(signExp, significand);
  moveTop(-1);
  state.c1 = 0;
  return true;
}

export function fld(source: Format, address: usize): void {
  begin();
  readOperand(first, source, address);
  // A register or an extended real comes here only for a stack fault, which hides whatever else it raises.
  if (source >= Format.Single || st(source).isEmpty) propagatesNaN(first, first);
  noteDenormals(first, first);
  push(first, Exception.Invalid);
}

export function fldExtended(address: usize): void {
  if (pushFast(0, 0)) st(0).setBits(load<u16>(address + 8), load<u64>(address));
  else fld(7, 0);
}

export function fild(format: Format, address: usize): void {
  const value = loadInteger(format, address);
  const magnitude = u64(abs(value));
  const shift = clz(magnitude);
  const signExp = value === 0 ? 0 : (i32(value >> 63) & SignExp.Sign) | (EXTENDED_BIAS + 63 - i32(shift));
  if (!pushFast(signExp, magnitude << shift)) fld(format, address);
}

export function fldConstant(which: Constant): void {
  const x = constant(which);
  // A constant is rounded, but reports nothing of that. No rounding carries out of its significand.
  const up = roundsUp(state.rounding, false, x.high, x.low);
  const signExp = which === Constant.Zero ? 0 : x.exponent + EXTENDED_BIAS;
  if (!pushFast(signExp, x.high + u64(up))) fld(7, 0);
}

/** Unlike a register, memory gets no scaled result from an unmasked overflow or underflow. */
const STOPS_A_STORE = Exception.Invalid | Exception.Overflow | Exception.Underflow;

function storeSlow(format: Format, address: usize): bool {
  begin();
  const x = st(0).read(first);
  if (format <= Format.Double) {
    propagatesNaN(x, x);
    const bits = roundToFloat(x, format);
    if (!signal(STOPS_A_STORE)) return false;
    storeFloat(format, address, bits);
  } else if (format === Format.Decimal) {
    const magnitude = roundToDecimal(x);
    if (!signal()) return false;
    storeDecimal(address, x.negative, magnitude);
  } else {
    const value = roundToSigned(x, format, context.rounding);
    if (!signal()) return false;
    storeInteger(format, address, value);
  }
  return true;
}

export function fst(format: Format, address: usize, pops: bool): void {
  if (storeSlow(format, address) && pops) pop();
}

export function fstpExtended(address: usize): void {
  const top = st(0);
  if (top.isEmpty && !underflow()) return;
  store<u64>(address, top.isEmpty ? INDEFINITE : top.significand);
  store<u16>(address + 8, top.isEmpty ? 0xffff : top.signExp);
  state.c1 = 0;
  pop();
}

export function fstRegister(index: i32, pops: bool): void {
  const top = st(0);
  if (!top.isEmpty) st(index).set(top.signExp, top.significand);
  else if (underflow()) st(index).setBits(0xffff, INDEFINITE);
  else return;
  state.c1 = 0;
  if (pops) pop();
}

/** An undocumented alias of fstp, which raises no exception if ST(0) is empty. */
export function fstpnce(index: i32): void {
  if (st(0).isEmpty) rotate(1);
  else fstRegister(index, true);
}

/** C's casts change the rounding mode around each of these, so this path serves every mode. @inline */
function storeIntegerFast(format: Format, address: usize): bool {
  const top = st(0);
  const significand = top.significand;
  const shift = significand === 0 ? 0 : EXTENDED_BIAS + 63 - (top.signExp & SignExp.Exponent);
  if (top.signExp & UNUSUAL || u32(shift) > 63 || !(state.control & Exception.Inexact)) return false;
  const negative = (top.signExp & SignExp.Sign) !== 0;
  const kept = significand >> u64(shift);
  const fraction = (significand << 1) << u64(63 - shift);
  const up = roundsUp(state.rounding, negative, kept, fraction);
  const magnitude = kept + u64(up);
  if (magnitude >= integerLimit(format)) return false;
  storeInteger(format, address, i64(negative ? -magnitude : magnitude));
  noteRounding(up, fraction);
  return true;
}

export function fist(format: Format, address: usize, pops: bool): void {
  if ((storeIntegerFast(format, address) || storeSlow(format, address)) && pops) pop();
}

export function fxch(index: i32): void {
  const a = st(0);
  const b = st(index);
  if ((a.signExp | b.signExp) & SignExp.Empty) {
    if (!underflow()) return;
    fillIfEmpty(a);
    fillIfEmpty(b);
  }
  const signExp = a.signExp;
  const significand = a.significand;
  a.set(b.signExp, b.significand);
  b.set(signExp, significand);
  state.c1 = 0;
}

export function fcmov(index: i32, condition: bool): void {
  const top = st(0);
  const source = st(index);
  if ((top.signExp | source.signExp) & SignExp.Empty) {
    if (underflow()) top.setBits(0xffff, INDEFINITE);
  } else if (condition) {
    top.set(source.signExp, source.significand);
  }
}

/** @inline */
function changeSign(clear: i32, flip: i32): void {
  const top = st(0);
  if (!top.isEmpty) top.signExp = (top.signExp & ~clear) ^ flip;
  else if (underflow()) fillIfEmpty(top);
  state.c1 = 0;
}

export function fchs(): void {
  changeSign(0, SignExp.Sign);
}

export function fabs(): void {
  changeSign(SignExp.Sign, 0);
}

export function ffree(index: i32, pops: bool): void {
  st(index).signExp |= SignExp.Empty;
  state.c1 = 0;
  if (pops) pop();
}

/** fincstp and fdecstp. */
export function rotate(places: i32): void {
  moveTop(places);
  state.c1 = 0;
}
