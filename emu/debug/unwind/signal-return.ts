// A libc's signal trampolines have no unwind tables, so they are known by their code.
import { Reg } from "../../cpu/registers.ts";
import { EIP, type FrameRules, type Rule } from "./rules.ts";

const OP_BASE_ESP = 0x74;
const OP_DEREF = 0x06;
/** Offsets into a struct sigcontext. The general registers run from eax downwards. */
const CONTEXT_EAX = 44;
const CONTEXT_EIP = 56;

/** DW_OP_breg4, with an offset of two LEB128 bytes. */
function fromStackPointer(offset: number, ...more: number[]): Uint8Array {
  return Uint8Array.of(OP_BASE_ESP, (offset & 0x7f) | 0x80, offset >> 7, ...more);
}

function rulesForContextAt(context: number): FrameRules {
  const registers: Rule[] = [];
  const saved = (offset: number): Rule => ({
    kind: "saved-expression",
    expression: fromStackPointer(offset),
  });
  for (let register = Reg.eax; register <= Reg.edi; register++) {
    registers[register] = saved(context + CONTEXT_EAX - 4 * register);
  }
  registers[EIP] = saved(context + CONTEXT_EIP);
  const expression = fromStackPointer(context + CONTEXT_EAX - 4 * Reg.esp, OP_DEREF);
  return { cfa: { register: Reg.esp, offset: 0, expression }, registers, isSignal: true };
}

const TRAMPOLINES = [
  // pop %eax; mov $__NR_sigreturn, %eax; int $0x80
  { code: [0x58, 0xb8, 119, 0, 0, 0, 0xcd, 0x80], rules: rulesForContextAt(4) },
  // mov $__NR_rt_sigreturn, %eax; int $0x80
  { code: [0xb8, 173, 0, 0, 0, 0xcd, 0x80], rules: rulesForContextAt(160) },
];

/** The rules for the frame of a signal, if these bytes start the code that its handler returns to. */
export function signalReturnRules(bytes: Uint8Array): FrameRules | undefined {
  return TRAMPOLINES.find(({ code }) => code.every((byte, index) => bytes[index] === byte))?.rules;
}
