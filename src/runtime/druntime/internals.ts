// What --gc own observes in druntime's collector, core.internal.gc.impl.conservative.gc.
import type { Module } from "../../../emu/elf/elf.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import { type Address, PAGE_SIZE } from "../../../emu/memory/pages.ts";
import { findSymbol, peek } from "../host/guest-data.ts";
import { functionsNamed, traceCalls } from "../observe/calls.ts";
import type { CollectorInternals } from "../observe/observed.ts";

const MODULE = "_D4core8internal2gc4impl12conservativeQw";
/** The offsets of the fields of struct Pool. Eight bitmaps of two words each lie before the counts. */
const POOL = { baseAddr: 0, topAddr: 4, freepages: 80 };

/** Follows the pools as they are made. One that has been freed no longer holds its bounds. */
function poolReader(process: Process, newPool: Address[]): CollectorInternals["heap"] {
  let pools: { at: Address; base: Address; top: Address }[] = [];
  let peak = 0;
  const boundsAt = (at: Address) => ({
    base: peek(process, at + POOL.baseAddr),
    top: peek(process, at + POOL.topAddr),
  });
  const heap: CollectorInternals["heap"] = () => {
    pools = pools.filter(({ at, base, top }) => boundsAt(at).base === base && boundsAt(at).top === top);
    const size = pools.reduce((sum, { base, top }) => sum + top - base, 0);
    const freePages = pools.reduce((sum, { at }) => sum + peek(process, at + POOL.freepages), 0);
    peak = Math.max(peak, size);
    return { size, free: freePages * PAGE_SIZE, peak };
  };
  traceCalls(process, newPool, {
    returned({ registers }): void {
      const at = registers.eax >>> 0;
      if (at !== 0) pools = [...pools.filter((pool) => pool.at !== at), { at, ...boundsAt(at) }];
      heap();
    },
  });
  return heap;
}

export function druntimeInternals(process: Process, module: Module): CollectorInternals | undefined {
  const [collects, newPool, stops, resumes] = [
    `${MODULE}3Gcx11fullcollect`,
    `${MODULE}3Gcx7newPool`,
    "thread_suspendAll",
    "thread_resumeAll",
  ].map((name) => functionsNamed(module, name));
  const count = findSymbol(process, `${MODULE}14numCollectionsk`);
  if (count === undefined || [collects, newPool, stops, resumes].some(({ length }) => length === 0))
    return undefined;
  const completedCollections = (): number => peek(process, count);
  return { collects, stops, resumes, completedCollections, heap: poolReader(process, newPool) };
}
