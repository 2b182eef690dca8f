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
    fix: "Drop NO_INTERIOR where you allocate the block, or keep a pointer to its start too.",
  },
  threadLocal: {
    why: "druntime scans the thread-local variables of D modules, and not pthread_setspecific's values.",
    fix: "Call GC.addRoot on the pointer while the thread holds it, or keep it in a thread-local D variable.",
  },
  addRange: (allocator) =>
    `Call GC.addRange(p, size) on the memory from ${allocator} before you store the pointer, and GC.removeRange(p) before you free it. Or allocate it with new.`,
  extendRange:
    "Call GC.removeRange(p) and then GC.addRange(p, size) with the whole size, whenever that memory grows. GC.addRange alone does nothing for an address that it knows already.",
  pin: (from, until) => `Call GC.addRoot(p) ${from}, and GC.removeRoot(p) once ${until}.`,
  hiddenPointer: "Call GC.addRoot(p) for as long as you need the block, or keep a plain pointer to it too.",
  wrongTypeFlags: (type) =>
    `Call GC.clrAttr(cast(void*) object, GC.BlkAttr.NO_SCAN) after each new. That only works around the fault: the flags in the TypeInfo of ${type} say that it has no pointers, which is wrong, and may be the compiler's bug.`,
  wholeStack:
    "Keep the pointer in a frame below the call that attaches the thread, or call GC.addRoot on it.",
  suspendedStack: "Use core.thread.Fiber, which keeps the stack that it leaves among the roots.",
  switchStack:
    "Use core.thread.Fiber, which tells the collector of each switch of stacks. Or call GC.disable() before you switch, and GC.enable() once you are back.",
  unblockSignals:
    "Leave druntime's two signals out of that mask, with sigdelset: SIGUSR1 and SIGUSR2 up to druntime 2.100, and SIGRTMIN and SIGRTMIN + 1 after it.",
  finalizerCalls:
    "Start the destructor with `if (GC.inFinalizer) return;`, and call destroy on the object wherever that work must be done. Or make the destructor @nogc, so that the compiler finds each allocation.",
  keepOwner:
    "Call GC.addRoot(cast(void*) owner) before you use the resource, and GC.removeRoot afterwards. A variable that is not read again does not keep its object.",
  keepPointer:
    "Keep a plain pointer to the block in a variable or in a scanned block, or call GC.addRoot(p) for as long as you need it.",
  addStack:
    "Call GC.addRange on the coroutine's stack and on its saved context. Or use core.thread.Fiber, whose stacks are scanned.",
  registerThread:
    "Call thread_attachThis() in the thread before it uses collected memory, and thread_detachThis() only afterwards. Or start it as a core.thread.Thread.",
  declarePointer:
    "Declare the field as a pointer, or in a union with one: a precise collector goes by its type.",
  alignField: "Align the field to 4 bytes: move it, or drop align(1).",
  finalizerOrder:
    "Test GC.inFinalizer first, and follow no reference to a collected object if it is true. Or call GC.addRoot on what it needs, and GC.removeRoot in the destructor.",
  freeBase:
    "Pass the start of the block: GC.free(GC.addrOf(p)). The .ptr of a large array is not its block's start.",
  dropFree: "Drop that call of GC.free or __delete, and leave the block to the collector.",
  realloc: "GC.realloc",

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
  endFibers:
    "Call destroy on each fiber that you abandon, or run it to its end. The stack of a suspended fiber is a root, and so keeps the fiber itself.",
  limit: (type) =>
    type === "std.concurrency.MessageBox"
      ? "Call setMaxMailboxSize(thisTid, n, OnCrowding.block) in the thread that receives. Its messages come faster than it takes them, or match none of its receive calls."
      : undefined,
};
