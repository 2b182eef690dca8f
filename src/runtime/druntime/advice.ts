import type { Advice } from "../advice.ts";

export const DRUNTIME_ADVICE: Advice = {
  noScanName: "NO_SCAN",

  unscannedData: {
    why: "druntime scans the static data of D modules only.",
    fix: "Call GC.addRange on the variable, or GC.addRoot on the pointer that you store there.",
  },
  noScanBlock: {
    why: "The collector never looks inside a NO_SCAN block, such as an array of bytes or integers.",
    fix: "Give the holding block a type with pointers, such as void[] or void*[], or drop GC.BlkAttr.NO_SCAN where you allocate it.",
  },
  interior: {
    why: "It points inside a NO_INTERIOR block, which only a pointer to its start keeps.",
    fix: "Keep a pointer to the start of the block too, or drop NO_INTERIOR where you allocate it.",
  },
  threadLocal: {
    why: "druntime scans the thread-local variables of D modules, and not pthread_setspecific's values.",
    fix: "Keep the pointer in a thread-local D variable, or call GC.addRoot on it while the thread holds it.",
  },
  addRange:
    "Call GC.addRange(p, size) on that memory before you store the pointer, and GC.removeRange(p) before you free it. Or allocate it with new.",
  keepPointer:
    "Keep a plain pointer to the block in a variable or in a scanned block, or call GC.addRoot(p) for as long as you need it.",
  addStack:
    "Use core.thread.Fiber, whose stacks are scanned. Or call GC.addRange on the coroutine's stack and on its saved context.",
  registerThread:
    "Call thread_attachThis() in the thread before it uses collected memory, and thread_detachThis() only afterwards. Or start it as a core.thread.Thread.",
  declarePointer:
    "Declare the field as a pointer, or in a union with one: a precise collector goes by its type.",
  alignField: "Align the field to 4 bytes: move it, or drop align(1).",
  finalizerOrder:
    "Do not follow references to collected objects in a destructor that the collector runs: test GC.inFinalizer first. Or call GC.addRoot on what it needs, and GC.removeRoot in the destructor.",
  freeBase:
    "Pass the start of the block: GC.free(GC.addrOf(p)). The .ptr of a large array is not its block's start.",
  dropFree:
    "Drop that call of GC.free or __delete, and leave the block to the collector. After GC.realloc, use only the pointer that it returns.",

  // gdc puts even immutable data with the rest.
  hasReadOnlyConstants: false,
  unscannedBlock: "an array from new or .dup, which is NO_SCAN if its elements have no pointers",
  scanPrecisely: "scan precisely (--DRT-gcopt=gc:precise; here --gc-opts conservative=0)",
  ignoreInterior: "allocate it with GC.BlkAttr.NO_INTERIOR",
  freeCall: "GC.free(GC.addrOf(p))",
  shrinkHeap: "call GC.collect() and then GC.minimize()",

  enableCollections: "Drop the call of GC.disable, or call GC.collect() from time to time.",
  removeRoot:
    "Call GC.removeRoot(p) once the block is done with. The block's own destructor cannot: a root never dies.",
  removeRange:
    "Call GC.removeRange(p) once that memory is done with. A destructor cannot, if the range keeps its object alive.",
};
