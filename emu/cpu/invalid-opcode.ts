// Only a crash needs this file, so import it lazily.
import {
  CpuidFeature,
  Decoder,
  DecoderOptions,
  Formatter,
  FormatterSyntax,
  type Instruction,
} from "iced-x86";
import type { Address } from "../memory/pages.ts";
import { missingFeatures } from "./instruction-set.ts";

/** The extensions that a compiler can be told to leave out: their usual names, and GCC's. */
const OPTIONS: [feature: RegExp, name: string, option: string][] = [
  [/^SSE4_([12])$/, "SSE4.$1", "sse4.$1"],
  [/^AVX512.*/, "AVX-512", "avx512f"],
  [/^BMI1$/, "BMI1", "bmi"],
  [/^PCLMULQDQ$/, "PCLMULQDQ", "pclmul"],
  [/^RDRAND$/, "RDRAND", "rdrnd"],
  [/^PREFETCHW$/, "PREFETCHW", "prfchw"],
  [/^D3NOW.*/, "3DNow!", "3dnow"],
  [
    /^(S?SSE3|SSE4A|AVX2?|FMA4?|F16C|BMI2|POPCNT|MOVBE|ADX|AES|SHA|GFNI|XOP|TBM|RTM|RDSEED|XSAVE)$/,
    "$1",
    "$1",
  ],
];

const BASELINE = "-march=pentium4 (for LDC, -mcpu=pentium4)";

export interface InvalidOpcode {
  /** In Intel's syntax, or the first bytes if they are no instruction. */
  disassembly: string;
  /** The cause and the remedy, in a sentence or two. */
  advice: string;
}

export function disassemble(instruction: Instruction): string {
  const formatter = new Formatter(FormatterSyntax.Intel);
  formatter.spaceAfterOperandSeparator = true;
  formatter.hexPrefix = "0x";
  formatter.hexSuffix = "";
  formatter.uppercaseHex = false;
  const text = formatter.format(instruction);
  formatter.free();
  return text;
}

function adviceFor(instruction: Instruction, disassembly: string): string {
  if (/^ud[012]\b/.test(disassembly)) {
    return "The program stopped itself, as __builtin_trap() and D's assert(0) do.";
  }
  const [missing] = missingFeatures(instruction);
  if (missing === undefined) return "gcemu does not run this instruction, which compilers do not emit.";
  const feature = CpuidFeature[missing];
  const [pattern, name, option] = OPTIONS.find(([candidate]) => candidate.test(feature)) ?? [/.*/, feature];
  const own = option ? `-mno-${feature.replace(pattern, option).toLowerCase()}, or with ` : "";
  return `It needs ${feature.replace(pattern, name)}, and gcemu stops at SSE2. Build with ${own}${BASELINE}.`;
}

/** Says why the instruction that starts with these bytes raised SIGILL. 15 bytes hold any instruction. */
export function explainInvalidOpcode(bytes: Uint8Array, address: Address): InvalidOpcode {
  const decoder = new Decoder(32, bytes, DecoderOptions.None);
  decoder.ip = BigInt(address);
  const instruction = decoder.decode();
  try {
    if (instruction.isInvalid) {
      const first = [...bytes.subarray(0, 4)].map((byte) => byte.toString(16).padStart(2, "0"));
      return {
        disassembly: `(bad) ${first.join(" ")}`,
        advice: "These bytes are no instruction: the program may have jumped through a bad pointer.",
      };
    }
    const disassembly = disassemble(instruction);
    return { disassembly, advice: adviceFor(instruction, disassembly) };
  } finally {
    instruction.free();
    decoder.free();
  }
}
