// Each way in which a collection can pass over a pointer: its reason in JSON, its words, and its remedy.
import type { RuntimeName } from "../../runtime/runtime.ts";
import type { MissReason } from "./finding.ts";

/** One text for all runtimes, or one for each. */
export type Wording = string | Record<RuntimeName, string>;

interface Cause {
  reason: MissReason;
  why: Wording;
  fix: Wording;
  /** Such a word is a leftover, unless the program reads it. */
  isLeftover?: true;
}

export function inWordsOf(runtime: RuntimeName, wording: Wording): string {
  return typeof wording === "string" ? wording : wording[runtime];
}

const ADD_RANGE: Wording = {
  "gcemu.h":
    "Call gc_addRange(p, size, NULL) on that memory before you store the pointer, and gc_removeRange(p) before you free it. Or allocate it with gc_malloc.",
  druntime:
    "Call GC.addRange(p, size) on that memory before you store the pointer, and GC.removeRange(p) before you free it. Or allocate it with new.",
  Boehm:
    "Allocate that memory with GC_MALLOC_UNCOLLECTABLE, and free it with GC_FREE. Or call GC_add_roots(p, p + size) on it, and GC_remove_roots before you free it. Give a C++ container traceable_allocator.",
};

export const KEEP_A_POINTER: Wording = {
  "gcemu.h":
    "Keep a plain pointer to the block in a variable or in a scanned block, or call gc_addRoot(p) for as long as you need it.",
  druntime:
    "Keep a plain pointer to the block in a variable or in a scanned block, or call GC.addRoot(p) for as long as you need it.",
  Boehm:
    "Keep a plain pointer to the block in a variable or in a scanned block, or allocate it with GC_MALLOC_UNCOLLECTABLE.",
};

const ADD_STACK: Wording = {
  "gcemu.h":
    "Call gc_addRange on the coroutine's stack and on its saved context, or allocate both with gc_malloc.",
  druntime:
    "Use core.thread.Fiber, whose stacks are scanned. Or call GC.addRange on the coroutine's stack and on its saved context.",
  Boehm:
    "Call GC_add_roots on the coroutine's stack and on its saved context, or allocate both with GC_MALLOC.",
};

const REGISTER_THREAD: Wording = {
  "gcemu.h": "Start the thread with pthread_create.",
  druntime:
    "Call thread_attachThis() in the thread before it uses collected memory, and thread_detachThis() only afterwards. Or start it as a core.thread.Thread.",
  Boehm:
    "Define GC_THREADS before you include gc.h in the file that calls pthread_create. Or call GC_register_my_thread in the thread before it uses collected memory.",
};

