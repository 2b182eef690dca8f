import type { Access } from "../../../memory/pages.ts";
import type { Exit } from "../../cpu.ts";
import { type Input, load, type Value } from "../assembler/value.ts";
import { declare, Host, StepResult } from "../interfaces.ts";
import { addressOfSlot, Decoded, Slot, State, sizeOfSlot } from "../state.ts";
import { Emitter, type Fields, type Operand } from "../table/emitter.ts";
import { type Form, isIndirect } from "../table/row.ts";

/** () → a `StepResult`. */
export const HANDLER = declare("cpu", "handler", 0, 1);
/** (address, size, access): as `Host.permit`, after a look at the permission table. */
export const CHECK = declare("cpu", "check", 3, 1);
/** () → the decoded memory operand's offset in its segment. */
export const OFFSET = declare("cpu", "offset", 0, 1);

export function decoded(field: Decoded): Value {
  return load(4, field);
}

/** The interpreter's function for one form. It finds its operands in `Decoded`, and registers in memory. */
export class Handler extends Emitter {
  constructor(private readonly form: Form) {
    super(HANDLER);
    const fields: Fields = {
      reg: () => decoded(Decoded.Reg),
      rm: () => decoded(Decoded.Rm),
      offset: () => this.call(OFFSET),
      address: () => this.let(this.call(OFFSET).add(this.segmentBase)),
      immediate: (at, size) => this.let(load(size, decoded(Decoded.Immediates), at)),
    };
    this.emitForm(form, fields);
    this.return(StepResult.Continue);
  }

  get here(): Value {
    return load(4, State.Eip);
  }

  get next(): Value {
    return decoded(Decoded.Next);
  }

  get addressMask(): Value {
    return decoded(Decoded.AddressMask);
  }

  get segmentBase(): Value {
    return load(4, decoded(Decoded.Segment));
  }

  slot(slot: number): Value {
    return load(sizeOfSlot(slot), addressOfSlot(slot));
  }

  setSlot(slot: number, value: Input): void {
    this.store(sizeOfSlot(slot), addressOfSlot(slot), value);
  }

  check(address: Value, size: number, access: Access): void {
    this.rarely(this.call(CHECK, address, size, access).isZero(), () => this.return(StepResult.Aborted));
  }

  fault(exit: Exit): void {
    this.store(4, State.Exit, exit);
    this.return(StepResult.Aborted);
  }

  jump(target: Value): void {
    if (isIndirect(this.form)) this.call(Host.jumped, this.here, target);
    if (this.form.row.flow === "call") this.if(target.ne(this.next), () => this.call(Host.called, target));
    this.store(4, Decoded.Next, target);
    this.return(StepResult.Jumped);
  }

  jumpIf(condition: Value, target: Value): void {
    this.if(condition, () => this.jump(target));
    this.return(StepResult.EndsBlock);
  }

  finish(exit: Exit): void {
    this.store(4, State.Exit, exit);
    this.return(StepResult.EndsBlock);
  }

  protected readRegister(operand: Operand): Value {
    return load(...locate(operand));
  }

  protected writeRegister(operand: Operand, value: Value): void {
    const [size, index, base] = locate(operand);
    this.store(size, index, value, base);
  }
}

function locate({ kind, size, value: number }: Operand): [size: number, index: Value, base: number] {
  if (kind === "xmm") return [16, number.shl(4), addressOfSlot(Slot.Xmm)];
  // Byte registers 4 to 7 are the second bytes of the first four.
  return [size, size === 1 ? number.and(3).shl(2).add(number.shr(2)) : number.shl(2), State.Slots];
}
