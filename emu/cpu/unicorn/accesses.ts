import {
  type Instruction,
  InstructionInfoFactory,
  MemorySizeExt,
  Mnemonic,
  OpAccess,
  OpKind,
  Register,
} from "iced-x86";
import { Access, type Address } from "../../memory/pages.ts";
import type { Registers } from "../registers.ts";

/** One access that an instruction makes. A page fault tells neither its size nor its kind. */
export interface MemoryAccess {
  access: Access;
  size: number;
  address(registers: Registers): Address;
}

const factory = new InstructionInfoFactory();

/** A read-modify-write faults as a write, so the write is listed first. */
const KINDS: Partial<Record<OpAccess, Access[]>> = {
  [OpAccess.Read]: [Access.Read],
  [OpAccess.CondRead]: [Access.Read],
  [OpAccess.Write]: [Access.Write],
  [OpAccess.CondWrite]: [Access.Write],
  [OpAccess.ReadWrite]: [Access.Write, Access.Read],
  [OpAccess.ReadCondWrite]: [Access.Write, Access.Read],
};

const BIT_TESTS = new Set([Mnemonic.Bt, Mnemonic.Btc, Mnemonic.Btr, Mnemonic.Bts]);

function isShort(register: Register): boolean {
  return register >= Register.AX && register <= Register.DI;
}

function read(register: Register, { general }: Registers): number {
  if (register === Register.None) return 0;
  if (register === Register.AL) return general[0] & 0xff;
  return isShort(register) ? general[register - Register.AX] & 0xffff : general[register - Register.EAX];
}

function segmentBase(segment: Register, registers: Registers): Address {
  if (segment === Register.FS) return registers.baseOf(registers.fs);
  return segment === Register.GS ? registers.baseOf(registers.gs) : 0;
}

/** The accesses of an instruction, or of one iteration of a `rep`, in the order in which they fault. */
export function accessesOf(instruction: Instruction): MemoryAccess[] {
  const testsBit = BIT_TESTS.has(instruction.mnemonic) && instruction.op1Kind === OpKind.Register;
  const bitNumber = testsBit ? instruction.op1Register : Register.None;
  const info = factory.info(instruction);
  const operands: MemoryAccess[][] = [];
  for (const used of info.usedMemory()) {
    const { segment, base, index, scale } = used;
    const displacement = Number(BigInt.asUintN(32, used.displacement));
    const size = MemorySizeExt.size(used.memorySize || instruction.memorySize);
    const address = (registers: Registers): Address => {
      // A bit's number is signed, and may reach far beyond the operand.
      const bit = read(bitNumber, registers);
      const beyond = size === 2 ? ((bit << 16) >> 20) * 2 : (bit >> 5) * 4;
      const offset = read(base, registers) + read(index, registers) * scale + displacement + beyond;
      return (segmentBase(segment, registers) + (isShort(base) ? offset & 0xffff : offset)) >>> 0;
    };
    operands.push((KINDS[used.access as OpAccess] ?? []).map((access) => ({ access, size, address })));
    used.free();
  }
  info.free();
  return operands.sort((a, b) => a[0]?.access - b[0]?.access).flat();
}