export const CAUSES = {
  foreignMemory: {
    reason: "foreign-memory",
    why: "The collector does not scan memory from malloc or mmap unless it is registered.",
    fix: ADD_RANGE,
  },
  freedMemory: {
    reason: "foreign-memory",
    why: "It is in memory from malloc that the program had freed.",
    fix: "Do not read memory after freeing it.",
    isLeftover: true,
  },
  arrayCache: {
    reason: "foreign-memory",
    why: "It is in druntime's own cache of arrays, which is not meant to keep them.",
    fix: KEEP_A_POINTER,
    isLeftover: true,
  },
  unscannedData: {
    reason: "foreign-memory",
    why: {
      "gcemu.h": "That static data is not among the roots.",
      druntime: "druntime scans the static data of D modules only.",
      Boehm: "That static data has been excluded from the roots.",
    },
    fix: {
      "gcemu.h": "Call gc_addRange on the variable.",
      druntime: "Call GC.addRange on the variable, or GC.addRoot on the pointer that you store there.",
      Boehm: "Leave the variable out of GC_exclude_static_roots, or call GC_add_roots on it.",
    },
  },
  untypedData: {
    reason: "pointer-map",
    why: "Under precise_data, static data is scanned only where its type can hold a pointer.",
    fix: "Give the variable a pointer type, or turn precise_data off.",
  },
  noScanBlock: {
    reason: "no-scan-block",
    why: {
      "gcemu.h": "The collector never looks inside a NO_SCAN block.",
      druntime: "The collector never looks inside a NO_SCAN block, such as an array of bytes or integers.",
      Boehm: "The collector never looks inside an atomic block.",
    },
    fix: {
      "gcemu.h": "Drop GC_NO_SCAN where you allocate the block that holds the pointer.",
      druntime:
        "Give the holding block a type with pointers, such as void[] or void*[], or drop GC.BlkAttr.NO_SCAN where you allocate it.",
      Boehm: "Allocate the block that holds the pointer with GC_MALLOC, not GC_MALLOC_ATOMIC.",
    },
  },
  pointerMap: {
    reason: "pointer-map",
    why: "The pointer map of its block says that this word is not a pointer.",
    fix: {
      "gcemu.h": "Name the field in the block's GC_POINTER_MAP, or allocate the block with a null map.",
      druntime:
        "Declare the field as a pointer, or in a union with one: a precise collector goes by its type.",
      Boehm: "Set the field's bit in the bitmap that you give GC_make_descriptor, or use GC_MALLOC.",
    },
  },
  misaligned: {
    reason: "misaligned",
    why: "The collector reads whole words, and this pointer does not start on a multiple of 4.",
    fix: {
      "gcemu.h": "Align the field to 4 bytes: move it, or drop the struct's packed attribute.",
      druntime: "Align the field to 4 bytes: move it, or drop align(1).",
      Boehm: "Align the field to 4 bytes: move it, or drop the struct's packed attribute.",
    },
  },
  misalignedRange: {
    reason: "misaligned",
    why: "Its registered range starts off a word boundary, so the collector reads across this pointer.",
    fix: "Round the start of the range to a multiple of 4 where you register it.",
  },
  interior: {
    reason: "interior-pointer",
    why: {
      "gcemu.h": "It points inside a GC_NO_INTERIOR block, which only a pointer to its start keeps.",
      druntime: "It points inside a NO_INTERIOR block, which only a pointer to its start keeps.",
      Boehm: "It points beyond the first page of a block that was allocated to ignore such pointers.",
    },
    fix: {
      "gcemu.h":
        "Keep a pointer to the start of the block too, or drop GC_NO_INTERIOR where you allocate it.",
      druntime: "Keep a pointer to the start of the block too, or drop NO_INTERIOR where you allocate it.",
      Boehm: "Keep a pointer to the start of the block too, or drop IGNORE_OFF_PAGE where you allocate it.",
    },
  },
  pastTheEnd: {
    reason: "interior-pointer",
    why: "It points past the end of the block, which does not keep it.",
    fix: "Keep a pointer to the start of the block too, or allocate one byte more.",
  },
  threadLocal: {
    reason: "thread-local",
    why: {
      "gcemu.h": "That thread-local storage is not among the roots.",
      druntime:
        "druntime scans the thread-local variables of D modules, and not pthread_setspecific's values.",
      Boehm: "Boehm's collector does not scan thread-local storage.",
    },
    fix: {
      "gcemu.h": "Call gc_addRoot on the pointer while the thread holds it.",
      druntime:
        "Keep the pointer in a thread-local D variable, or call GC.addRoot on it while the thread holds it.",
      Boehm:
        "Call GC_add_roots on the variable in each thread that uses it, and GC_remove_roots before the thread ends.",
    },
  },
  unregisteredLocal: {
    reason: "thread-local",
    why: "It is in the thread-local storage of a thread that the collector does not know.",
    fix: REGISTER_THREAD,
  },
  unregisteredThread: {
    reason: "unregistered-thread",
    why: "The collector does not know this thread, so it neither stopped nor scanned it.",
    fix: REGISTER_THREAD,
  },
  coroutine: {
    reason: "unscanned-stack",
    why: "It is in the stack or saved context of a coroutine that the collector does not know.",
    fix: ADD_STACK,
  },
  belowStackPointer: {
    reason: "unscanned-stack",
    why: "It is below the stack pointer, in the frame of a call that had returned.",
    fix: "Do not use a local variable after its function has returned.",
    isLeftover: true,
  },
  exitedThread: {
    reason: "unscanned-stack",
    why: "It is in the stack of a thread that had exited.",
    fix: "Do not use a local variable after its thread has exited.",
    isLeftover: true,
  },
  atExit: {
    reason: "unscanned-stack",
    why: "The last collection, as the runtime shuts down, scans no stacks.",
    fix: "Finish with collected memory, and join the threads that use it, before the runtime shuts down.",
  },
  deadBlock: {
    reason: "dead-block",
    why: "Its block was unreachable too, and died in the same collection.",
    fix: KEEP_A_POINTER,
  },
  finalizerOrder: {
    reason: "dead-block",
    why: "Its block died in the same collection, and the dead are finalized in no particular order.",
    fix: {
      "gcemu.h":
        "Do not follow pointers to collected blocks in a finalizer. Take what it needs from malloc, or call gc_addRoot on that, and gc_removeRoot in the finalizer.",
      druntime:
        "Do not follow references to collected objects in a destructor that the collector runs: test GC.inFinalizer first. Or call GC.addRoot on what it needs, and GC.removeRoot in the destructor.",
      Boehm: KEEP_A_POINTER.Boehm,
    },
  },
} satisfies Record<string, Cause>;

export type CauseName = keyof typeof CAUSES;

export function causeNamed(name: CauseName): Cause {
  return CAUSES[name];
}
