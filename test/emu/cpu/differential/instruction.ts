// Turns a form of the instruction table into bytes. What the bytes mean is then learnt from iced, not from us.
import * as iced from "iced-x86";
import { disassemble } from "../../../../emu/cpu/invalid-opcode.ts";
import { USER_CS } from "../../../../emu/cpu/registers.ts";
import { Flag } from "../../../../emu/cpu/wasm/flags.ts";
import { instructionTable } from "../../../../emu/cpu/wasm/instruction-table.ts";
import { formsOf } from "../../../../emu/cpu/wasm/table/forms.ts";
import type { Form } from "../../../../emu/cpu/wasm/table/row.ts";
import type { Random } from "../../../../emu/random.ts";
import { pick } from "../x87/values.ts";
import { address, type Contents, word } from "./operands.ts";
import { CODE, SEGMENT_BASE } from "./trial.ts";

const { Register, RegisterExt, OpAccess, OpKind } = iced;

/** The x87 is compared with the host alone, in ../x87. */
export const FORMS = instructionTable()
  .filter(({ mnemonic }) => !/^(f|wait)/.test(mnemonic))
  .flatMap(formsOf);

/** Registers are given by their numbers. */
export interface MemoryUse {
  base: number | undefined;
  index: number | undefined;
  scale: number;
  /** With the segment's base. */
  displacement: number;
  size: number;
  /** Of the base and the index, by their sizes. */
  baseMask: number;
  indexMask: number;
}

export type Instruction = ReturnType<typeof analyse>;

const factory = new iced.InstructionInfoFactory();
const FLAG_NAMES = ["CF", "PF", "AF", "ZF", "SF", "OF"] as const;

const flagsOf = (bits: number) =>
  FLAG_NAMES.reduce((all, name) => (bits & iced.RflagsBits[name] ? all | Flag[name] : all), 0);
const numberOf = (register: number) =>
  RegisterExt.isGPR(register) ? RegisterExt.fullRegister32(register) - Register.EAX : undefined;
const maskOf = (register: number) => 2 ** (8 * RegisterExt.size(register)) - 1;

function contentsOf(mnemonic: string): Contents {
  const suffix = mnemonic.match(/^cvtt?(..)/)?.[1] ?? (mnemonic[0] === "p" ? "" : mnemonic.slice(-2));
  return /[ps]s/.test(suffix) ? "singles" : /[ps]d/.test(suffix) ? "doubles" : "integers";
}

export function analyse(bytes: Uint8Array, eip = CODE) {
  const decoder = new iced.Decoder(32, bytes, iced.DecoderOptions.None);
  decoder.ip = BigInt(eip);
  const decoded = decoder.decode();
  const offsets = decoder.getConstantOffsets(decoded);
  const info = factory.info(decoded);
  const [usedMemory, usedRegisters] = [info.usedMemory(), info.usedRegisters()];
  const mnemonic = iced.Mnemonic[decoded.mnemonic].toLowerCase();
  const registers = Array.from({ length: decoded.opCount }, (_, index) =>
    decoded.opKind(index) === OpKind.Register ? decoded.opRegister(index) : Register.None,
  );
  const usesVectors = registers.some((register) => RegisterExt.isXMM(register) || RegisterExt.isMM(register));
  const instruction = {
    eip,
    bytes: Buffer.from(bytes.subarray(0, decoded.isInvalid ? bytes.length : decoded.length)),
    mnemonic,
    text: disassemble(decoded),
    contents: usesVectors ? contentsOf(mnemonic) : ("integers" as Contents),
    /** For each operand, the general register that it is. */
    general: registers.map(numberOf),
    namesSegment: registers.some((register) => RegisterExt.isSegmentRegister(register)),
    usesVectors,
    /** Has the operand-size prefix. */
    short: /^(6[457]|[23]e|26|f0)*66/.test(Buffer.from(bytes).toString("hex")),
    operandSize: registers[0] ? RegisterExt.size(registers[0]) : iced.MemorySizeExt.size(decoded.memorySize),
    repeats: decoded.isStringInstruction && (decoded.hasRepPrefix || decoded.hasRepnePrefix),
    flow: iced.FlowControl[decoded.flowControl],
    privileged: decoded.isPrivileged,
    writesEsp: usedRegisters.some(
      ({ register, access }) => numberOf(register) === 4 && access > OpAccess.CondRead,
    ),
    flagsRead: flagsOf(decoded.rflagsRead),
    flagsChanged: flagsOf(decoded.rflagsModified),
    flagsUndefined: flagsOf(decoded.rflagsUndefined),
    displacement: { at: offsets.displacementOffset, size: offsets.displacementSize },
    memory: usedMemory.map(
      (used): MemoryUse => ({
        base: numberOf(used.base),
        index: numberOf(used.index),
        scale: used.scale,
        displacement:
          Number(BigInt.asIntN(RegisterExt.isGPR16(used.base) ? 16 : 32, used.displacement)) +
          (used.segment >= Register.FS ? SEGMENT_BASE : 0),
        size: iced.MemorySizeExt.size(used.memorySize || decoded.memorySize),
        baseMask: maskOf(used.base),
        indexMask: maskOf(used.index),
      }),
    ),
  };
  for (const unshared of [...usedMemory, ...usedRegisters, info, offsets, decoded, decoder]) unshared.free();
  return instruction;
}

