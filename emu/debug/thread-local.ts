// Where a thread keeps each module's thread-local variables: variant II of "ELF Handling for TLS".

import type { Module, Segment } from "../elf/elf.ts";
import type { Address } from "../memory/pages.ts";
import type { ReadWord } from "./dwarf/expression.ts";
import type { Range } from "./ranges.ts";

/** The second word of the thread's control block points at its dynamic thread vector. */
const VECTOR_OFFSET = 4;
const NOT_ALLOCATED = 0xffffffff;

/** The executable's block ends at the thread pointer, and is aligned as its image is. */
function staticBlock({ address, memorySize, alignment }: Segment, threadPointer: Address): Address {
  return threadPointer - memorySize - (-(address + memorySize) & (Math.max(alignment, 1) - 1));
}

/** Loaders number the modules that have TLS from 1, in the order in which they load them. */
function dynamicBlock(
  id: number,
  isMusl: boolean,
  threadPointer: Address,
  readWord: ReadWord,
): Address | undefined {
  const vector = readWord(threadPointer + VECTOR_OFFSET);
  if (!vector) return undefined;
  // musl keeps the length in entry 0. glibc keeps it before that, and its entries have two words.
  const length = readWord(isMusl ? vector : vector - 8) ?? 0;
  const block = id <= length ? readWord(vector + id * (isMusl ? 4 : 8)) : undefined;
  return block === NOT_ALLOCATED ? undefined : block;
}

/** The blocks that the thread has. The first module is the executable. */
export function threadLocalBlocks(
  modules: readonly Module[],
  threadPointer: Address,
  readWord: ReadWord,
): (Range & { module: Module })[] {
  const isMusl = modules[0]?.elf.interpreter?.includes("ld-musl") ?? false;
  let id = 0;
  return modules.flatMap((module) => {
    const { tls } = module.elf;
    if (!tls?.memorySize) return [];
    id++;
    const start =
      module === modules[0]
        ? staticBlock(tls, threadPointer)
        : dynamicBlock(id, isMusl, threadPointer, readWord);
    return start ? { start, end: start + tls.memorySize, module } : [];
  });
}
