import type { Root } from "./tracing/roots.ts";
import type { Address, PageNumber } from "./units.ts";

/** Work that may wait, while other threads run. */
export type Steps<T = void> = Generator<void, T, void>;

/** Runs steps back to back, for work that never really waits, such as a mark with the world stopped. */
export function runToEnd<T>(steps: Steps<T>): T {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** The units in which a collector charges modelled time. */
export enum Work {
  /** Taking one block from a free list, or putting one back. */
  Allocate,
  /** Reading one word and testing it against the heap's bounds. */
  ScanWord,
  /** Finding the block that an address points into. */
  Lookup,
  /** Marking one block and queueing it, then fetching it to be scanned. */
  MarkBlock,
  /** Copying or testing 32 bits of a bitmap. */
  BitmapWord,
  /** Freeing one dead block, or linking one bin into a free list. */
  SweepBlock,
  /** Filling or copying one word. */
  FillWord,
  /** Taking the collector's lock while it is free, and releasing it. */
  Lock,
  /** Asking the kernel whether one page has been written. */
  ReadDirty,
}

/** Memory as a marker reads it. Word `i` of a page is `wordsOf(page)[indexOf(page) + i]`. */
export interface MemoryView {
  isReadable(page: PageNumber): boolean;
  wordsOf(page: PageNumber): Int32Array;
  indexOf(page: PageNumber): number;
  /** Must come before a write to a page, and may change the two answers above. */
  prepareWrite(page: PageNumber): void;
}

/** The guest's whole address space. Reading never faults. */
export interface HostMemory {
  readonly words: Int32Array;
  readonly bytes: Uint8Array;
  /** Must come before any write through `words` or `bytes`. */
  prepareWrite(address: Address, size: number): void;
  /** True only if `prepareWrite` has nothing to do on this page. */
  isPrepared(page: PageNumber): boolean;
  zero(address: Address, size: number): void;
  isReadable(page: PageNumber): boolean;
  /** False for a page that is known to be all zeros. */
  isWritten(page: PageNumber): boolean;
  /** Whether anything, a system call included, may have written to a page since `Host.clearDirty`. */
  isDirty(page: PageNumber): boolean;
}

/** The collector's one lock. Taking it while it is free does not wait. */
export interface Lock {
  /** False while the process has one thread, when a native collector would skip it. */
  isNeeded(): boolean;
  isFree(): boolean;
  /** Whether the calling thread holds it. */
  isMine(): boolean;
  acquire(): Steps;
  release(): void;
}

/** A forked process. Its snapshot ends when its work does. */
export interface Child {
  /** Asks without waiting, as waitpid with WNOHANG does. True means that it has ended and is reaped. */
  poll(): boolean;
  /** Returns once it has ended: at once, if `poll` has said so. */
  wait(): Steps;
}

export interface Helper {
  /** Returns once its work has ended. */
  join(): Steps;
}

export interface TextFile {
  write(text: string): void;
}

/** All that a collector sees of the machine and of the runtime that it serves. */
export interface Host {
  readonly memory: HostMemory;
  readonly lock: Lock;

  /** Maps zeroed, writable pages. Returns 0 if there is no room. */
  map(size: number): Address;
  unmap(address: Address, size: number): void;
  /** How much of the address space is not mapped, by the collector or by anything else. */
  unmappedBytes(): number;
  /** Sets PROT_READ | PROT_WRITE, or PROT_NONE. */
  protect(address: Address, size: number, accessible: boolean): void;

  /** Write-protects all memory, so that the first write to each page faults, and makes it dirty. */
  clearDirty(): void;

  /** Names the calling thread. */
  threadId(): number;
  /** The modelled nanoseconds of the calling thread, or of the child. */
  now(): number;
  charge(work: Work, count: number): void;

  stopWorld(): Steps;
  resumeWorld(): Steps;
  /** What the runtime scans, while the world is stopped. Without stacks there are no registers either. */
  roots(withStacks: boolean): Steps<Root[]>;
  /**
   * Runs `work` as a process of its own, on memory as it is now. Each of its yields ends a slice, and the
   * time that it charges is its own. Returns nothing if the fork fails.
   */
  fork(work: (snapshot: MemoryView) => Steps): Child | undefined;
  /** Runs `work` as one more thread of the caller's process, which may be a fork's child. It runs no guest code. */
  startHelper(work: Steps): Helper;
  /** Runs guest code, which may call the collector. If that throws, the caller is ended by `return()`. */
  finalize(address: Address, size: number, attr: number): Steps;

  /** Creates or empties a file. The host buffers it, and closes it when the run ends. */
  createFile(path: string): TextFile;
  /** A line for the user, on standard error. */
  log(line: string): void;
  /** Shown once for each text. */
  warn(text: string): void;
  /** Aborts the program: its heap is damaged. */
  fatal(text: string): never;
}
