// Reads a guest's variables without side effects: no guard trips, and a bad pointer does not fault.
import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Address } from "../../../emu/memory/pages.ts";

const LONGEST_STRING = 4096;

/** Memory that cannot be read counts as zero. */
export function peek({ memory }: Process, address: Address): number {
  return memory.peekWord(address) ?? 0;
}

/** A D string is a length and a pointer. */
export function dStringAt(process: Process, slice: Address): string {
  const start = peek(process, slice + 4);
  const length = Math.min(peek(process, slice), LONGEST_STRING);
  return Buffer.from(process.memory.bytes.subarray(start, start + length)).toString();
}

/** As the loader resolves a name: the program's own definition, or its copy of a variable, comes first. */
export function findSymbol(process: Process, name: string): Address | undefined {
  for (const { elf, bias } of process.modules.all) {
    const symbol = elf.symbols.find(name);
    if (symbol) return symbol.address + bias;
  }
  return undefined;
}
