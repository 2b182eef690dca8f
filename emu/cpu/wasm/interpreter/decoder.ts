import { PAGE_SHIFT } from "../../../memory/pages.ts";
import { Reg } from "../../registers.ts";
import { type Code, Label } from "../assembler/code.ts";
import { type Input, i32, load, select, type Value, type Variable } from "../assembler/value.ts";
import { mayBeIntercepted } from "../intercepts.ts";
import { Interpreter } from "../interfaces.ts";
import { Case, Decoded, LONGEST_BLOCK, NO_REGISTER, OPCODE_MAP, Override } from "../state.ts";
import {
  BY_MODRM,
  CASE_SHIFT,
  GROUP_SIZE,
  GROUPS,
  NO_FORM,
  OPCODES,
  Prefix,
  TRAITS,
  Trait,
} from "./opcode-map.ts";

export const LONGEST_INSTRUCTION = 15;

/** What the decoder returns in place of a form. */
export enum DecodeError {
  Invalid = -1,
  TooLong = -2,
}

/** The registers of a 16-bit address, by its `rm` field. */
const BASES_16 = [Reg.ebx, Reg.ebx, Reg.ebp, Reg.ebp, Reg.esi, Reg.edi, Reg.ebp, Reg.ebx];
const INDICES_16 = [Reg.esi, Reg.edi, Reg.esi, Reg.edi, NO_REGISTER, NO_REGISTER, NO_REGISTER, NO_REGISTER];

function lookUp(nibbles: number[], index: Value): Value {
  const packed = nibbles.reduce((word, nibble, at) => word | (nibble << (4 * at)), 0);
  return i32(packed).shr(index.shl(2)).and(15);
}

/** Writes the body of `Interpreter.decode`. It reads without checks: its caller checks the bytes used. */
export class DecoderWriter {
  private readonly start: Variable;
  private readonly record: Variable;
  private readonly at: Variable;
  private readonly prefix: Variable;
  private readonly locked: Variable;
  private readonly overrides: Variable;
  private readonly scale: Variable;
  private readonly shortAddress: Value;

  constructor(private readonly code: Code) {
    [this.start, this.record] = code.variables;
    this.at = code.variable(this.start);
    [this.prefix, this.locked] = [code.local(), code.local()];
    [this.overrides, this.scale] = [code.local(), code.local()];
    this.shortAddress = this.overrides.and(Override.AddressSize);
  }

  write(): void {
    const { code, at, record } = this;
    const opcode = code.variable(this.prefixes());
    code.if(opcode.eq(0x0f), () => code.set(opcode, this.fetch(1).or(0x100)));
    this.output(Decoded.Rm, opcode.and(7));

    const form = code.variable(load(2, this.prefix.mul(OPCODES).add(opcode).shl(1), OPCODE_MAP));
    code.if(form.and(BY_MODRM), () => {
      const modrm = this.fetch(1);
      const [mod, reg, rm] = [modrm.shr(6), modrm.shr(3).and(7), modrm.and(7)];
      this.output(Decoded.Reg, reg);
      this.output(Decoded.Rm, rm);
      const place = select(mod.eq(3), modrm.and(63).add(8), reg);
      code.set(form, load(2, form.sub(BY_MODRM).mul(GROUP_SIZE).add(place).shl(1), GROUPS));
      code.if(mod.ne(3), () => this.address(mod, rm));
    });
    code.rarely(form.eq(NO_FORM), () => this.reject(DecodeError.Invalid));

    const traits = code.let(load(2, form.shl(1), TRAITS));
    code.if(traits.and(Trait.AbsoluteAddress), () => this.address(i32(0), this.absoluteRm()));
    code.store(4, record, load(4, at), Decoded.Immediates);
    code.set(at, at.add(traits.and(Trait.ImmediateBytes)));
    code.rarely(at.sub(this.start).above(LONGEST_INSTRUCTION), () => this.reject(DecodeError.TooLong));
    code.rarely(this.locked.and(traits.and(Trait.Lockable).isZero()), () => this.reject(DecodeError.Invalid));
    code.store(2, record, form, Decoded.Form);
    this.output(Decoded.Length, at.sub(this.start));
    this.output(Decoded.Scale, this.scale.or(this.overrides));
    this.output(Decoded.Case, select(this.overrides, Case.Handler, traits.shr(CASE_SHIFT)));
    code.return(form);
  }

