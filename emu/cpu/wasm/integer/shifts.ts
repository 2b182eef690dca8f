import type { Value } from "../assembler/value.ts";
import { Flag } from "../flags.ts";
import type { Emitter, Operand } from "../table/emitter.ts";
import { type Row, row, type Semantics } from "../table/row.ts";

/** Shifts a value of `bits` bits by a count from 1 to 31, and sets the flags. */
type Shift = (e: Emitter, bits: number, value: Value, count: Value) => Value;

/** The flags of a shift: it overflows when it changes the sign. */
function shifted(e: Emitter, bits: number, value: Value, wide: Value, carry: Value): Value {
  const result = e.let(wide.truncate(bits / 8));
  e.flags.result(bits / 8, result);
  e.flags.set({ CF: carry, OF: result.xor(value).bit(bits - 1) });
  return result;
}

function rotated(e: Emitter, bits: number, value: Value, result: Value, carry: Value): Value {
  e.flags.set({ CF: carry, OF: result.xor(value).bit(bits - 1) });
  return result;
}

const shl: Shift = (e, bits, value, count) =>
  shifted(e, bits, value, value.shl(count), value.shl(count.sub(1)).bit(bits - 1));

const shr: Shift = (e, bits, value, count) =>
  shifted(e, bits, value, value.shr(count), value.bit(count.sub(1)));

const sar: Shift = (e, bits, value, count) => {
  const signed = value.signExtend(bits / 8);
  return shifted(e, bits, value, signed.sar(count), signed.sar(count.sub(1)).and(1));
};

/** Fills 32 bits with copies of the value, so that a rotation of the word rotates each. */
function repeated(value: Value, bits: number): Value {
  return value.mul(0xffffffff / (2 ** bits - 1));
}

const rol: Shift = (e, bits, value, count) => {
  const result = e.let(
    repeated(value, bits)
      .rotl(count)
      .truncate(bits / 8),
  );
  return rotated(e, bits, value, result, result.and(1));
};

const ror: Shift = (e, bits, value, count) => {
  const result = e.let(
    repeated(value, bits)
      .rotr(count)
      .truncate(bits / 8),
  );
  return rotated(e, bits, value, result, result.bit(bits - 1));
};

/** The carry joins the value as its top bit. */
function throughCarry(leftward: boolean): Shift {
  return (e, bits, value, count) => {
    const ring = e.let(e.flags.get(Flag.CF).widen().shl(bits).or(value.widen()));
    const near = e.let(count.rem(bits + 1));
    const far = near.xor(-1).add(bits + 2);
    const [left, right] = leftward ? [near, far] : [far, near];
    const turned = e.let(ring.shl(left.widen()).or(ring.shr(right.widen())));
    return rotated(e, bits, value, e.let(turned.low().truncate(bits / 8)), turned.shr(bits).low().and(1));
  };
}

/** A count of zero changes nothing, but still faults if the target is not writable. */
function apply(e: Emitter, shift: Shift, target: Operand, amount: Operand): void {
  const count = e.let(e.read(amount).and(31));
  const place = e.modify(target);
  e.if(count, () => e.write(place, shift(e, 8 * place.size, e.read(place), count)));
}

const shld: Semantics = (e, target, source, amount) => {
  const shift: Shift = (_e, bits, value, count) => {
    const upper = value.widen().shl(64 - bits);
    const pair = e.let(
      upper.or(
        e
          .read(source)
          .widen()
          .shl(64 - 2 * bits),
      ),
    );
    const result = pair.shl(count.widen()).shr(64 - bits);
    return shifted(e, bits, value, result.low(), pair.shl(count.sub(1).widen()).high().bit(31));
  };
  apply(e, shift, target, amount);
};

const shrd: Semantics = (e, target, source, amount) => {
  const shift: Shift = (_e, bits, value, count) => {
    const pair = e.let(e.read(source).widen().shl(bits).or(value.widen()));
    return shifted(e, bits, value, pair.shr(count.widen()).low(), pair.low().bit(count.sub(1)));
  };
  apply(e, shift, target, amount);
};

/** In the order of the `reg` field. */
const FAMILY: Record<string, Shift> = {
  rol,
  ror,
  rcl: throughCarry(true),
  rcr: throughCarry(false),
  shl,
  shr,
  sal: shl,
  sar,
};

const ENCODINGS = { C0: "Eb Ib", C1: "Ev Ib", D0: "Eb 1", D1: "Ev 1", D2: "Eb CL", D3: "Ev CL" };

export function shiftRows(): Row[] {
  // A 16-bit double shift by more than 16 leaves even its result undefined.
  const double = { undefinedFlags: Flag.OF | Flag.AF };
  return [
    ...Object.entries(FAMILY).flatMap(([mnemonic, shift], reg) =>
      Object.entries(ENCODINGS).map(([opcode, operands]) => {
        const undefinedFlags = (operands.endsWith("1") ? 0 : Flag.OF) | (mnemonic[0] === "s" ? Flag.AF : 0);
        const emit: Semantics = (e, target, amount) => apply(e, shift, target, amount);
        return row(mnemonic, `${opcode} /${reg}`, operands, emit, { undefinedFlags });
      }),
    ),
    row("shld", "0F A4", "Ev Gv Ib", shld, double),
    row("shld", "0F A5", "Ev Gv CL", shld, double),
    row("shrd", "0F AC", "Ev Gv Ib", shrd, double),
    row("shrd", "0F AD", "Ev Gv CL", shrd, double),
  ];
}
