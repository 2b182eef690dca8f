import type { Process } from "../../linux/kernel/process.ts";
import { wordsIn } from "../debug-info.ts";

const MAX_ENTRIES = 64;

/**
 * The auxiliary vector, read from the initial stack. gdb uses it to find a PIE's address, the loader and the
 * vDSO.
 */
export function auxiliaryVector({ memory, program }: Process): Uint8Array {
  const { stackPointer, args, env } = program;
  const readWord = wordsIn(memory);
  // It follows argc, and the two lists with their nulls.
  const start = stackPointer + 4 * (args.length + env.length + 3);
  const words: number[] = [];
  for (let at = start; readWord(at) && words.length < 2 * MAX_ENTRIES; at += 8) {
    words.push(readWord(at) as number, readWord(at + 4) ?? 0);
  }
  return new Uint8Array(Uint32Array.of(...words, 0, 0).buffer);
}
