// Sets the registers and memory that an instruction needs if it is to do something other than fault.
import { Fxsave, Reg, USER_CS, USER_DS } from "../../../../emu/cpu/registers.ts";
import type { Random } from "../../../../emu/random.ts";
import { pick } from "../x87/values.ts";
import type { Instruction } from "./instruction.ts";
import { address, mxcsr } from "./operands.ts";
import { TLS_SELECTOR } from "./runner.ts";
import { CODE, type Trial } from "./trial.ts";

const KERNEL_DS = 0x68;

/** The registers to set first, and their values. With `mayOverrun`, an access may run past the data. */
export function addressRegisters(random: Random, instruction: Instruction, mayOverrun: boolean) {
  const values = new Map<Reg, number>();
  const { mnemonic, memory, general, repeats } = instruction;
  if (repeats)
    values.set(Reg.ecx, random.below(mayOverrun && !random.below(8) ? 3000 : pick(random, [3, 40])));
  if (mnemonic.startsWith("bt") && memory.length > 0 && general[1] !== undefined) {
    values.set(general[1], random.below(4000) - 2000);
  }
  for (const { base, index, scale, displacement, size, baseMask, indexMask } of memory) {
    const baseIsFree = base !== undefined && base !== Reg.esp;
    if (index !== undefined) values.set(index, baseIsFree ? random.word() : 16 * random.below(2));
    if (!baseIsFree || values.has(base)) continue;
    const indexed = index === undefined ? 0 : ((values.get(index) as number) & indexMask) * scale;
    const offset = address(random, size, mayOverrun) - displacement - indexed;
    values.set(base, (offset & baseMask) | (random.word() & ~baseMask));
  }
  return values;
}

/** Not TF or AC, which gcemu does not act on, nor VM, which Unicorn lets a program set. */
const someFlags = (random: Random) => random.word() & ~0x60100;

/** Only fs and gs can take another selector than the one that they hold. */
function someSelector(random: Random, text: string) {
  if (random.below(4) === 0) return pick(random, [KERNEL_DS, 0x1233]);
  if (/\b(mov |pop |l)[fg]s\b/.test(text)) return pick(random, [0, TLS_SELECTOR, TLS_SELECTOR + 8, USER_DS]);
  return /far|retf|iret/.test(text) ? USER_CS : USER_DS;
}

/** A valid operand, for an instruction that accepts few values. */
function specialOperand(random: Random, { mnemonic, text, flow, namesSegment, short }: Instruction) {
  const target = CODE + 16 + random.below(512);
  const Words = short ? Uint16Array : Uint32Array;
  if (/^(l[defgs]s|retf|iret)|far/.test(text))
    return Words.of(target, someSelector(random, text), someFlags(random));
  if (/Return|Indirect/.test(flow)) return Uint32Array.of(target);
  if (mnemonic.startsWith("popf")) return Uint32Array.of(someFlags(random));
  if (mnemonic === "ldmxcsr") return Uint32Array.of(mxcsr(random) | (random.below(8) ? 0 : 1 << 31));
  return namesSegment ? Uint32Array.of(someSelector(random, text)) : undefined;
}

/** Prepares a trial that is one instruction. */
export function prepareOperands(random: Random, instruction: Instruction, trial: Trial) {
  const { general } = trial;
  const { memory } = instruction;
  if (memory.some(({ base, displacement }) => base === Reg.esp && Math.abs(displacement) <= 32)) {
    general[Reg.esp] = address(random, 8, true);
  }
  for (const [reg, value] of addressRegisters(random, instruction, true)) general[reg] = value;

  const special = specialOperand(random, instruction);
  const source = instruction.general.findLast((reg) => reg !== undefined);
  if (memory.length === 0) {
    if (special && source !== undefined) general[source] = special[0];
    return;
  }
  const { base, index, scale, displacement, baseMask, indexMask } = memory[0];
  const part = (reg: number | undefined, mask: number) => (reg === undefined ? 0 : general[reg] & mask);
  const operand = (part(base, baseMask) + part(index, indexMask) * scale + displacement) >>> 0;
  if (special) {
    trial.poke(operand, special);
  } else if (random.below(4) === 0) {
    // Equal operands, which chance would seldom give.
    const xmm = Fxsave.Xmm + 16 * Number(instruction.text.match(/xmm(\d)/)?.[1] ?? 0);
    const words = Uint32Array.of(general[pick(random, [Reg.eax, source ?? Reg.eax])], general[Reg.edx]);
    trial.poke(operand, instruction.usesVectors ? trial.fpu.subarray(xmm, xmm + 16) : words);
  }
}
