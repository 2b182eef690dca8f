// Call frame information: .debug_frame (DWARF 5, section 6.4) and its dialect .eh_frame (the LSB).
import { Reg } from "../../cpu/registers.ts";
import { damaged, Reader, unlessDamaged } from "../../elf/reader.ts";
import type { Address } from "../../memory/pages.ts";
import { type Range, RangeIndex } from "../ranges.ts";
import { EIP, type FrameRules, type Rule } from "./rules.ts";

enum Instruction {
  Nop,
  SetLocation,
  Advance1,
  Advance2,
  Advance4,
  OffsetExtended,
  RestoreExtended,
  Undefined,
  SameValue,
  Register,
  RememberState,
  RestoreState,
  DefineCfa,
  DefineCfaRegister,
  DefineCfaOffset,
  DefineCfaExpression,
  Expression,
  OffsetExtendedSigned,
  DefineCfaSigned,
  DefineCfaOffsetSigned,
  ValueOffset,
  ValueOffsetSigned,
  ValueExpression,
  GnuArgumentsSize = 0x2e,
  GnuNegativeOffset,
  /** These three have an operand in their low six bits. */
  Advance = 0x40,
  Offset = 0x80,
  Restore = 0xc0,
}

/** The low four bits of a DW_EH_PE encoding. */
const POINTER_FORMATS = ["u32", "uleb", "u16", "u32", "u64", ...[0, 0, 0, 0], "sleb", "s16", "s32"] as const;
const PC_RELATIVE = 0x10;
/** DWARF has no higher number for a register of the i386. */
const LAST_REGISTER = 100;

/** A common information entry. */
interface Cie {
  codeAlignment: number;
  dataAlignment: number;
  pointerEncoding: number;
  hasAugmentation: boolean;
  isSignal: boolean;
  instructions: Reader;
}

/** A frame description entry, for a range of code. */
interface Fde extends Range {
  cie: Cie;
  instructions: Reader;
}

/** `base` is the address of the reader's first byte. */
export function readPointer(reader: Reader, encoding: number, base: Address): Address {
  const origin = (encoding & 0x70) === PC_RELATIVE ? base + reader.at : 0;
  const format = POINTER_FORMATS[encoding & 15];
  if (typeof format !== "string") damaged(`pointer encoding ${encoding}`);
  return (origin + reader[format]()) >>> 0;
}

function copyOf(rules: FrameRules): FrameRules {
  return { ...rules, cfa: { ...rules.cfa }, registers: [...rules.registers] };
}

export class CallFrames {
  private readonly cies = new Map<number, Cie>();
  private readonly fdes: RangeIndex<Fde>;

  /** `address` is that of .eh_frame. Without it, the bytes are .debug_frame. */
  constructor(
    private readonly bytes: Uint8Array,
    private readonly address?: Address,
  ) {
    const fdes: Fde[] = [];
    unlessDamaged(() => {
      for (const reader = new Reader(bytes); !reader.done; ) {
        const record = reader.record();
        if (record.done) break;
        const fde = unlessDamaged(() => this.readFde(record));
        if (fde && fde.start !== 0) fdes.push(fde);
      }
    });
    this.fdes = new RangeIndex(fdes);
  }

  rulesAt(pc: Address): FrameRules | undefined {
    const fde = this.fdes.find(pc);
    if (!fde) return undefined;
    return unlessDamaged(() => {
      const blank = { cfa: { register: 0, offset: 0 }, registers: [], isSignal: fde.cie.isSignal };
      return this.run(fde.instructions, fde, pc, this.run(fde.cie.instructions, fde, pc, blank));
    });
  }

  /**
   * The function at `pc`, if its entry is empty. Assembly may push with no CFI directive, as glibc's memcpy
   * does.
   */
  undescribedAt(pc: Address): Range | undefined {
    const fde = this.fdes.find(pc);
    const isEmpty = fde?.instructions.bytes
      .subarray(fde.instructions.at)
      .every((byte) => byte === Instruction.Nop);
    // The assembler moves a function's first rules into its CIE.
    const first = isEmpty ? this.rulesAt(pc) : undefined;
    return first?.cfa.register === Reg.esp && first.registers[EIP]?.kind === "saved" ? fde : undefined;
  }

  /** Undefined if the record is a CIE. */
  private readFde(reader: Reader): Fde | undefined {
    const { at } = reader;
    const id = reader.u32();
    if (id === (this.address === undefined ? 0xffffffff : 0)) return undefined;
    const offset = this.address === undefined ? id : at - id;
    const cie = this.cies.get(offset) ?? this.readCie(new Reader(this.bytes, offset).record());
    this.cies.set(offset, cie);
    const start = readPointer(reader, cie.pointerEncoding, this.address ?? 0);
    const end = start + readPointer(reader, cie.pointerEncoding & 15, 0);
    if (cie.hasAugmentation) reader.take(reader.uleb());
    return { start, end, cie, instructions: reader };
  }