  /** Returns the first byte that is no prefix. */
  private prefixes(): Value {
    const { code, prefix, overrides } = this;
    const byte = code.local();
    const segment = (which: number) => (): void => code.set(overrides, this.shortAddress.or(which));
    const repeat = (which: Prefix) => (): void => code.set(prefix, prefix.and(Prefix.OperandSize).or(which));
    const effects: [bytes: number[], effect: () => void][] = [
      [[0x26, 0x2e, 0x36, 0x3e], segment(0)],
      [[0x64], segment(Override.Fs)],
      [[0x65], segment(Override.Gs)],
      [[0x66], () => code.set(prefix, prefix.or(Prefix.OperandSize))],
      [[0x67], () => code.set(overrides, overrides.or(Override.AddressSize))],
      [[0xf0], () => code.set(this.locked, 1)],
      [[0xf2], repeat(Prefix.F2)],
      [[0xf3], repeat(Prefix.F3)],
    ];
    const labels = effects.map(() => new Label());
    code.block((done) =>
      code.loop((again) => {
        code.rarely(this.at.sub(this.start).eq(LONGEST_INSTRUCTION), () => this.reject(DecodeError.TooLong));
        code.set(byte, this.fetch(1));
        code.openBlocks(labels);
        const labelOf = (value: number): Label =>
          labels[effects.findIndex(([bytes]) => bytes.includes(value))] ?? done;
        code.gotoOneOf(
          byte,
          Array.from({ length: 0x100 }, (_, value) => labelOf(value)),
        );
        for (const [, effect] of effects) {
          code.closeBlock();
          effect();
          code.goto(again);
        }
      }),
    );
    return byte;
  }

  /** The `rm` field that, with a `mod` of 0, means a displacement alone. */
  private absoluteRm(): Value {
    return select(this.shortAddress, 6, 5);
  }

  private address(mod: Value, rm: Value): void {
    const { code, scale, record } = this;
    const [base, index] = [code.variable(rm), code.variable(NO_REGISTER)];
    code.if(rm.eq(4).and(this.shortAddress.isZero()), () => {
      const sib = this.fetch(1);
      const field = sib.shr(3).and(7);
      code.set(base, sib.and(7));
      code.set(index, select(field.eq(Reg.esp), NO_REGISTER, field));
      code.set(scale, sib.shr(6));
    });
    const absolute = code.let(mod.isZero().and(base.eq(this.absoluteRm())));
    code.rarely(this.shortAddress, () => {
      code.set(base, lookUp(BASES_16, rm));
      code.set(index, lookUp(INDICES_16, rm));
    });
    this.output(Decoded.Base, select(absolute, NO_REGISTER, base));
    this.output(Decoded.Index, index);

    const displacement = (size: number) => (): void =>
      code.store(4, record, this.fetch(size).signExtend(size), Decoded.Displacement);
    code.store(4, record, 0, Decoded.Displacement);
    code.if(mod.eq(1), displacement(1));
    code.if(mod.eq(2).or(absolute), () => code.if(this.shortAddress, displacement(2), displacement(4)));
  }

  private fetch(size: number): Value {
    const value = this.code.let(load(size, this.at));
    this.code.set(this.at, this.at.add(size));
    return value;
  }

  private output(field: Decoded, value: Input): void {
    this.code.store(1, this.record, value, field);
  }

  private reject(error: DecodeError): void {
    this.output(Decoded.Length, this.at.sub(this.start));
    this.code.return(error);
  }
}

/**
 * The body of `Interpreter.decodeBlock`. A block stays within its page, so that one page's change finds it.
 * It stops before anything that only the uncached loop can run: an intercept, or bytes that are no
 * instruction.
 */
export function decodeBlock(code: Code): void {
  const [eip, record] = code.variables;
  const [first, page] = [code.let(record), code.let(eip.shr(PAGE_SHIFT))];
  code.block((stop) =>
    code.loop((again) => {
      code.gotoIf(mayBeIntercepted(eip).and(record.ne(first)), stop);
      const form = code.call(Interpreter.decode, eip, record);
      code.set(eip, eip.add(load(1, record, Decoded.Length)));
      code.gotoIf(form.lessSigned(0).or(eip.sub(1).shr(PAGE_SHIFT).ne(page)), stop);
      code.set(record, record.add(Decoded.Size));
      code.if(load(2, form.shl(1), TRAITS).and(Trait.Transfers), () => code.return(record));
      code.gotoIf(record.sub(first).below(LONGEST_BLOCK * Decoded.Size), again);
    }),
  );
  code.store(1, record, select(record.eq(first), Case.Uncached, Case.End), Decoded.Case);
  code.return(record.add(Decoded.Size));
}
