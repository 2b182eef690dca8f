import { type Input, i32, toValue, type Value } from "../assembler/value.ts";
import { Flag } from "../flags.ts";
import type { Emitter, Operand } from "../table/emitter.ts";
import { byte, type Row, row, type Semantics, type Traits } from "../table/row.ts";

/** Computes a result, and sets the flags for it. */
type Operation = (e: Emitter, size: number, left: Value, right: Value) => Value;

export const add: Operation = (e, size, left, right) => {
  const sum = e.let(left.add(right).truncate(size));
  e.flags.addition(size, sum, right);
  return sum;
};

export const subtract: Operation = (e, size, left, right) => {
  e.flags.subtraction(size, left, right);
  return left.sub(right).truncate(size);
};

function logical(combine: (left: Value, right: Value) => Value): Operation {
  return (e, size, left, right) => {
    const result = e.let(combine(left, right));
    e.flags.result(size, result);
    return result;
  };
}

/** Sets the flags from a word that has a bit for each position that carried or borrowed. */
function setFromCarries(e: Emitter, size: number, result: Value, carries: Value): void {
  const top = 8 * size - 1;
  e.flags.result(size, result);
  e.flags.set({ CF: carries.bit(top), OF: carries.xor(carries.shl(1)).bit(top), AF: carries.bit(3) });
}

const addWithCarry: Operation = (e, size, left, right) => {
  const sum = e.let(left.add(right).add(e.flags.get(Flag.CF)).truncate(size));
  setFromCarries(e, size, sum, e.let(left.and(right).or(left.or(right).and(sum.xor(-1)))));
  return sum;
};

const subtractWithBorrow: Operation = (e, size, left, right) => {
  const difference = e.let(left.sub(right).sub(e.flags.get(Flag.CF)).truncate(size));
  const borrows = difference.and(right).or(difference.or(right).and(left.xor(-1)));
  setFromCarries(e, size, difference, e.let(borrows));
  return difference;
};

/** inc and dec, which keep the carry. */
function counting(operation: Operation): Operation {
  return (e, size, left, right) => {
    const carry = e.flags.get(Flag.CF);
    const result = operation(e, size, left, right);
    e.flags.set({ CF: carry });
    return result;
  };
}

function update(e: Emitter, operation: Operation, target: Operand, source: Input): void {
  const place = e.modify(target);
  e.write(place, operation(e, place.size, e.read(place), toValue(source)));
}

function updating(operation: Operation): Semantics {
  return (e, target, source) => update(e, operation, target, e.read(source));
}

function testing(operation: Operation): Semantics {
  return (e, left, right) => operation(e, left.size, e.read(left), e.read(right));
}

const and = logical((left, right) => left.and(right));
const LOGICAL: Traits = { undefinedFlags: Flag.AF };

/** The eight operations that share the first quarter of the opcode map, in its order. */
const FAMILY: [mnemonic: string, emit: Semantics, traits?: Traits][] = [
  ["add", updating(add)],
  ["or", updating(logical((left, right) => left.or(right))), LOGICAL],
  ["adc", updating(addWithCarry)],
  ["sbb", updating(subtractWithBorrow)],
  ["and", updating(and), LOGICAL],
  ["sub", updating(subtract)],
  ["xor", updating(logical((left, right) => left.xor(right))), LOGICAL],
  ["cmp", testing(subtract)],
];

const increment: Semantics = (e, target) => update(e, counting(add), target, 1);
const decrement: Semantics = (e, target) => update(e, counting(subtract), target, 1);
const not: Semantics = (e, target) => update(e, (_e, _size, value, ones) => value.xor(ones), target, -1);
const negate: Semantics = (e, target) =>
  update(e, (_e, size, value) => subtract(e, size, i32(0), value), target, 0);

export function arithmeticRows(): Row[] {
  const lockable = { lockable: true };
  return [
    ...FAMILY.flatMap(([mnemonic, emit, traits], number) => {
      const form = (opcode: string, operands: string): Row =>
        row(mnemonic, opcode, operands, emit, { ...traits, lockable: mnemonic !== "cmp" });
      return [
        ...["Eb Gb", "Ev Gv", "Gb Eb", "Gv Ev", "AL Ib", "eAX Iv"].map((operands, at) =>
          form(byte(8 * number + at), operands),
        ),
        ...["Eb Ib", "Ev Iv", "Eb Ib", "Ev Ibs"].map((operands, at) => form(`8${at} /${number}`, operands)),
      ];
    }),
    row("test", "84", "Eb Gb", testing(and), LOGICAL),
    row("test", "85", "Ev Gv", testing(and), LOGICAL),
    row("test", "A8", "AL Ib", testing(and), LOGICAL),
    row("test", "A9", "eAX Iv", testing(and), LOGICAL),
    ...["/0", "/1"].flatMap((reg) => [
      row("test", `F6 ${reg}`, "Eb Ib", testing(and), LOGICAL),
      row("test", `F7 ${reg}`, "Ev Iv", testing(and), LOGICAL),
    ]),
    row("not", "F6 /2", "Eb", not, lockable),
    row("not", "F7 /2", "Ev", not, lockable),
    row("neg", "F6 /3", "Eb", negate, lockable),
    row("neg", "F7 /3", "Ev", negate, lockable),
    row("inc", "40+", "Zv", increment),
    row("inc", "FE /0", "Eb", increment, lockable),
    row("inc", "FF /0", "Ev", increment, lockable),
    row("dec", "48+", "Zv", decrement),
    row("dec", "FE /1", "Eb", decrement, lockable),
    row("dec", "FF /1", "Ev", decrement, lockable),
  ];
}
