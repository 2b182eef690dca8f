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
 * The arithmetic flags are lazy. Three slots describe them exactly: Left, Right, and a Recipe that says
 * whether they are those of the subtraction Left - Right, or of an addition of Right that gave Left. A
 * logical operation is a subtraction of zero. The recipe may also give some flags outright, in their own
 * bits, and marks those 16 bits higher.
 */
const ADDITION = 2;
const GIVEN_SHIFT = 16;
/** The recipe's top bits hold the size of the operands in bytes. */
const SIZE_SHIFT = 28;

/** The recipe that gives every flag outright, once they are added to it. */
export const ALL_GIVEN = (4 << SIZE_SHIFT) | (Flag.Arithmetic << GIVEN_SHIFT);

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

/** One flag, as 0 or 1, by the recipe's operation alone. */
function compute(flag: Flag, recipe: Value, left: Value, right: Value): Value {
  const isAddition = recipe.and(ADDITION);
  const signBit = recipe.shr(SIZE_SHIFT).shl(3).sub(1);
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
  const [recipe, left, right] = code.variables;
  const computed = NAMES.map((name) => compute(Flag[name], recipe, left, right).shl(position(Flag[name])));
  const given = recipe.shr(GIVEN_SHIFT);
  const all = computed.reduce((a, b) => a.or(b));
  code.return(all.and(given.xor(-1)).or(recipe).and(Flag.Arithmetic));
}

/** What is known of the flags while translating. */
export interface KnownFlags {
  /** Without the values of the given flags. */
  recipe: number;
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
    this.describe(size << SIZE_SHIFT, left, right);
  }

  addition(size: number, result: Input, addend: Input): void {
    this.describe((size << SIZE_SHIFT) | ADDITION, result, addend);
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
      this.describe(ALL_GIVEN, 0, 0);
      code.setSlot(Slot.Recipe, bits.or(ALL_GIVEN));
      return;
    }
    const kept = known && !(this.given & ~mask) ? i32(known.recipe) : code.slot(Slot.Recipe).and(~mask);
    code.setSlot(Slot.Recipe, bits.or(kept.or(mask << GIVEN_SHIFT)));
    this.known = known && { recipe: known.recipe | (mask << GIVEN_SHIFT), right: known.right };
  }

  /** The six flags, laid out as EFLAGS. */
  all(): Value {
    const { code } = this;
    return code.call(EVALUATE_FLAGS, code.slot(Slot.Recipe), code.slot(Slot.Left), code.slot(Slot.Right));
  }

  /** 0 or 1. */
  get(flag: Flag): Value {
    return this.code.let(this.reader(flag === Flag.CF)(flag));
  }

  /** Whether a condition holds, as 0 or 1. It is numbered as in CONDITIONS. */
  condition(number: number): Value {
    const name = CONDITIONS[number & ~1];
    const holds = this.comparison(name) ?? this.combination(name);
    return this.code.let(number & 1 ? holds.isZero() : holds);
  }

  private get given(): number {
    return ((this.known?.recipe ?? 0) >> GIVEN_SHIFT) & Flag.Arithmetic;
  }

  private right(): Value {
    return toValue(this.known?.right ?? this.code.slot(Slot.Right));
  }

  private describe(recipe: number, left: Input, right: Input): void {
    this.code.setSlot(Slot.Recipe, recipe);
    this.code.setSlot(Slot.Left, left);
    this.code.setSlot(Slot.Right, right);
    this.known = { recipe, right: toValue(right).constant };
  }

  private reader(onlyCarry: boolean): (flag: Flag) => Value {
    const { code, known } = this;
    if (known) {
      return (flag) =>
        this.given & flag
          ? code.slot(Slot.Recipe).bit(position(flag))
          : compute(flag, i32(known.recipe), code.slot(Slot.Left), this.right());
    }
    if (onlyCarry) {
      const recipe = code.slot(Slot.Recipe);
      const computed = code.slot(Slot.Left).below(this.right());
      return () => computed.and(recipe.shr(GIVEN_SHIFT).xor(-1)).or(recipe.and(Flag.CF));
    }
    const all = this.all();
    return (flag) => all.bit(position(flag));
  }

  /** After a plain subtraction, a condition on several flags is one comparison. */
  private comparison(name: string): Value | undefined {
    if (!this.known || this.given || this.known.recipe & ADDITION) return undefined;
    const size = this.known.recipe >> SIZE_SHIFT;
    const left = this.code.slot(Slot.Left);
    if (name === "be") return left.atMost(this.right());
    if (name === "l") return left.signExtend(size).lessSigned(this.right().signExtend(size));
    if (name === "le") return left.signExtend(size).atMostSigned(this.right().signExtend(size));
    return undefined;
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
