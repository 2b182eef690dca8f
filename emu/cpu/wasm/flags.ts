import type { Code } from "./assembler/code.ts";
import { type Callee, Type } from "./assembler/encoding.ts";
import { countOnes, type Input, i32, select, toValue, type Value } from "./assembler/value.ts";
import { Slot } from "./state.ts";

/** Bits of EFLAGS. */
export enum Flag {
  CF = 0x001,
  PF = 0x004,
  AF = 0x010,
  ZF = 0x040,
  SF = 0x080,
  DF = 0x400,
  OF = 0x800,
  Arithmetic = CF | PF | AF | ZF | SF | OF,
}

/** In the order of their encoding. Each odd one is the opposite of the one before. */
export const CONDITIONS = "o no b ae e ne be a s ns p np l ge le g".split(" ");

/*
 * The arithmetic flags are evaluated lazily, from three slots: Left, Right and FlagsOp. FlagsOp says whether
 * they are the flags of the subtraction Left - Right, or of an addition of Right whose result was Left. A
 * logical operation is recorded as a subtraction of zero. FlagsOp can also hold explicit values for some
 * flags, at their positions in EFLAGS; a mask 16 bits higher says which.
 */
const ADDITION = 2;
const EXPLICIT_SHIFT = 16;
/** The top bits of FlagsOp hold the size of the operands in bytes. */
const SIZE_SHIFT = 28;

/** The FlagsOp in which every flag is explicit. The caller adds the flags' values. */
export const ALL_EXPLICIT = (4 << SIZE_SHIFT) | (Flag.Arithmetic << EXPLICIT_SHIFT);

export const EVALUATE_FLAGS: Callee = {
  module: "cpu",
  name: "evaluateFlags",
  params: [Type.i32, Type.i32, Type.i32],
  results: [Type.i32],
};

type FlagName = "CF" | "PF" | "AF" | "ZF" | "SF" | "OF";
const NAMES: FlagName[] = ["CF", "PF", "AF", "ZF", "SF", "OF"];

function position(flag: Flag): number {
  return Math.log2(flag);
}

/** Computes one flag, as 0 or 1, from the recorded operation. Explicit values are ignored. */
function compute(flag: Flag, flagsOp: Value, left: Value, right: Value): Value {
  const isAddition = flagsOp.and(ADDITION);
  const signBit = flagsOp.shr(SIZE_SHIFT).shl(3).sub(1);
  const difference = left.sub(right);
  const result = select(isAddition, left, difference);
  switch (flag) {
    case Flag.CF:
      return left.below(right);
    case Flag.ZF:
      return left.eq(select(isAddition, 0, right));
    case Flag.SF:
      return result.bit(signBit);
    case Flag.PF:
      return countOnes(result.and(0xff)).and(1).xor(1);
    // An addition carries and overflows just when the subtraction that undoes it does.
    case Flag.AF:
      return left.xor(right).xor(difference).bit(4);
    default:
      return left.xor(right).and(left.xor(difference)).bit(signBit);
  }
}

/** The body of EVALUATE_FLAGS, which returns the six flags in their places. */
export function emitEvaluateFlags(code: Code): void {
  const [flagsOp, left, right] = code.variables;
  const computed = NAMES.map((name) => compute(Flag[name], flagsOp, left, right).shl(position(Flag[name])));
  const explicit = flagsOp.shr(EXPLICIT_SHIFT);
  const all = computed.reduce((a, b) => a.or(b));
  code.return(all.and(explicit.xor(-1)).or(flagsOp).and(Flag.Arithmetic));
}

/** After a plain subtraction, each of these conditions is one comparison of its operands. */
const COMPARISONS: Partial<Record<string, (left: Value, right: Value) => Value>> = {
  b: (left, right) => left.below(right),
  e: (left, right) => left.eq(right),
  be: (left, right) => left.atMost(right),
  l: (left, right) => left.lessSigned(right),
  le: (left, right) => left.atMostSigned(right),
};

/** What is known of the flags while translating. */
export interface KnownFlags {
  /** Without the values of the explicit flags. */
  flagsOp: number;
  right: number | undefined;
}

export interface SlotAccess extends Code {
  slot(slot: number): Value;
  setSlot(slot: number, value: Input): void;
}

/** Reads and sets the arithmetic flags. Operands and results must be zero-extended from their size. */
export class Flags {
  known: KnownFlags | undefined;

  constructor(private readonly code: SlotAccess) {}

  subtraction(size: number, left: Input, right: Input): void {
    this.record(size << SIZE_SHIFT, left, right);
  }

  addition(size: number, result: Input, addend: Input): void {
    this.record((size << SIZE_SHIFT) | ADDITION, result, addend);
  }

  /** SF, ZF and PF follow the result, and the others are cleared. */
  result(size: number, result: Input): void {
    this.subtraction(size, result, 0);
  }