export const bytesOf = (value: number, size = 4) => [
  ...new Uint8Array(Uint32Array.of(value).buffer, 0, size),
];

/** The ModRM byte, and the SIB byte and displacement that it calls for. */
function modrmBytes(random: Random, { memory, reg, rm }: NonNullable<Form["modrm"]>, short: boolean) {
  const mod = memory ? random.below(3) : 3;
  const low = rm ?? random.below(8);
  const bytes = [(mod << 6) | ((reg ?? random.below(8)) << 3) | low];
  if (!memory) return bytes;
  if (!short && low === 4) bytes.push(random.below(256));
  const absolute = mod === 0 && (short ? low === 6 : (bytes[bytes.length - 1] & 7) === 5);
  return [...bytes, ...bytesOf(word(random), mod === 2 || absolute ? (short ? 2 : 4) : mod)];
}

function encode(random: Random, form: Form) {
  const { row, modrm, opcode } = form;
  const short = random.below(16) === 0;
  const bytes = short ? [0x67] : [];
  if (short || random.below(8) === 0) bytes.push(pick(random, [0x65, 0x65, 0x64, 0x3e, 0x26]));
  if (row.lockable && modrm?.memory && random.below(4) === 0) bytes.push(0xf0);
  if (form.sized && form.operandSize === 2) bytes.push(0x66);
  if (form.prefix) bytes.push(form.prefix);
  if (opcode & 0x100) bytes.push(0x0f);
  bytes.push((opcode & 0xff) + (form.opcodeHasRegister ? random.below(8) : 0));
  if (modrm) bytes.push(...modrmBytes(random, modrm, short));
  for (const { source, encodedSize } of form.operands) {
    if (source === "absolute") bytes.push(...bytesOf(0, short ? 2 : 4));
    else bytes.push(...bytesOf(source === "relative" ? random.below(128) : word(random), encodedSize));
  }
  if (row.operands === "Iv Iw" && random.below(4)) bytes.splice(-2, 2, USER_CS, 0);
  return Uint8Array.from(bytes);
}

/** One instruction of the form, whose memory operands can be aimed at the data. */
export function randomInstruction(random: Random, form: Form): Instruction {
  for (let attempts = 0; attempts < 1000; attempts++) {
    const instruction = analyse(encode(random, form));
    const { bytes, memory, displacement, general } = instruction;
    const bitNumber = instruction.mnemonic.startsWith("bt") ? general[1] : undefined;
    const tangled = ({ base, index }: MemoryUse) =>
      (base !== undefined && base === index) ||
      (bitNumber !== undefined && [4, base, index].includes(bitNumber));
    if (memory.some(tangled) || instruction.mnemonic === "invalid") continue;
    const absolute = memory.find(({ base }) => base === undefined);
    const onStack = memory.every(({ base }) => base === 4);
    if (!displacement.size || !(absolute || onStack)) return instruction;
    // No register is free to make up for this displacement.
    const old = bytes.readIntLE(displacement.at, displacement.size);
    const wanted = absolute
      ? address(random, absolute.size, false) - (absolute.displacement - old)
      : -16 * (1 + random.below(8));
    bytes.set(bytesOf(wanted, displacement.size), displacement.at);
    return analyse(bytes);
  }
  throw new Error(`iced knows no instruction of the form ${nameOf(form)}`);
}

export function nameOf({ row, sized, operandSize, modrm }: Form) {
  const variant = [sized && `${8 * operandSize} bits`, modrm?.memory && "memory"].filter(Boolean);
  return [`${row.mnemonic} ${row.operands}`.trim(), row.opcode, ...variant].join(", ");
}
