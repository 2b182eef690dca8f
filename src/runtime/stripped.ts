// Programs whose runtime is linked in statically, and whose symbols are gone.
import { separateDebugSections } from "../../emu/debug/debug-link.ts";
import type { ElfFile, Module } from "../../emu/elf/elf.ts";
import { RUNTIMES } from "./runtimes.ts";

/** Whether a file shows, by a text that stripping leaves, that it has a runtime in it. */
export function hasRuntimeSignature({ bytes }: ElfFile): boolean {
  const file = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return RUNTIMES.some(({ signature }) => signature !== undefined && file.includes(signature));
}

/** Whether an executable could have a collector that no symbol shows. A wholly static one always could. */
export function mayHideRuntime(elf: ElfFile): boolean {
  return elf.symbols.stripped && (elf.interpreter === undefined || hasRuntimeSignature(elf));
}

/** Gives such an executable the symbols of its separate debug file, if it has one. */
export function restoreSymbols({ elf, path }: Module): void {
  const table = mayHideRuntime(elf) ? separateDebugSections(path, elf.sections)?.symbols() : undefined;
  if (table) elf.useSymbols(table);
}
