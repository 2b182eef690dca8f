import type { Memory } from "../../../memory/memory.ts";
import { Access, type Address, pageOf } from "../../../memory/pages.ts";
import type { Callee } from "../assembler/encoding.ts";
import { instructionTable } from "../instruction-table.ts";
import type { InterpreterExports } from "../interfaces.ts";
import { SHORT_REPEATS } from "../interpreter/short-repeats.ts";
import { Decoded, Override, SCRATCH_RECORD, State } from "../state.ts";
import { formsOf } from "../table/forms.ts";
import type { Form } from "../table/row.ts";

/** A copy of what the decoder found. `Decoded` explains the fields. */
export interface Instruction {
  address: Address;
  next: Address;
  form: Form;
  reg: number;
  rm: number;
  base: number;
  index: number;
  scale: number;
  displacement: number;
  /** 0xffff under an address-size prefix, and otherwise all ones. */
  addressMask: number;
  /** The address of the segment's base: State.Zero, FsBase or GsBase. */
  segment: number;
  immediates: Address;
  /** Where a direct jump or call goes. */
  target: Address | undefined;
  /** For a `rep movs` or `rep stos`: a function to try before the interpreter. */
  shortRepeat: Callee | undefined;
}

let forms: Form[] | undefined;

/** Reads guest code with the interpreter's decoder, and with no effect that the guest could notice. */
export class InstructionReader {
  constructor(
    private readonly memory: Memory,
    private readonly interpreter: InterpreterExports,
  ) {}

  /** Undefined where the interpreter would fault, or would have to fetch a page. */
  read(address: Address): Instruction | undefined {
    if (!this.isExecutable(address)) return undefined;
    forms ??= instructionTable().flatMap(formsOf);
    const form = forms[this.interpreter.decode(address | 0, SCRATCH_RECORD)];
    const { bytes, words, view } = this.memory;
    const next = address + bytes[SCRATCH_RECORD + Decoded.Length];
    if (!form || !this.isExecutable(next - 1)) return undefined;

    const immediates = next - form.immediateBytes;
    const overrides = bytes[SCRATCH_RECORD + Decoded.Scale];
    const first = form.operands[0];
    let target: Address | undefined;
    if (first?.source === "relative") {
      const sum = next + this.immediate(immediates, first.encodedSize);
      target = form.operandSize === 2 ? sum & 0xffff : sum >>> 0;
    }
    return {
      address,
      next,
      form,
      reg: bytes[SCRATCH_RECORD + Decoded.Reg],
      rm: bytes[SCRATCH_RECORD + Decoded.Rm],
      base: bytes[SCRATCH_RECORD + Decoded.Base],
      index: bytes[SCRATCH_RECORD + Decoded.Index],
      scale: overrides & 3,
      displacement: words[(SCRATCH_RECORD + Decoded.Displacement) >> 2],
      addressMask: overrides & Override.AddressSize ? 0xffff : -1,
      segment: State.Zero + ((overrides & Override.Segment) >> Override.SegmentShift),
      immediates,
      target,
      shortRepeat:
        next - address === 2 ? SHORT_REPEATS.get(view.getUint16(address, true))?.callee : undefined,
    };
  }

  /** Sign-extended. */
  immediate(address: Address, size: number): number {
    const { view } = this.memory;
    if (size === 1) return view.getInt8(address);
    return size === 2 ? view.getInt16(address, true) : view.getInt32(address, true);
  }

  private isExecutable(address: Address): boolean {
    const page = pageOf(address);
    return (this.memory.protectionOf(page) & Access.Execute) !== 0 && !this.memory.isAbsent(page);
  }
}
