import { Exit } from "../../cpu.ts";
import { Reg } from "../../registers.ts";
import type { Value } from "../assembler/value.ts";
import { Flag } from "../flags.ts";
import { AH, AL, type Emitter, register } from "../table/emitter.ts";
import { type Row, row, type Semantics } from "../table/row.ts";

const AX = register(Reg.eax, 2);

function lowDigitOverflowed(e: Emitter): Value {
  return e.let(e.slot(Reg.eax).and(15).above(9).or(e.flags.get(Flag.AF)));
}

function setAl(e: Emitter, value: Value): void {
  e.write(AL, value);
  e.flags.result(1, e.read(AL));
}

/** After adding (1) or subtracting (-1) two digits packed in a byte. */
function adjustPacked(sign: number): Semantics {
  return (e) => {
    const before = e.read(AL);
    const low = lowDigitOverflowed(e);
    const high = e.let(before.above(0x99).or(e.flags.get(Flag.CF)));
    const partly = e.let(before.add(low.mul(6 * sign)));
    setAl(e, partly.add(high.mul(0x60 * sign)));
    e.flags.set({ AF: low, CF: high.or(partly.above(0xff)) });
  };
}

function adjustUnpacked(sign: number): Semantics {
  return (e) => {
    const carry = lowDigitOverflowed(e);
    e.write(
      AX,
      e
        .read(AX)
        .add(carry.mul(0x106 * sign))
        .and(0xff0f),
    );
    e.flags.set({ AF: carry, CF: carry });
  };
}

const splitDigits: Semantics = (e, base) => {
  e.faultIf(base.value.isZero(), Exit.DivideError);
  const value = e.read(AL);
  e.write(AH, value.div(base.value));
  setAl(e, value.rem(base.value));
};

const joinDigits: Semantics = (e, base) => {
  setAl(e, e.read(AH).mul(base.value).add(e.read(AL)));
  e.write(AH, 0);
};

export function decimalRows(): Row[] {
  const unpacked = { undefinedFlags: Flag.OF | Flag.SF | Flag.ZF | Flag.PF };
  const converting = { undefinedFlags: Flag.OF | Flag.AF | Flag.CF };
  return [
    row("daa", "27", "", adjustPacked(1), { undefinedFlags: Flag.OF }),
    row("das", "2F", "", adjustPacked(-1), { undefinedFlags: Flag.OF }),
    row("aaa", "37", "", adjustUnpacked(1), unpacked),
    row("aas", "3F", "", adjustUnpacked(-1), unpacked),
    row("aam", "D4", "Ib", splitDigits, converting),
    row("aad", "D5", "Ib", joinDigits, converting),
  ];
}
