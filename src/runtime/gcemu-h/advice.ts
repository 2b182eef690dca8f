import type { Advice } from "../advice.ts";

export const GCEMU_H_ADVICE: Advice = {
  noScanName: "NO_SCAN",

  unscannedData: {
    why: "That static data is not among the roots.",
    fix: "Call gc_addRange on the variable.",
  },
  noScanBlock: {
    why: "The collector never looks inside a NO_SCAN block.",
    fix: "Drop GC_NO_SCAN where you allocate the block that holds the pointer.",
  },
  interior: {
    why: "It points inside a GC_NO_INTERIOR block, which only a pointer to its start keeps.",
    fix: "Drop GC_NO_INTERIOR where you allocate the block, or keep a pointer to its start too.",
  },
  threadLocal: {
    why: "That thread-local storage is not among the roots.",
    fix: "Call gc_addRoot on the pointer while the thread holds it.",
  },
  addRange: (allocator) =>
    `Call gc_addRange(p, size, NULL) on the memory from ${allocator} before you store the pointer, and gc_removeRange(p) before you free it. Or allocate it with gc_malloc.`,
  extendRange:
    "Call gc_removeRange(p) and then gc_addRange(p, size, NULL) with the whole size, whenever that memory grows. gc_addRange alone does nothing for an address that it knows already.",
  pin: (from, until) => `Call gc_addRoot(p) ${from}, and gc_removeRoot(p) once ${until}.`,
  hiddenPointer: "Call gc_addRoot(p) for as long as you need the block, or keep a plain pointer to it too.",
  wholeStack: "Call gc_addRoot on the pointer while the thread holds it.",
  suspendedStack:
    "Before you switch stacks, call gc_addRange on the part of the thread's own that is in use.",
  switchStack: "Call gc_disable() before you switch stacks, and gc_enable() once you are back.",
  unblockSignals: "Leave the collector's signals out of that mask, with sigdelset.",
  keepOwner: "Call gc_addRoot(owner) before you use the resource, and gc_removeRoot(owner) afterwards.",
  keepPointer:
    "Keep a plain pointer to the block in a variable or in a scanned block, or call gc_addRoot(p) for as long as you need it.",
  addStack:
    "Call gc_addRange on the coroutine's stack and on its saved context, or allocate both with gc_malloc.",
  registerThread: "Start the thread with pthread_create.",
  declarePointer: "Name the field in the block's GC_POINTER_MAP, or allocate the block with a null map.",
  alignField: "Align the field to 4 bytes: move it, or drop the struct's packed attribute.",
  finalizerOrder:
    "Call gc_addRoot on each block that the finalizer needs, and gc_removeRoot in the finalizer. Or take those from malloc.",
  freeBase: "Pass the start of the block: gc_free(gc_addrOf(p)).",
  dropFree: "Drop that call of gc_free, and leave the block to the collector.",
  realloc: "gc_realloc",

  hasReadOnlyConstants: true,
  unscannedBlock: "a block with GC_NO_SCAN",
  scanPrecisely: "give the block a pointer map (GC_POINTER_MAP), which --gc cdgc heeds",
  ignoreInterior: "allocate it with GC_NO_INTERIOR",
  freeCall: "gc_free(gc_addrOf(p))",
  shrinkHeap: "call gc_collect() and then gc_minimize()",

  enableCollections: "Drop the call of gc_disable, or call gc_collect() from time to time.",
  removeRoot:
    "Call gc_removeRoot(p) once the block is done with. The block's own finalizer cannot: a root never dies.",
  removeRange:
    "Call gc_removeRange(p) once that memory is done with. A finalizer cannot, if the range keeps its block alive.",
};
