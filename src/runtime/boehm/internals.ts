// What --gc own observes in Boehm's collector 8.2.
import type { Module } from "../../../emu/elf/elf.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import { findSymbol, peek } from "../host/guest-data.ts";
import { functionsNamed } from "../observe/calls.ts";
import { functionsUsingText } from "../observe/find-function.ts";
import type { CollectorInternals } from "../observe/observed.ts";

/** The shared library exports neither of these functions, but each is the only one that can log its text. */
const LOGGED = {
  GC_try_to_collect_inner: "Initiating full world-stop collection!",
  GC_stopped_mark: "\n--> Marking for collection #",
};

/** The offsets of the fields of GC_arrays. The heap's size never goes down. */
const ARRAYS = { heapsize: 0, largeFreeBytes: 12 };

function find(module: Module, name: keyof typeof LOGGED): Address[] {
  const named = functionsNamed(module, name);
  return named.length > 0 ? named : functionsUsingText(module, LOGGED[name]);
}

export function boehmInternals(process: Process, module: Module): CollectorInternals | undefined {
  const [collect, mark] = [find(module, "GC_try_to_collect_inner"), find(module, "GC_stopped_mark")];
  const [count, arrays] = [findSymbol(process, "GC_gc_no"), findSymbol(process, "GC_arrays")];
  if (collect.length === 0 || mark.length === 0 || count === undefined || arrays === undefined)
    return undefined;
  return {
    // In incremental mode, an allocation calls GC_stopped_mark directly.
    collects: [...collect, ...mark],
    stops: mark,
    resumes: mark,
    completedCollections: () => peek(process, count),
    heap() {
      const size = peek(process, arrays + ARRAYS.heapsize);
      return { size, free: peek(process, arrays + ARRAYS.largeFreeBytes), peak: size };
    },
  };
}
