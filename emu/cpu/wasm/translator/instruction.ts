import type { Memory } from "../../../memory/memory.ts";
import { Access, type Address, pageOf } from "../../../memory/pages.ts";
import type { Callee } from "../assembler/encoding.ts";
import { instructionTable } from "../instruction-table.ts";
import type { InterpreterExports } from "../interfaces.ts";
import { SHORT_REPEATS } from "../interpreter/short-repeats.ts";
import { Decoded } from "../state.ts";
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
  addressMask: number;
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

  /** Undefined where the interpreter would fault. */
  read(address: Address): Instruction | undefined {
    if (!this.isExecutable(address)) return undefined;
    forms ??= instructionTable().flatMap(formsOf);
    const form = forms[this.interpreter.decode(address)];
    const { words, view } = this.memory;
    const next = words[Decoded.Next >> 2] >>> 0;
    if (!form || !this.isExecutable(next - 1)) return undefined;

    const immediates = words[Decoded.Immediates >> 2] >>> 0;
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
      reg: words[Decoded.Reg >> 2],
      rm: words[Decoded.Rm >> 2],
      base: words[Decoded.Base >> 2],
      index: words[Decoded.Index >> 2],
      scale: words[Decoded.Scale >> 2],
      displacement: words[Decoded.Displacement >> 2],
      addressMask: words[Decoded.AddressMask >> 2],
      segment: words[Decoded.Segment >> 2],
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
    return (this.memory.protectionOf(pageOf(address)) & Access.Execute) !== 0;
  }
}
