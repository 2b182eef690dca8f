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
    fix: "Keep a pointer to the start of the block too, or drop IGNORE_OFF_PAGE where you allocate it.",
  },
  threadLocal: {
    why: "Boehm's collector does not scan thread-local storage.",
    fix: "Call GC_add_roots on the variable in each thread that uses it, and GC_remove_roots before the thread ends.",
  },
  addRange:
    "Allocate that memory with GC_MALLOC_UNCOLLECTABLE, and free it with GC_FREE. Or call GC_add_roots(p, p + size) on it, and GC_remove_roots before you free it. Give a C++ container traceable_allocator.",
  keepPointer: KEEP_POINTER,
  addStack:
    "Call GC_add_roots on the coroutine's stack and on its saved context, or allocate both with GC_MALLOC.",
  registerThread:
    "Define GC_THREADS before you include gc.h in the file that calls pthread_create. Or call GC_register_my_thread in the thread before it uses collected memory.",
  declarePointer: "Set the field's bit in the bitmap that you give GC_make_descriptor, or use GC_MALLOC.",
  alignField: "Align the field to 4 bytes: move it, or drop the struct's packed attribute.",
  finalizerOrder: KEEP_POINTER,
  freeBase: "Pass the start of the block: GC_FREE(GC_base(p)).",
  dropFree:
    "Drop that call of GC_FREE, and leave the block to the collector. After GC_REALLOC, use only the pointer that it returns.",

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
