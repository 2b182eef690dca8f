import { Access } from "../../../memory/pages.ts";
import { Exit } from "../../cpu.ts";
import { load } from "../assembler/value.ts";
import { Flag } from "../flags.ts";
import { Host } from "../interfaces.ts";
import { memoryAt } from "../table/emitter.ts";
import { byte, type Row, row, type Semantics, type Traits } from "../table/row.ts";

const nothing: Semantics = () => {};

const interrupt: Semantics = (e, { value: vector }) => {
  e.if(vector.eq(3), () => e.finish(Exit.Trap));
  e.faultIf(vector.ne(0x80), Exit.ProtectionFault);
  e.finish(Exit.SystemCall);
};

/** Linux answers this exception, and that of `into`, with SIGSEGV. */
const checkBounds: Semantics = (e, index, bounds) => {
  const { size } = index;
  const address = e.address(memoryAt(bounds.value, 2 * size), Access.Read);
  const [value, least, most] = [e.read(index), load(size, address), load(size, address, size)].map((word) =>
    word.signExtend(size),
  );
  e.faultIf(value.lessSigned(least).or(most.lessSigned(value)), Exit.ProtectionFault);
};

/** What only the kernel may do, by opcode. Operands matter only for the instruction's length. */
const PRIVILEGED: [mnemonic: string, operands: string, ...opcodes: string[]][] = [
  ["hlt", "", "F4"],
  ["cli", "", "FA"],
  ["sti", "", "FB"],
  ["in", "Ib", "E4", "E5"],
  ["out", "Ib", "E6", "E7"],
  ["in", "", "EC", "ED"],
  ["out", "", "EE", "EF"],
  ["ins", "", "6C", "6D"],
  ["outs", "", "6E", "6F"],
  ["clts", "", "0F 06"],
  ["invd", "", "0F 08"],
  ["wbinvd", "", "0F 09"],
  ["mov", "Rd", "0F 20", "0F 21", "0F 22", "0F 23"],
  ["wrmsr", "", "0F 30"],
  ["rdmsr", "", "0F 32"],
  ["rdpmc", "", "0F 33"],
  ["sldt", "Ew", "0F 00 /0"],
  ["str", "Ew", "0F 00 /1"],
  ["lldt", "Ew", "0F 00 /2"],
  ["ltr", "Ew", "0F 00 /3"],
  ["sgdt", "M6", "0F 01 /0"],
  ["sidt", "M6", "0F 01 /1"],
  ["lgdt", "M6", "0F 01 /2"],
  ["lidt", "M6", "0F 01 /3"],
  ["smsw", "Ew", "0F 01 /4"],
  ["lmsw", "Ew", "0F 01 /6"],
  ["invlpg", "Mb", "0F 01 /7"],
];

export function systemRows(): Row[] {
  const rare: Traits = { interpreted: true };
  const refuse: Semantics = (e) => e.fault(Exit.ProtectionFault);
  return [
    // With F3 it is pause.
    row("nop", "90", "", nothing),
    // The hints, among them the prefetches, endbr32 and rdsspd.
    ...Array.from({ length: 8 }, (_, at) => row("nop", `0F ${byte(0x18 + at)}`, "Ed", nothing)),
    row("int", "CD", "Ib", interrupt, rare),
    row("int3", "CC", "", (e) => e.finish(Exit.Trap), rare),
    row("int1", "F1", "", (e) => e.finish(Exit.Trap), rare),
    row("into", "CE", "", (e) => e.if(e.flags.get(Flag.OF), () => e.finish(Exit.ProtectionFault)), rare),
    row("bound", "62", "Gv Mv", checkBounds),
    row("rdtsc", "0F 31", "", (e) => e.finish(Exit.Timestamp), rare),
    row("cpuid", "0F A2", "", (e) => e.call(Host.cpuid), rare),
    ...PRIVILEGED.flatMap(([mnemonic, operands, ...opcodes]) =>
      opcodes.map((opcode) => row(mnemonic, opcode, operands, refuse, rare)),
    ),
  ];
}
