// Runs single instructions on the host's processor, in 64-bit mode.
import { spawnSync } from "node:child_process";
import { Decoder, DecoderOptions } from "iced-x86";
import { Exit } from "../../../../emu/cpu/cpu.ts";
import { compile } from "../../../support/compile.ts";
import type { Instruction } from "./instruction.ts";
import { CODE, Place, Trial } from "./trial.ts";

/** With it, 64-bit mode computes addresses as 32-bit mode does without. */
const ADDRESS_SIZE_PREFIX = 0x67;

/** By the number of the exception. The rest reach a program as general protection faults do. */
const EXITS = {
  0: Exit.DivideError,
  1: Exit.Trap,
  3: Exit.Trap,
  6: Exit.InvalidOpcode,
  14: Exit.MemoryFault,
  16: Exit.X87Error,
  19: Exit.SimdError,
};

function meaning(bytes: Uint8Array, bitness: number) {
  const decoder = new Decoder(bitness, bytes, DecoderOptions.None);
  const decoded = decoder.decode();
  const { code, memoryBase, memoryIndex } = decoded;
  const addressing = `${decoded.opKind(0)} ${decoded.opKind(1)} ${memoryBase} ${memoryIndex}`;
  decoded.free();
  decoder.free();
  return `${code} ${addressing}`;
}

/** Whether the instruction means the same to the host as to gcemu. */
export function suitsHost({ bytes, mnemonic, namesSegment, text }: Instruction) {
  // The host has a 64-bit kernel's selectors, a kernel that answers for some instructions, and newer ones.
  if (process.arch !== "x64" || namesSegment || /^(l[fgs]s|iret|retf)|far/.test(text)) return false;
  if (/^(int|cpuid|rdtsc|s[gil]dt|str|smsw|rdpmc|[tl]zcnt)$/.test(mnemonic)) return false;
  return meaning(bytes, 32) === meaning(Uint8Array.of(ADDRESS_SIZE_PREFIX, ...bytes), 64);
}

function trialAt(bytes: Buffer, index: number) {
  return new Trial(bytes.subarray(index * Place.End, (index + 1) * Place.End));
}

let executable: string | undefined;

export function runOnHost(trials: Trial[]) {
  if (trials.length === 0) return [];
  const flags = ["-O1", "-static-pie", "-mno-red-zone", "-fno-stack-protector"];
  executable ??= compile("test/emu/cpu/differential/host.c", { flags, native: true });
  const input = Buffer.concat(trials.map(({ bytes }) => bytes));
  for (const index of trials.keys()) trialAt(input, index).code.copyWithin(1, 0)[0] = ADDRESS_SIZE_PREFIX;
  const { stdout } = spawnSync(executable, { input, maxBuffer: input.length, timeout: 240_000 });
  if (stdout.length < input.length) throw new Error(`the host stopped at trial ${stdout.length / Place.End}`);
  return trials.map((_, index) => {
    const result = trialAt(stdout, index);
    const exit = EXITS[result.word(Place.Exit)] ?? Exit.ProtectionFault;
    result.setWord(Place.Exit, exit);
    result.setWord(Place.Eip, Math.max(result.word(Place.Eip) - 1, CODE));
    if (exit !== Exit.MemoryFault) result.setWord(Place.FaultAddress, 0);
    return result;
  });
}
