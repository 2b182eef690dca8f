import { Exit } from "../../cpu.ts";
import { Reg } from "../../registers.ts";
import { i64, type Value } from "../assembler/value.ts";
import { Flag } from "../flags.ts";
import { AH, type Emitter, type Operand, register } from "../table/emitter.ts";
import { type Row, row, type Semantics, type Traits } from "../table/row.ts";

/** The two halves of the accumulator: ah:al, dx:ax or edx:eax. */
function accumulator(size: number): [low: Operand, high: Operand] {
  return [register(Reg.eax, size), size === 1 ? AH : register(Reg.edx, size)];
}

function widen(value: Value, size: number, signed: boolean): Value {
  return (signed ? value.signExtend(size) : value).widen(signed);
}

function overflows(wide: Value, size: number, signed: boolean): Value {
  return wide.ne(widen(wide.low().truncate(size), size, signed));
}

/** Returns the whole product, and its low half. */
function multiply(e: Emitter, left: Operand, right: Operand, signed: boolean): [whole: Value, low: Value] {
  const { size } = left;
  const [a, b] = [e.read(left), e.read(right)];
  const whole = e.let(widen(a, size, signed).mul(widen(b, size, signed)));
  // Computed separately, so that the compiler can drop the whole product when the flags are unused.
  const low = e.let(a.mul(b).truncate(size));
  const overflow = e.let(overflows(whole, size, signed));
  e.flags.result(size, low);
  e.flags.set({ CF: overflow, OF: overflow });
  return [whole, low];
}

function multiplyAccumulator(signed: boolean): Semantics {
  return (e, source) => {
    const [low, high] = accumulator(source.size);
    const [whole] = multiply(e, low, source, signed);
    e.write(low, whole.low());
    e.write(high, whole.shr(8 * source.size).low());
  };
}

const multiplyInto: Semantics = (e, target, left, right = target) =>
  e.write(target, multiply(e, left, right, true)[1]);

function divide(signed: boolean): Semantics {
  return (e, source) => {
    const { size } = source;
    const [low, high] = accumulator(size);
    const divisor = e.let(widen(e.read(source), size, signed));
    const upper = widen(e.read(high), size, signed);
    const dividend = e.let(upper.shl(8 * size).or(e.read(low).widen()));
    // WebAssembly traps on the most negative dividend over -1. No divisor makes its quotient fit.
    const wouldTrap = signed ? divisor.isZero().or(dividend.eq(i64(1n << 63n))) : divisor.isZero();
    e.faultIf(wouldTrap, Exit.DivideError);
    const quotient = e.let(signed ? dividend.divSigned(divisor) : dividend.div(divisor));
    e.faultIf(overflows(quotient, size, signed), Exit.DivideError);
    e.write(low, quotient.low());
    e.write(high, dividend.sub(quotient.mul(divisor)).low());
  };
}

export function multiplyRows(): Row[] {
  const product: Traits = { undefinedFlags: Flag.SF | Flag.ZF | Flag.AF | Flag.PF };
  const quotient: Traits = { undefinedFlags: Flag.Arithmetic };
  return [
    ...[
      ["F6", "Eb"],
      ["F7", "Ev"],
    ].flatMap(([opcode, operand]) => [
      row("mul", `${opcode} /4`, operand, multiplyAccumulator(false), product),
      row("imul", `${opcode} /5`, operand, multiplyAccumulator(true), product),
      row("div", `${opcode} /6`, operand, divide(false), quotient),
      row("idiv", `${opcode} /7`, operand, divide(true), quotient),
    ]),
    row("imul", "0F AF", "Gv Ev", multiplyInto, product),
    row("imul", "69", "Gv Ev Iv", multiplyInto, product),
    row("imul", "6B", "Gv Ev Ibs", multiplyInto, product),
  ];
}
