/** Why a collection missed a pointer, and how to mend that. */
interface MissedPointerAdvice {
  why: string;
  fix: string;
}

/** The advice on a free that the standard library makes in vain. */
export const LIBRARY_FREE = "The fault is the library's. Leave collections on, so that they free the block.";

/** What a diagnosis tells the user, in the words of the user's runtime. */
export interface Advice {
  /** The runtime's word for a block that is not scanned. */
  noScanName: string;

  // For `check`, in whole sentences.
  /** The pointer was in static data that is not among the roots. */
  unscannedData: MissedPointerAdvice;
  /** The pointer was in a block that is not scanned. */
  noScanBlock: MissedPointerAdvice;
  /** The pointer was an interior one, which its block's attributes say to ignore. */
  interior: MissedPointerAdvice;
  /** The pointer was in thread-local storage that is not scanned. */
  threadLocal: MissedPointerAdvice;
  /** How to have memory from this function of libc scanned. */
  addRange(allocator: string): string;
  /** How to have all of some memory scanned, of which a part is registered. */
  extendRange: string;
  /** How to have the memory of a C++ container, or of C++'s `new`, scanned. */
  cxx?: { container(name: string): string; object: string };
  /** How to keep a block alive from one moment until another, where the holder cannot be changed. */
  pin(from: string, until: string): string;
  /** What to do about a pointer that the program keeps in disguise. */
  hiddenPointer: string;
  /** How to have a block scanned whose type has pointers, but is flagged as having none. */
  wrongTypeFlags?(type: string): string;
  /** How to have pointers at this offset keep a block, where interior pointers are off. */
  registerOffset?(offset: number): string;
  /** How to have all of a thread's own stack scanned. */
  wholeStack: string;
  /** How to have a thread's own stack scanned while it runs on another. */
  suspendedStack: string;
  /** How to tell the collector of the stack that a thread has switched to. */
  switchStack: string;
  /** How to leave the signals that stop and restart threads unblocked. */
  unblockSignals: string;
  /** How to keep a finalizer from calling the collector, if it must not. */
  finalizerCalls?: string;
  /** How to keep an object alive while the program uses something that its finalizer releases. */
  keepOwner: string;
  /** How to keep a block alive, where no more exact advice applies. */
  keepPointer: string;
  /** How to have a coroutine's stack scanned. */
  addStack: string;
  /** How to make a thread known to the collector. */
  registerThread: string;
  /** How to get a field into its block's pointer map. */
  declarePointer: string;
  /** How to put a pointer field on a word boundary. */
  alignField: string;
  /** How to keep a finalizer from using a block that dies in the same collection. */
  finalizerOrder: string;
  /** What to do about a use of a block that the program has freed. */
  dropFree: string;
  /** The collector's function that may move a block. */
  realloc: string;
  /** How to free a block, given a pointer inside it. */
  freeBase: string;

  // For `leaks`, in phrases that it builds its sentences from.
  /** Whether the compiler puts constants in read-only memory, which is not scanned. */
  hasReadOnlyConstants: boolean;
  /** Completes "Move the data to ...". */
  unscannedBlock: string;
  /** A clause: how to have a block scanned precisely. */
  scanPrecisely: string;
  /** A clause: how to have interior pointers to a block ignored. */
  ignoreInterior: string;
  /** The call that frees the block that `p` points into. */
  freeCall: string;
  /** A clause: how to give free memory back to the system. */
  shrinkHeap: string;

  // For `leaks`, in whole sentences.
  /** How to have garbage collected in a program that has disabled collections. */
  enableCollections: string;
  /** How to take back a root that the program has added, and a range. */
  removeRoot: string;
  removeRange: string;
  /** How to have the runtime drop the stacks of its coroutines, if it has any. */
  endFibers?: string;
  /** How to bound what a block of this type keeps, if it is one of the library's that has a way. */
  limit?(type: string): string | undefined;
  /** Absent if the runtime finalizes a cycle as it does any other garbage. */
  breakFinalizerCycle?: string;
}
