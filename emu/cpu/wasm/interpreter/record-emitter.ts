import { type Input, i32, load, select, type Value, type Variable } from "../assembler/value.ts";
import { Interpreter } from "../interfaces.ts";
import { addressOfSlot, Decoded, Override, Slot, State, sizeOfSlot } from "../state.ts";
import { Emitter, type Operand } from "../table/emitter.ts";
import { type Form, isIndirect } from "../table/row.ts";

/** The address of a record's memory operand within its segment, before an address-size prefix cuts it. */
export function effectiveAddress(record: Value): Value {
  const register = (field: Decoded): Value => load(4, load(1, record, field).shl(2), State.Slots);
  const scaled = register(Decoded.Index).shl(load(1, record, Decoded.Scale));
  return register(Decoded.Base)
    .add(scaled)
    .add(load(4, record, Decoded.Displacement));
}

/** Emits code that runs a decoded instruction. It finds the operands in a record, and registers in memory. */
export abstract class RecordEmitter extends Emitter {
  /** The first two parameters of the function. */
  protected readonly record: Variable = this.variables[0];
  readonly here: Variable = this.variables[1];
  private form: Form | undefined;

  /** The instruction's `Override` bits. */
  protected abstract get overrides(): Value;
  protected abstract offset(): Value;

  get next(): Value {
    return this.here.add(this.field(Decoded.Length));
  }

  get baseRegister(): Value {
    return this.field(Decoded.Base);
  }

  get addressMask(): Value {
    return select(this.overrides.and(Override.AddressSize), 0xffff, -1);
  }

  get segmentBase(): Value {
    const distance = this.overrides.and(Override.Segment).shr(Override.SegmentShift);
    return distance.constant === 0 ? i32(0) : load(4, distance, State.Zero);
  }

  slot(slot: number): Value {
    return load(sizeOfSlot(slot), addressOfSlot(slot));
  }

  setSlot(slot: number, value: Input): void {
    this.store(sizeOfSlot(slot), addressOfSlot(slot), value);
  }

  protected field(field: Decoded): Value {
    return load(1, this.record, field);
  }

  protected run(form: Form): void {
    this.form = form;
    this.flags.known = undefined;
    // Only the selector of a far pointer lies beyond the bytes that a record holds.
    const immediate = (at: number, size: number): Value =>
      at < 4 ? load(size, this.record, Decoded.Immediates + at) : load(size, this.next.sub(size));
    this.emitForm(form, {
      reg: () => this.field(Decoded.Reg),
      rm: () => this.field(Decoded.Rm),
      offset: () => this.let(this.offset()),
      address: () => this.let(this.offset().add(this.segmentBase)),
      immediate: (at, size) => this.let(immediate(at, size)),
    });
  }

  /** Tells the profile where a call or an indirect jump goes. */
  protected noteJump(target: Value): void {
    const form = this.form as Form;
    const [isCall, indirect] = [form.row.flow === "call", isIndirect(form)];
    if (!isCall && !indirect) return;
    // The record keeps its latest target, in a field that the form does not use.
    const latest = indirect ? Decoded.Immediates : Decoded.Displacement;
    this.rarely(load(4, this.record, latest).ne(target), () => {
      this.store(4, this.record, target, latest);
      this.call(Interpreter.noteJump, indirect ? this.here : 0, target, isCall ? target.ne(this.next) : 0);
    });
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
