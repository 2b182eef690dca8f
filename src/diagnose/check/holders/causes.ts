// Each way in which a collection can miss a pointer: its reason in JSON, its explanation, and its fix.
import type { Advice } from "../../../runtime/advice.ts";
import type { MissReason } from "../finding.ts";

/** One text for all runtimes, or a function that picks it from the runtime's advice. */
export type Wording = string | ((advice: Advice) => string);

interface Cause {
  reason: MissReason;
  why: Wording;
  fix: Wording;
  /** Such a word counts as stale unless the program reads it. */
  isStaleUnlessRead?: true;
}

export function inWordsOf(advice: Advice, wording: Wording): string {
  return typeof wording === "string" ? wording : wording(advice);
}

export const CAUSES = {
  foreignMemory: {
    reason: "foreign-memory",
    why: "The collector does not scan memory from malloc or mmap unless it is registered.",
    fix: (advice) => advice.addRange("malloc or mmap"),
  },
  shortRange: {
    reason: "foreign-memory",
    why: "Part of that memory is registered, but not this word.",
    fix: (advice) => advice.extendRange,
  },
  freedMemory: {
    reason: "foreign-memory",
    why: "It is in memory from malloc that the program had freed.",
    fix: "Do not read memory after freeing it.",
    isStaleUnlessRead: true,
  },
  arrayCache: {
    reason: "foreign-memory",
    why: "It is in druntime's own cache of arrays, which is not meant to keep them.",
    fix: (advice) => advice.keepPointer,
    isStaleUnlessRead: true,
  },
  unscannedData: {
    reason: "foreign-memory",
    why: (advice) => advice.unscannedData.why,
    fix: (advice) => advice.unscannedData.fix,
  },
  untypedData: {
    reason: "pointer-map",
    why: "Under precise_data, static data is scanned only where its type can hold a pointer.",
    fix: "Give the variable a pointer type, or turn precise_data off.",
  },
  noScanBlock: {
    reason: "no-scan-block",
    why: (advice) => advice.noScanBlock.why,
    fix: (advice) => advice.noScanBlock.fix,
  },
  pointerMap: {
    reason: "pointer-map",
    why: "The pointer map of its block says that this word is not a pointer.",
    fix: (advice) => advice.declarePointer,
  },
  markProcedure: {
    reason: "pointer-map",
    why: "The mark procedure of its block does not push this word.",
    fix: "Push this field in the mark procedure of the block's kind, as it does the others.",
  },
  misaligned: {
    reason: "misaligned",
    why: "The collector reads whole words, and this pointer does not start on a multiple of 4.",
    fix: (advice) => advice.alignField,
  },
  misalignedRange: {
    reason: "misaligned",
    why: "Its registered range starts off a word boundary, so the collector reads across this pointer.",
    fix: "Register the range from a multiple of 4, such as the start of its struct.",
  },
  interior: {
    reason: "interior-pointer",
    why: (advice) => advice.interior.why,
    fix: (advice) => advice.interior.fix,
  },
  pastTheEnd: {
    reason: "interior-pointer",
    why: "It points past the end of the block, which does not keep it.",
    fix: "Allocate one byte more, or keep a pointer to the start of the block too.",
  },
  displacement: {
    reason: "interior-pointer",
    why: "Interior pointers are turned off, and its offset in the block is not a registered one.",
    fix: (advice) => advice.keepPointer,
  },
  unscannedTail: {
    reason: "unscanned-tail",
    why: "It is in the last word of its block. That holds the collector's spare byte, and so is not scanned.",
    fix: "Use only the size that you asked for, and not all that GC_size reports.",
  },
  unscannedRegister: {
    reason: "unscanned-register",
    why: "The collector does not scan this register of the thread that collects.",
    fix: "Keep the pointer in memory as well, in a volatile variable, for as long as the register holds it.",
  },
  kernel: {
    reason: "kernel",
    why: "Only the kernel had it, and no collector can look there.",
    fix: (advice) => advice.pin("before you hand it to the kernel", "the kernel will not return it again"),
  },
  threadLocal: {
    reason: "thread-local",
    why: (advice) => advice.threadLocal.why,
    fix: (advice) => advice.threadLocal.fix,
  },
  unregisteredLocal: {
    reason: "thread-local",
    why: "It is in the thread-local storage of a thread that the collector does not know.",
    fix: (advice) => advice.registerThread,
  },
  unregisteredThread: {
    reason: "unregistered-thread",
    why: "The collector does not know this thread, so it neither stopped nor scanned it.",
    fix: (advice) => advice.registerThread,
  },
  coroutine: {
    reason: "unscanned-stack",
    why: "It is in the stack or saved context of a coroutine that the collector does not know.",
    fix: (advice) => advice.addStack,
  },
  stackLeftOut: {
    reason: "unscanned-stack",
    why: "It is on the thread's own stack, but outside the part that the collector was given to scan.",
    fix: (advice) => advice.wholeStack,
  },
  suspendedStack: {
    reason: "unscanned-stack",
    why: "It is on the thread's own stack, which was left out while the thread ran on another.",
    fix: (advice) => advice.suspendedStack,
  },
  belowStackPointer: {
    reason: "unscanned-stack",
    why: "It is below the stack pointer, in the frame of a call that had returned.",
    fix: "Do not use a local variable after its function has returned.",
    isStaleUnlessRead: true,
  },
  exitedThread: {
    reason: "unscanned-stack",
    why: "It is in the stack of a thread that had exited.",
    fix: "Do not use a local variable after its thread has exited.",
    isStaleUnlessRead: true,
  },
  atExit: {
    reason: "unscanned-stack",
    why: "The last collection, as the runtime shuts down, scans no stacks.",
    fix: "Finish with collected memory, and join the threads that use it, before the runtime shuts down.",
  },
  deadBlock: {
    reason: "dead-block",
    why: "Its block was unreachable too, and died in the same collection.",
    fix: (advice) => advice.keepPointer,
  },
  finalizerOrder: {
    reason: "dead-block",
    why: "Its block died in the same collection, and the dead are finalized in no particular order.",
    fix: (advice) => advice.finalizerOrder,
  },
} satisfies Record<string, Cause>;

export type CauseName = keyof typeof CAUSES;

export function causeNamed(name: CauseName): Cause {
  return CAUSES[name];
}
