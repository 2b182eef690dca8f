import { Access } from "../../../memory/pages.ts";
import type { Exit } from "../../cpu.ts";
import { Reg } from "../../registers.ts";
import { Code } from "../assembler/code.ts";
import { type Input, i32, load, toValue, type Value } from "../assembler/value.ts";
import { Flags } from "../flags.ts";
import type { Form, OperandSpec } from "./row.ts";

export interface Operand {
  /** "checked" is memory that `Emitter.modify` has already checked for reading and writing. */
  kind: "register" | "memory" | "checked" | "immediate" | "segment" | "st" | "mmx" | "xmm";
  /** In bytes. */
  size: number;
  /** A register's number, an immediate or a jump's target, or a memory operand's linear address. */
  value: Value;
}

/** The fields that differ between instructions of one form. */
export interface Fields {
  reg(): Value;
  rm(): Value;
  /** The address within the segment. */
  offset(): Value;
  /** The same with the segment's base. */
  address(): Value;
  /** Zero-extended, from `at` bytes into the immediates. */
  immediate(at: number, size: number): Value;
}

export function register(number: number, size = 4): Operand {
  return { kind: "register", size, value: i32(number) };
}

export const AL = register(0, 1);
export const AH = register(4, 1);

export function memoryAt(address: Value, size: number): Operand {
  return { kind: "memory", size, value: address };
}

/**
 * The interface with which a row of the instruction table emits its semantics. One row generates both the
 * interpreter's handler, where register numbers and immediates are known only at run time, and translated
 * code, where they are constants.
 *
 * One rule keeps faults precise: an instruction changes no state until it can no longer fault.
 */
export abstract class Emitter extends Code {
  readonly flags = new Flags(this);
  /** 2 under an operand-size prefix, and otherwise 4. */
  operandSize = 4;
  /** How many conditions and loops enclose the statement being written. */
  protected nesting = 0;

  /** The address of this instruction, and of the one after it. */
  abstract get here(): Value;
  abstract get next(): Value;
  /** The slot of the memory operand's base. */
  abstract get baseRegister(): Value;
  /** 0xffff under an address-size prefix, and otherwise all ones. */
  abstract get addressMask(): Value;
  /** The base of the segment that a prefix names, or zero. */
  abstract get segmentBase(): Value;

  /** The expression reads the slot each time that it is used, so it sees later changes. */
  abstract slot(slot: number): Value;
  abstract setSlot(slot: number, value: Input): void;
  /** Faults unless the guest may make the access. The size is at most a page. */
  abstract check(address: Value, size: number, access: Access): void;
  /** Aborts the instruction with a fault. */
  abstract fault(exit: Exit): void;

  // Each of these must be the last thing that an instruction does.
  abstract jump(target: Value): void;
  abstract jumpIf(condition: Value, target: Value): void;
  /** Completes the instruction, and exits to the kernel. */
  abstract finish(exit: Exit): void;

  protected abstract readRegister(operand: Operand): Value;
  protected abstract writeRegister(operand: Operand, value: Value): void;

  /**
   * The value of an operand now: an i32 (zero-extended), an i64 or a v128, by its size. An XMM register
   * is read and written whole. MMX and x87 registers are left to their rows.
   */
  read(operand: Operand): Value {
    if (operand.kind === "immediate") return operand.value;
    if (operand.kind === "memory") this.check(operand.value, operand.size, Access.Read);
    return this.let(isInMemory(operand) ? this.readMemory(operand) : this.readRegister(operand));
  }

  /** Stores as many low bytes of the value as the operand has. */
  write(operand: Operand, value: Input): void {
    if (operand.kind === "memory") this.check(operand.value, operand.size, Access.Write);
    if (isInMemory(operand)) this.writeMemory(operand, toValue(value));
    else this.writeRegister(operand, toValue(value));
  }

  /** The operand, in a form that can be read and written with no further chance of a fault. */
  modify(operand: Operand): Operand {
    if (operand.kind !== "memory") return operand;
    this.check(operand.value, operand.size, Access.ReadWrite);
    return { kind: "checked", size: operand.size, value: operand.value };
  }

  /** The address of a memory operand of any size, checked. */
  address(operand: Operand, access: Access): Value {
    this.check(operand.value, operand.size, access);
    return operand.value;
  }

  faultIf(condition: Value, exit: Exit): void {
    this.rarely(condition, () => this.fault(exit));
  }

  /** The memory at a distance from where a register points. */
  relative(base: Reg, distance: number, size: number): Operand {
    return memoryAt(this.let(this.slot(base)).add(distance), size);
  }

  /** Adds to a register, and leaves the flags alone. */
  advance(reg: Reg, distance: Input): void {
    this.setSlot(reg, this.slot(reg).add(distance));
  }

  push(value: Input, size = this.operandSize): void {
    this.write(this.relative(Reg.esp, -size, size), value);
    this.advance(Reg.esp, -size);
  }

  pop(size = this.operandSize): Value {
    const value = this.read(this.relative(Reg.esp, 0, size));
    this.advance(Reg.esp, size);
    return value;
  }

  protected readMemory({ size, value: address }: Operand): Value {
    return load(size, address);
  }

  protected writeMemory({ size, value: address }: Operand, value: Value): void {
    this.store(size, address, value);
  }

  protected emitForm(form: Form, fields: Fields): void {
    this.releaseTemporaries();
    this.operandSize = form.operandSize;
    form.row.emit(this, ...form.operands.map((spec) => this.operand(spec, fields)));
  }

  protected override nested(body: () => void): void {
    const { known } = this.flags;
    this.nesting++;
    body();
    this.nesting--;
    if (this.flags.known !== known) this.flags.known = undefined;
  }

  private operand(spec: OperandSpec, fields: Fields): Operand {
    return { kind: spec.kind, size: spec.size, value: this.operandValue(spec, fields) };
  }

  private operandValue(spec: OperandSpec, fields: Fields): Value {
    switch (spec.source) {
      case "fixed":
        return i32(spec.number);
      case "reg":
        return fields.reg();
      case "rm":
      case "opcode":
        return spec.kind === "memory" ? fields.address() : fields.rm();
      case "offset":
        return fields.offset();
      case "absolute":
        return fields.address();
      case "immediate":
        return fields
          .immediate(spec.number, spec.encodedSize)
          .signExtend(spec.encodedSize)
          .truncate(spec.size);
      case "relative": {
        const distance = fields.immediate(spec.number, spec.encodedSize).signExtend(spec.encodedSize);
        return this.let(this.next.add(distance).truncate(this.operandSize));
      }
    }
  }
}

function isInMemory({ kind }: Operand): boolean {
  return kind === "memory" || kind === "checked";
}