  private readCie(reader: Reader): Cie {
    reader.u32();
    const version = reader.u8();
    const augmentation = reader.string();
    // The sizes of an address and of a segment selector.
    if (version >= 4) reader.take(2);
    const codeAlignment = reader.uleb();
    const dataAlignment = reader.sleb();
    // The column of the return address, which is always eip's.
    reader.uleb();
    const hasAugmentation = augmentation.startsWith("z");
    const data = new Reader(reader.take(hasAugmentation ? reader.uleb() : 0));
    let pointerEncoding = 0;
    for (const letter of augmentation) {
      if (letter === "R") pointerEncoding = data.u8();
      if (letter === "L") data.u8();
      if (letter === "P") readPointer(data, data.u8(), 0);
    }
    const isSignal = augmentation.includes("S");
    return { codeAlignment, dataAlignment, pointerEncoding, hasAugmentation, isSignal, instructions: reader };
  }

  /** Runs instructions until they pass `pc`. */
  private run(instructions: Reader, { cie, start }: Fde, pc: Address, initial: FrameRules): FrameRules {
    const reader = new Reader(instructions.bytes, instructions.at);
    const remembered: FrameRules[] = [];
    let rules = copyOf(initial);
    for (let location = start; !reader.done && location <= pc; ) {
      const byte = reader.u8();
      const instruction = byte & 0xc0 || byte;
      if (instruction === Instruction.Advance) location += (byte & 0x3f) * cie.codeAlignment;
      else if (instruction === Instruction.Advance1) location += reader.u8() * cie.codeAlignment;
      else if (instruction === Instruction.Advance2) location += reader.u16() * cie.codeAlignment;
      else if (instruction === Instruction.Advance4) location += reader.u32() * cie.codeAlignment;
      else if (instruction === Instruction.SetLocation) {
        location = readPointer(reader, cie.pointerEncoding, this.address ?? 0);
      } else if (instruction === Instruction.RememberState) remembered.push(copyOf(rules));
      else if (instruction === Instruction.RestoreState)
        rules = remembered.pop() ?? damaged("no saved state");
      else if (instruction === Instruction.GnuArgumentsSize) reader.uleb();
      else if (instruction !== Instruction.Nop && !defineCfa(instruction, reader, cie, rules)) {
        const register = byte & 0xc0 ? byte & 0x3f : reader.uleb();
        if (register > LAST_REGISTER) damaged(`register ${register}`);
        const restores = instruction === Instruction.Restore || instruction === Instruction.RestoreExtended;
        rules.registers[register] = restores
          ? initial.registers[register]
          : readRule(instruction, reader, cie);
      }
    }
    return rules;
  }
}

/** Returns false for an instruction that does not concern the CFA. */
function defineCfa(instruction: Instruction, reader: Reader, cie: Cie, rules: FrameRules): boolean {
  switch (instruction) {
    case Instruction.DefineCfa:
      rules.cfa = { register: reader.uleb(), offset: reader.uleb() };
      return true;
    case Instruction.DefineCfaSigned:
      rules.cfa = { register: reader.uleb(), offset: reader.sleb() * cie.dataAlignment };
      return true;
    case Instruction.DefineCfaRegister:
      rules.cfa = { register: reader.uleb(), offset: rules.cfa.offset };
      return true;
    case Instruction.DefineCfaOffset:
      rules.cfa.offset = reader.uleb();
      return true;
    case Instruction.DefineCfaOffsetSigned:
      rules.cfa.offset = reader.sleb() * cie.dataAlignment;
      return true;
    case Instruction.DefineCfaExpression:
      rules.cfa.expression = reader.take(reader.uleb());
      return true;
    default:
      return false;
  }
}

function readRule(instruction: Instruction, reader: Reader, { dataAlignment }: Cie): Rule | undefined {
  switch (instruction) {
    case Instruction.Offset:
    case Instruction.OffsetExtended:
      return { kind: "saved", offset: reader.uleb() * dataAlignment };
    case Instruction.OffsetExtendedSigned:
      return { kind: "saved", offset: reader.sleb() * dataAlignment };
    case Instruction.GnuNegativeOffset:
      return { kind: "saved", offset: -reader.uleb() * dataAlignment };
    case Instruction.ValueOffset:
      return { kind: "value", offset: reader.uleb() * dataAlignment };
    case Instruction.ValueOffsetSigned:
      return { kind: "value", offset: reader.sleb() * dataAlignment };
    case Instruction.Expression:
      return { kind: "saved-expression", expression: reader.take(reader.uleb()) };
    case Instruction.ValueExpression:
      return { kind: "value-expression", expression: reader.take(reader.uleb()) };
    case Instruction.Register:
      return { kind: "register", register: reader.uleb() };
    case Instruction.Undefined:
      return { kind: "lost" };
    case Instruction.SameValue:
      return undefined;
    default:
      return damaged(`call frame instruction ${instruction}`);
  }
}
