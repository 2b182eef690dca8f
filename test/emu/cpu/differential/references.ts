// Where a reference cannot be trusted.

import { Exit } from "../../../../emu/cpu/cpu.ts";
import { Fxsave, Reg } from "../../../../emu/cpu/registers.ts";
import { Flag } from "../../../../emu/cpu/wasm/flags.ts";
import type { Instruction } from "./instruction.ts";
import { Place, type Trial } from "./trial.ts";

type Applies = (instruction: Instruction, ours: Trial, unicorn: Trial) => boolean;

const computesFloats = ({ mnemonic, usesVectors }: Instruction) =>
  usesVectors && /^((add|sub|mul|div|r?sqrt|rcp|min|max|cmp)[ps][sd]$|u?comis|cvt)/.test(mnemonic);

function differOnlyInNaNs(a: Trial, b: Trial, size: number) {
  const lanes = Array.from({ length: 128 / size }, (_, lane) => Fxsave.Xmm + size * lane);
  const read = ({ fpu }: Trial, at: number) => (size === 4 ? fpu.readFloatLE(at) : fpu.readDoubleLE(at));
  const differing = lanes.filter((at) => a.fpu.compare(b.fpu, at, at + size, at, at + size) !== 0);
  return differing.length > 0 && differing.every((at) => Number.isNaN(read(a, at)));
}

/**
 * The known errors of Unicorn 2.0.1. A difference that one explains is left to the host's processor to
 * decide.
 */
const UNICORN_ERRATA: Record<string, Applies> = {
  "does not check alignment": ({ memory }, outcome) =>
    memory[0]?.size === 16 && outcome.word(Place.Exit) === Exit.ProtectionFault,
  "does half of a 16-byte access before it faults": ({ memory }, outcome) =>
    memory[0]?.size === 16 && outcome.word(Place.Exit) === Exit.MemoryFault,
  "lacks the second encodings of test and nop": ({ mnemonic }, _, reference) =>
    /^(test|.*nop|prefetch.*|cldemote)$/.test(mnemonic) && reference.word(Place.Exit) === Exit.InvalidOpcode,
  "refuses a predicate above 7": ({ mnemonic }, _, reference) =>
    /^cmp[ps][sd]$/.test(mnemonic) && reference.word(Place.Exit) === Exit.InvalidOpcode,
  "sets the flags of lock neg from the operand": ({ text }) => text.startsWith("lock neg"),
  "takes the operand of ret as signed": ({ text }) => /ret.* 0x[89a-f]...$/.test(text),
  "lets ds, es and ss change, which gcemu keeps flat": ({ text }, ours) =>
    /\b(mov |pop |l)[des]s\b/.test(text) && ours.word(Place.Exit) === Exit.ProtectionFault,
  "does not probe the frame that enter makes": ({ mnemonic }, ours) => mnemonic === "enter" && ours.faulted,
  "sets all of ebp in a 16-bit enter": ({ mnemonic, short }) => mnemonic === "enter" && short,
  "takes any value for MXCSR": ({ mnemonic }, ours) => mnemonic === "ldmxcsr" && ours.faulted,
  "raises no SSE exceptions": (_, ours) => ours.word(Place.Exit) === Exit.SimdError,
  "treats denormals otherwise under DAZ, FTZ and in reciprocals": (instruction, ours) =>
    computesFloats(instruction) && (isApproximate(instruction) || (ours.word(Fxsave.Mxcsr) & 0x8040) !== 0),
  "picks between two NaNs as the x87 does": (instruction, ours, unicorn) =>
    computesFloats(instruction) &&
    differOnlyInNaNs(ours, unicorn, instruction.contents === "singles" ? 4 : 8),
  "mishandles TOP in emms, and in conversions from memory": ({ text }) => /^(emms|cvtpi2p.*\])$/.test(text),
};

/** A shift's count. One in cl is known only from a trial. */
function countOf({ text }: Instruction, before?: Trial) {
  const count = text.endsWith("cl") ? before?.general[Reg.ecx] : Number(text.split(" ").at(-1));
  return count === undefined ? undefined : count & 31;
}

/** The flags that the manual leaves undefined. For shifts, iced does not know all its rules. */
export function undefinedFlagsOf(instruction: Instruction, before?: Trial) {
  const { mnemonic, flagsUndefined, operandSize } = instruction;
  if (!/^(s[ah]|r[oc])[lr]d?$/.test(mnemonic)) return flagsUndefined;
  const count = countOf(instruction, before) ?? 31;
  if (count <= 1) return count && flagsUndefined & ~Flag.OF;
  const shiftsAllOut = /^(sh[lr]|sal)$/.test(mnemonic) && count >= 8 * operandSize;
  return flagsUndefined | Flag.OF | (shiftsAllOut ? Flag.CF : 0);
}

/** Whether the manual leaves the whole result undefined. */
export function isUndefined(instruction: Instruction, before?: Trial) {
  const { mnemonic, operandSize } = instruction;
  if (operandSize !== 2) return false;
  return mnemonic === "bswap" || (/^sh[lr]d$/.test(mnemonic) && (countOf(instruction, before) ?? 31) > 16);
}

/** Processors differ in which of its accesses faults first, and in what it has done by then. */
export function faultsInItsOwnWay({ mnemonic, text }: Instruction) {
  return /^(pusha|popa|enter|maskmov|iret|retf|bound)/.test(mnemonic) || text.includes("far");
}

/** The manual bounds only the relative error of these. */
export function isApproximate({ mnemonic }: Instruction) {
  return /^(rcp|rsqrt).s$/.test(mnemonic);
}

/** Whether an instruction can stand anywhere in a program, and has one right result there. */
export function fitsInProgram(instruction: Instruction) {
  const { mnemonic, flow, privileged, writesEsp, namesSegment, memory } = instruction;
  if (flow !== "Next" || privileged || writesEsp || namesSegment) return false;
  if (
    isUndefined(instruction) ||
    isApproximate(instruction) ||
    /^(bound|..mxcsr|l[defgs]s|rdtsc|s[gil]dt|str|smsw|rdpmc)$/.test(mnemonic)
  )
    return false;
  // Others would mostly fault, or overwrite a return address.
  return memory.every(({ base, index, baseMask, displacement }) =>
    base === Reg.esp ? index === undefined && Math.abs(displacement + 72) <= 56 : baseMask !== 0xffff,
  );
}

/** The erratum that explains why Unicorn differs, if one does. */
export function erratumIn(instruction: Instruction, ours: Trial, unicorn: Trial) {
  return Object.keys(UNICORN_ERRATA).find((erratum) => UNICORN_ERRATA[erratum](instruction, ours, unicorn));
}