  /** Sets some flags, each to 0 or 1, and keeps the others. */
  set(values: Partial<Record<FlagName, Input>>): void {
    let mask = 0;
    let bits = i32(0);
    for (const name of NAMES) {
      const value = values[name];
      if (value === undefined) continue;
      mask |= Flag[name];
      bits = toValue(value).shl(position(Flag[name])).or(bits);
    }
    this.setBits(bits, mask);
  }

  /** Sets the flags in `mask` from a word that is laid out as EFLAGS and has no other bits. */
  setBits(bits: Value, mask: number = Flag.Arithmetic): void {
    const { code, known } = this;
    if (mask === Flag.Arithmetic) {
      this.record(ALL_EXPLICIT, 0, 0);
      code.setSlot(Slot.FlagsOp, bits.or(ALL_EXPLICIT));
      return;
    }
    const kept = known && !(this.explicit & ~mask) ? i32(known.flagsOp) : code.slot(Slot.FlagsOp).and(~mask);
    code.setSlot(Slot.FlagsOp, bits.or(kept.or(mask << EXPLICIT_SHIFT)));
    this.known = known && { flagsOp: known.flagsOp | (mask << EXPLICIT_SHIFT), right: known.right };
  }

  /** The six flags, laid out as EFLAGS. */
  all(): Value {
    const { code } = this;
    return code.call(EVALUATE_FLAGS, code.slot(Slot.FlagsOp), code.slot(Slot.Left), code.slot(Slot.Right));
  }

  /** 0 or 1. */
  get(flag: Flag): Value {
    return this.code.let(this.reader(flag === Flag.CF)(flag));
  }

  /** Whether a condition holds, as 0 or 1. It is numbered as in CONDITIONS. */
  condition(number: number): Value {
    const name = CONDITIONS[number & ~1];
    const holds = this.known
      ? (this.comparison(name) ?? this.combination(name))
      : this.unknownCondition(name);
    return this.code.let(number & 1 ? holds.isZero() : holds);
  }

  private get explicit(): number {
    return ((this.known?.flagsOp ?? 0) >> EXPLICIT_SHIFT) & Flag.Arithmetic;
  }

  private right(): Value {
    return toValue(this.known?.right ?? this.code.slot(Slot.Right));
  }

  private record(flagsOp: number, left: Input, right: Input): void {
    this.code.setSlot(Slot.FlagsOp, flagsOp);
    this.code.setSlot(Slot.Left, left);
    this.code.setSlot(Slot.Right, right);
    this.known = { flagsOp, right: toValue(right).constant };
  }

  private reader(onlyCarry: boolean): (flag: Flag) => Value {
    const { code, known } = this;
    if (known) {
      return (flag) =>
        this.explicit & flag
          ? code.slot(Slot.FlagsOp).bit(position(flag))
          : compute(flag, i32(known.flagsOp), code.slot(Slot.Left), this.right());
    }
    if (onlyCarry) {
      const flagsOp = code.slot(Slot.FlagsOp);
      const computed = code.slot(Slot.Left).below(this.right());
      return () => computed.and(flagsOp.shr(EXPLICIT_SHIFT).xor(-1)).or(flagsOp.and(Flag.CF));
    }
    const all = this.all();
    return (flag) => all.bit(position(flag));
  }

  private comparison(name: string): Value | undefined {
    const { flagsOp } = this.known as KnownFlags;
    if (this.explicit || flagsOp & ADDITION) return undefined;
    const size = flagsOp >> SIZE_SHIFT;
    const extend = (value: Value): Value => (name === "l" || name === "le" ? value.signExtend(size) : value);
    return COMPARISONS[name]?.(extend(this.code.slot(Slot.Left)), extend(this.right()));
  }

  /** Most conditions follow a plain subtraction, so that is tried first. */
  private unknownCondition(name: string): Value {
    const { code } = this;
    const compare = COMPARISONS[name];
    if (!compare) return this.combination(name);
    const flagsOp = code.let(code.slot(Slot.FlagsOp));
    // At the top of a word, operands of every size compare alike.
    const align = (slot: Slot): Value => code.slot(slot).shl(i32(32).sub(flagsOp.shr(SIZE_SHIFT - 3)));
    const holds = code.variable(compare(align(Slot.Left), align(Slot.Right)));
    code.rarely(flagsOp.shl(32 - SIZE_SHIFT), () => code.set(holds, this.combination(name)));
    return holds;
  }

  private combination(name: string): Value {
    const read = this.reader(name === "b");
    switch (name) {
      case "o":
        return read(Flag.OF);
      case "b":
        return read(Flag.CF);
      case "e":
        return read(Flag.ZF);
      case "be":
        return read(Flag.CF).or(read(Flag.ZF));
      case "s":
        return read(Flag.SF);
      case "p":
        return read(Flag.PF);
      case "l":
        return read(Flag.SF).xor(read(Flag.OF));
      default:
        return read(Flag.SF).xor(read(Flag.OF)).or(read(Flag.ZF));
    }
  }
}
