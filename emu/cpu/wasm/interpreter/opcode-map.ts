import { Case, OPCODE_MAP, REPORTED_JUMPS } from "../state.ts";
import type { Form } from "../table/row.ts";

/** A mandatory prefix, as the decoder remembers it. OperandSize may be added to the others. */
export enum Prefix {
  OperandSize = 1,
  F2 = 2,
  F3 = 4,
  Count = 6,
}

export const OPCODES = 0x200;

/**
 * The map is made of 16-bit entries. It starts with one for each prefix and opcode. An entry is a form's
 * index, or NO_FORM, or BY_MODRM plus the index of a group of entries: eight for the `reg` field with a
 * memory operand, then 64 for the low bits of the ModRM byte with a register.
 */
export const NO_FORM = 0x7fff;
export const BY_MODRM = 0x8000;
export const GROUP_SIZE = 8 + 64;

/** After the opcodes comes an entry for each form: these bits, over the size of its immediates. */
export enum Trait {
  ImmediateBytes = 7,
  Lockable = 8,
  AbsoluteAddress = 16,
  Transfers = 32,
}
/** The high byte of that entry is the form's `Case`. */
export const CASE_SHIFT = 8;

const MAX_FORMS = 0x1000;
export const TRAITS = OPCODE_MAP + 2 * Prefix.Count * OPCODES;
export const GROUPS = TRAITS + 2 * MAX_FORMS;

function accepts(form: Form, prefix: number): boolean {
  if (form.prefix === 0) return prefix === 0;
  if (form.prefix === 0x66) return prefix === Prefix.OperandSize;
  if (form.prefix !== undefined && !(prefix & (form.prefix === 0xf2 ? Prefix.F2 : Prefix.F3))) return false;
  return !form.sized || (form.operandSize === 2) === Boolean(prefix & Prefix.OperandSize);
}

function fits({ memory, reg, rm }: NonNullable<Form["modrm"]>, place: number): boolean {
  if (place < 8) return memory && (reg ?? place) === place;
  const [placeReg, placeRm] = [(place - 8) >> 3, place & 7];
  return !memory && (reg ?? placeReg) === placeReg && (rm ?? placeRm) === placeRm;
}

function traitsOf(form: Form, inlined: Form[]): number {
  const { row, operands, immediateBytes } = form;
  const lockable = row.lockable && operands[0].kind === "memory";
  const absolute = operands.some(({ source }) => source === "absolute");
  const number = inlined.includes(form) ? Case.FirstInline + inlined.indexOf(form) : Case.Handler;
  return (
    immediateBytes |
    (lockable ? Trait.Lockable : 0) |
    (absolute ? Trait.AbsoluteAddress : 0) |
    (row.flow ? Trait.Transfers : 0) |
    (number << CASE_SHIFT)
  );
}

/** The bytes that belong at OPCODE_MAP. */
export function opcodeMap(forms: Form[], inlined: Form[]): Uint8Array {
  const entries = new Array<number | number[]>(Prefix.Count * OPCODES).fill(NO_FORM);
  for (const [index, form] of forms.entries()) {
    for (let prefix = 0; prefix < Prefix.Count; prefix++) {
      if (!accepts(form, prefix)) continue;
      const at = prefix * OPCODES + form.opcode;
      const { modrm } = form;
      if (modrm) {
        const group = Array.isArray(entries[at]) ? entries[at] : new Array(GROUP_SIZE).fill(NO_FORM);
        entries[at] = group.map((old, place) => (fits(modrm, place) ? index : old));
      } else entries.fill(index, at, at + (form.opcodeHasRegister ? 8 : 1));
    }
  }

  const groups: number[][] = [];
  const numbers = new Map<string, number>();
  const numberOf = (group: number[]): number => {
    if (!numbers.has(`${group}`)) numbers.set(`${group}`, groups.push(group) - 1);
    return numbers.get(`${group}`) as number;
  };
  const opcodes = entries.map((entry) => (Array.isArray(entry) ? BY_MODRM + numberOf(entry) : entry));
  const traits = Array.from({ length: MAX_FORMS }, (_, index) =>
    forms[index] ? traitsOf(forms[index], inlined) : 0,
  );
  const map = new Uint16Array(opcodes.concat(traits, ...groups));
  if (
    forms.length > MAX_FORMS ||
    Case.FirstInline + inlined.length > 0x100 ||
    OPCODE_MAP + map.byteLength > REPORTED_JUMPS
  ) {
    throw new RangeError("the instruction table has outgrown the opcode map");
  }
  return new Uint8Array(map.buffer);
}
