import { i32, leadingZeros, select, trailingZeros, type Value } from "../assembler/value.ts";
import { Flag } from "../flags.ts";
import { type Emitter, memoryAt, type Operand } from "../table/emitter.ts";
import { byte, type Row, row, type Semantics } from "../table/row.ts";

type Change = (value: Value, mask: Value) => Value;

/** A bit number in a register is signed, and reaches beyond a memory operand. */
function operandWithBit(e: Emitter, base: Operand, number: Operand): Operand {
  if (base.kind !== "memory" || number.kind === "immediate") return base;
  const distance = e.read(number).signExtend(base.size).sar(3).and(-base.size);
  return memoryAt(e.let(base.value.add(distance)), base.size);
}

function testBit(change: Change | undefined): Semantics {
  return (e, base, number) => {
    const place = change ? e.modify(operandWithBit(e, base, number)) : operandWithBit(e, base, number);
    const position = e.let(e.read(number).and(8 * base.size - 1));
    const value = e.read(place);
    e.flags.set({ CF: value.bit(position) });
    if (change) e.write(place, change(value, i32(1).shl(position)));
  };
}

/** A source of zero leaves the target as it was, as on every real processor. */
function scan(find: (value: Value) => Value): Semantics {
  return (e, target, source) => {
    const value = e.read(source);
    e.flags.result(source.size, value);
    e.write(target, select(value, find(value), e.read(target)));
  };
}

const swapBytes: Semantics = (e, target) => {
  const value = e.read(target);
  e.write(target, value.and(0xff00ff00).rotl(8).or(value.and(0x00ff00ff).rotr(8)));
};

const TESTS: Record<string, Change | undefined> = {
  bt: undefined,
  bts: (value, mask) => value.or(mask),
  btr: (value, mask) => value.and(mask.xor(-1)),
  btc: (value, mask) => value.xor(mask),
};

export function bitRows(): Row[] {
  const scanning = { undefinedFlags: Flag.Arithmetic & ~Flag.ZF };
  return [
    ...Object.entries(TESTS).flatMap(([mnemonic, change], number) => {
      const traits = {
        undefinedFlags: Flag.OF | Flag.SF | Flag.AF | Flag.PF,
        lockable: change !== undefined,
      };
      return [
        row(mnemonic, `0F ${byte(0xa3 + 8 * number)}`, "Ev Gv", testBit(change), traits),
        row(mnemonic, `0F BA /${4 + number}`, "Ev Ib", testBit(change), traits),
      ];
    }),
    // With F3 these are tzcnt and lzcnt, which a processor without BMI runs as the plain scans.
    row("bsf", "0F BC", "Gv Ev", scan(trailingZeros), scanning),
    row(
      "bsr",
      "0F BD",
      "Gv Ev",
      scan((value) => leadingZeros(value).xor(31)),
      scanning,
    ),
    row("bswap", "0F C8+", "Zd", swapBytes),
  ];
}
