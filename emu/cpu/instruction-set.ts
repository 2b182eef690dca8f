import { CpuidFeature, type Instruction, Mnemonic } from "iced-x86";

/** The parts of x86 that the machine has: an i686 with MMX, SSE and SSE2. */
const FEATURES = new Set([
  CpuidFeature.INTEL8086,
  CpuidFeature.INTEL186,
  CpuidFeature.INTEL286,
  CpuidFeature.INTEL386,
  CpuidFeature.INTEL486,
  CpuidFeature.CPUID,
  CpuidFeature.TSC,
  CpuidFeature.CX8,
  CpuidFeature.CMOV,
  CpuidFeature.MULTIBYTENOP,
  CpuidFeature.PAUSE,
  CpuidFeature.FPU,
  CpuidFeature.FPU287,
  CpuidFeature.FPU387,
  CpuidFeature.MMX,
  CpuidFeature.FXSR,
  CpuidFeature.SSE,
  CpuidFeature.SSE2,
  CpuidFeature.CLFSH,
]);

/** Newer instructions that an older processor runs as a nop or a bit scan. Compilers count on that. */
const HARMLESS = new Set([
  Mnemonic.Endbr32,
  Mnemonic.Endbr64,
  Mnemonic.Rdsspd,
  Mnemonic.Cldemote,
  Mnemonic.Tzcnt,
  Mnemonic.Lzcnt,
]);

/** The extensions that an instruction needs and the machine lacks. */
export function missingFeatures(instruction: Instruction): CpuidFeature[] {
  if (HARMLESS.has(instruction.mnemonic)) return [];
  return [...instruction.cpuidFeatures()].filter((feature) => !FEATURES.has(feature));
}
