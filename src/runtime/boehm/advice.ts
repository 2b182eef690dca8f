import type { Advice } from "../advice.ts";

const KEEP_POINTER =
  "Keep a plain pointer to the block in a variable or in a scanned block, or allocate it with GC_MALLOC_UNCOLLECTABLE.";

export const BOEHM_ADVICE: Advice = {
  noScanName: "atomic",

  unscannedData: {
    why: "That static data has been excluded from the roots.",
    fix: "Leave the variable out of GC_exclude_static_roots, or call GC_add_roots on it.",
  },
  noScanBlock: {
    why: "The collector never looks inside an atomic block.",
    fix: "Allocate the block that holds the pointer with GC_MALLOC, not GC_MALLOC_ATOMIC.",
  },
  interior: {
    why: "It points beyond the first page of a block that was allocated to ignore such pointers.",
    fix: "Drop IGNORE_OFF_PAGE where you allocate the block, or keep a pointer to its start too.",
  },
  threadLocal: {
    why: "Boehm's collector does not scan thread-local storage.",
    fix: "Call GC_add_roots on the variable in each thread that uses it, and GC_remove_roots before the thread ends.",
  },
  addRange: (allocator) =>
    allocator.startsWith("mmap")
      ? "Call GC_add_roots(p, p + size) on that memory, and GC_remove_roots before you unmap it."
      : `Allocate that memory with GC_MALLOC_UNCOLLECTABLE in place of ${allocator}, and free it with GC_FREE. Or call GC_add_roots(p, p + size) on it, and GC_remove_roots before you free it.`,
  extendRange: "Call GC_add_roots on all of that memory, and again whenever it grows.",
  cxx: {
    container: (name) => `Give that ${name} traceable_allocator, from gc/gc_allocator.h.`,
    object: "Allocate that object with new (NoGC), from gc/gc_cpp.h, or derive its class from gc.",
  },
  pin: (_from, until) =>
    `Allocate the block with GC_MALLOC_UNCOLLECTABLE, and call GC_FREE once ${until}. Or keep a pointer to it in static data for that long.`,
  hiddenPointer:
    "If the pointer is meant to be weak, register it with GC_general_register_disappearing_link, and test it for 0 before each use. If not, keep a plain pointer too.",
  registerOffset: (offset) =>
    `Call GC_register_displacement(${offset}) after GC_INIT, or leave interior pointers on.`,
  wholeStack:
    "A hook given to GC_set_push_other_roots must call the one that it replaces, which pushes the stacks. A bottom given to GC_set_stackbottom or GC_register_my_thread must lie above every frame that holds a pointer.",
  suspendedStack:
    "Before you switch stacks, call GC_add_roots on the part of the thread's own stack that is in use, and GC_remove_roots once you are back. After GC_set_stackbottom, the collector scans only the new stack.",
  switchStack:
    "Call GC_set_stackbottom at each switch of stacks, with the top of the new one, and keep the stacks that are suspended among the roots. Or call GC_disable while a coroutine runs.",
  unblockSignals:
    "Leave the collector's signals out of that mask: sigdelset(&set, GC_get_suspend_signal()), and the same for GC_get_thr_restart_signal().",
  keepOwner:
    "Call GC_reachable_here(owner) after the last use of the resource. Or release the resource by hand, and register no finalizer.",
  keepPointer: KEEP_POINTER,
  addStack:
    "Call GC_add_roots on the coroutine's stack and on its saved context, or allocate both with GC_MALLOC.",
  registerThread:
    "Define GC_THREADS before you include gc.h in the file that calls pthread_create. Or call GC_register_my_thread in the thread before it uses collected memory.",
  declarePointer: "Set the field's bit in the bitmap that you give GC_make_descriptor, or use GC_MALLOC.",
  alignField: "Align the field to 4 bytes: move it, or drop the struct's packed attribute.",
  finalizerOrder: KEEP_POINTER,
  freeBase:
    "Pass the start of the block: GC_FREE(GC_base(p)). The real collector does not ignore such a call, but damages its heap.",
  dropFree: "Drop that call of GC_FREE, and leave the block to the collector.",
  realloc: "GC_REALLOC",

  hasReadOnlyConstants: true,
  unscannedBlock: "a block from GC_MALLOC_ATOMIC",
  scanPrecisely: "describe the block with GC_MALLOC_EXPLICITLY_TYPED",
  ignoreInterior: "allocate it with GC_MALLOC_IGNORE_OFF_PAGE",
  freeCall: "GC_FREE(GC_base(p))",
  shrinkHeap: "call GC_gcollect_and_unmap()",

  enableCollections: "Drop the call of GC_disable, or call GC_enable and GC_gcollect from time to time.",
  removeRoot: "Clear the root once its block is done with.",
  removeRange: "Call GC_remove_roots on that memory once it is done with, or clear it.",
  breakFinalizerCycle:
    "Register the finalizer with GC_register_finalizer_no_order. An ordered one never runs for a block on a cycle, and frees a chain by one block in each collection.",
};
