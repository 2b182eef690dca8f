// Reads a guest's variables without side effects: no guard trips, and a bad pointer does not fault.
import type { Machine } from "../../../emu/linux/machine.ts";
import { type Address, pageOf } from "../../../emu/memory/pages.ts";

const LONGEST_STRING = 4096;

/** Memory that cannot be read counts as zero. */
export function peek({ memory }: Machine, address: Address): number {
  const readable = memory.isReadable(pageOf(address)) && memory.isReadable(pageOf(address + 3));
  return readable ? memory.view.getUint32(address >>> 0, true) : 0;
}

/** A D string is a length and a pointer. */
export function dStringAt(machine: Machine, slice: Address): string {
  const start = peek(machine, slice + 4);
  const length = Math.min(peek(machine, slice), LONGEST_STRING);
  return Buffer.from(machine.memory.bytes.subarray(start, start + length)).toString();
}

/** As the loader resolves a name: the program's own definition, or its copy of a variable, comes first. */
export function findSymbol({ process }: Machine, name: string): Address | undefined {
  for (const { elf, bias } of process.modules.all) {
    const symbol = elf.symbols.find(name);
    if (symbol) return symbol.address + bias;
  }
  return undefined;
}
