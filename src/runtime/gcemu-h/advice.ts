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
    fix: "Keep a pointer to the start of the block too, or drop GC_NO_INTERIOR where you allocate it.",
  },
  threadLocal: {
    why: "That thread-local storage is not among the roots.",
    fix: "Call gc_addRoot on the pointer while the thread holds it.",
  },
  addRange:
    "Call gc_addRange(p, size, NULL) on that memory before you store the pointer, and gc_removeRange(p) before you free it. Or allocate it with gc_malloc.",
  keepPointer:
    "Keep a plain pointer to the block in a variable or in a scanned block, or call gc_addRoot(p) for as long as you need it.",
  addStack:
    "Call gc_addRange on the coroutine's stack and on its saved context, or allocate both with gc_malloc.",
  registerThread: "Start the thread with pthread_create.",
  declarePointer: "Name the field in the block's GC_POINTER_MAP, or allocate the block with a null map.",
  alignField: "Align the field to 4 bytes: move it, or drop the struct's packed attribute.",
  finalizerOrder:
    "Do not follow pointers to collected blocks in a finalizer. Take what it needs from malloc, or call gc_addRoot on that, and gc_removeRoot in the finalizer.",
  freeBase: "Pass the start of the block: gc_free(gc_addrOf(p)).",
  dropFree:
    "Drop that call of gc_free, and leave the block to the collector. After gc_realloc, use only the pointer that it returns.",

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
