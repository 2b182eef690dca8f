// The register stack, the status word, and the steps that begin and end every slow path.
import { EXTENDED_BIAS, Field, Format, FPU_IMAGE, Readiness, SignExp } from "../layout.ts";
import { decodeExtended, encodedSignExp, encodedSignificand, loadReal } from "./formats.as.ts";
import { invalid } from "./operations.as.ts";
import { Kind, Real } from "./real.as.ts";
import { context, Exception, Rounding, round } from "./rounding.as.ts";

/** The words from `Field.Readiness` on. */
@unmanaged
class State {
  readiness: Readiness;
  top: i32;
  flags: Exception;
  conditions: i32;
  c1: i32;
  mode: i32;
  unused: i32;
  inexactBits: u64;

  /** The control word stays in the image. @inline */
  get control(): i32 {
    return load<u16>(FPU_IMAGE);
  }

  /** @inline */
  get rounding(): Rounding {
    return (this.control >> 10) & 3;
  }
}

/** @inline */
export const state = changetype<State>(Field.Readiness);

export const C0 = 0x100;
export const C2 = 0x400;
export const C3 = 0x4000;

@unmanaged
export class Register {
  significand: u64;
  signExp: i32;

  /** @inline */
  get isEmpty(): bool {
    return (this.signExp & SignExp.Empty) !== 0;
  }

  /** @inline */
  set(signExp: i32, significand: u64): void {
    this.significand = significand;
    this.signExp = signExp;
  }

  /** Takes any 80 bits. @inline */
  setBits(signAndExponent: i32, significand: u64): void {
    const exponent = signAndExponent & SignExp.Exponent;
    const regular =
      exponent === 0 ? significand === 0 : exponent !== SignExp.Exponent && i64(significand) < 0;
    this.set(regular ? signAndExponent : signAndExponent | SignExp.Irregular, significand);
  }

  read(x: Real): Real {
    return this.isEmpty ? x.setSpecial(Kind.Empty, false) : decodeExtended(x, this.signExp, this.significand);
  }

  /** The value must fit. */
  write(x: Real): void {
    this.setBits(encodedSignExp(x), encodedSignificand(x, EXTENDED_BIAS));
  }
}

/** R0 to R7. @inline */
export function physical(index: i32): Register {
  return changetype<Register>(Field.Registers + (index << 4));
}

/** ST(0) to ST(7). @inline */
export function st(index: i32): Register {
  return changetype<Register>(Field.Registers + ((state.top + (index << 4)) & 0x70));
}

/** @inline */
export function moveTop(places: i32): void {
  state.top = (state.top + (places << 4)) & 0x70;
}

/** @inline */
export function pop(): void {
  st(0).signExp |= SignExp.Empty;
  moveTop(1);
}

/** The operands of the current instruction. */
export const first = Real.reserve();
export const second = Real.reserve();

export function readOperand(x: Real, source: Format, address: usize): Real {
  return source < Format.Single ? st(source).read(x) : loadReal(x, source, address);
}

/** Starts a slow path, which ends with `signal` or with one of the functions that call it. */
export function begin(): void {
  context.rounding = state.rounding;
  context.unmasked = ~state.control & Exception.All;
  context.raised = 0;
  context.roundedUp = false;
  context.flushToZero = false;
  context.prefersFirstNaN = false;
}

/** Records the exceptions and C1. False if one of `stopping` is unmasked, so that nothing else may change. */
export function signal(stopping: Exception = Exception.Early): bool {
  const stopped = (context.raised & context.unmasked & stopping) !== 0;
  const raised = stopped ? context.raised & (stopping | Exception.StackFault) : context.raised;
  state.flags |= raised;
  state.c1 = i32(context.roundedUp && !stopped);
  if (raised & context.unmasked) state.readiness = Readiness.Pending;
  return !stopped;
}

/** Rounds a result into ST(target). False if an exception stopped that. */
export function deliver(x: Real, target: i32, precision: i32 = 64): bool {
  round(x, precision, EXTENDED_BIAS);
  if (!signal()) return false;
  st(target).write(x);
  return true;
}

/** Pushes a value that fits, or the indefinite NaN if the stack is full. */
export function push(x: Real, stopping: Exception = Exception.Early): bool {
  const overflows = !st(7).isEmpty && (context.raised & Exception.StackFault) === 0;
  if (overflows) {
    context.raised = Exception.StackFault;
    invalid(x);
  }
  const proceeds = signal(stopping);
  if (overflows) state.c1 = 1;
  if (!proceeds) return false;
  moveTop(-1);
  st(0).write(x);
  return true;
}

/** Replaces ST(0) with `lower` and pushes `upper`. */
export function pushPair(lower: Real, upper: Real): void {
  if (!st(7).isEmpty) invalid(lower);
  if (push(upper)) st(1).write(lower);
}
