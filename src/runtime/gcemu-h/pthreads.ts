import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import { type Address, pageUp } from "../../../emu/memory/pages.ts";
import type { RootRange } from "../../gc/tracing/roots.ts";
import { peek } from "../host/guest-data.ts";
import { DESCRIPTOR_SIZE } from "../host/pthread-descriptor.ts";
import { threadPointerOf } from "../host/thread-roots.ts";

/** glibc keeps thread-specific values in 32 blocks of this size. The first is inside the descriptor. */
const KEY_BLOCK_SIZE = 256;
const KEY_BLOCKS = 32;
/** musl leaves a new thread's function and argument on its stack, within this much of where that starts. */
const START_ARGS_SIZE = 64;

/**
 * What libc keeps for a thread, from its creation until it is joined: its argument, its result and its
 * thread-specific values. Both glibc and musl have them in or beside a descriptor at the thread pointer.
 */
export class Pthreads {
  /** Threads that have exited, by their descriptors, which libc reuses. */
  private readonly unjoined = new Map<Address, Thread>();

  constructor(private readonly process: Process) {}

  started(thread: Thread): void {
    this.unjoined.delete(threadPointerOf(thread));
  }

  exited(thread: Thread): void {
    this.unjoined.set(threadPointerOf(thread), thread);
  }

  roots(): RootRange[] {
    for (const [descriptor, thread] of this.unjoined) {
      if (!this.awaitsJoin(thread)) this.unjoined.delete(descriptor);
    }
    return [...this.process.threads.values(), ...this.unjoined.values()].flatMap((thread) =>
      this.rootsOf(thread),
    );
  }

  private rootsOf(thread: Thread): RootRange[] {
    const start = threadPointerOf(thread);
    if (start === 0) return [];
    const origin = { kind: "runtime", thread: thread.id } as const;
    // musl's ends with the page, and its first thread's values are in static data.
    const end = this.isGlibc(thread)
      ? start + DESCRIPTOR_SIZE
      : Math.min(start + DESCRIPTOR_SIZE, pageUp(start + 1));
    const keys = this.keyBlocks(start).map((block) => ({ start: block, end: block + KEY_BLOCK_SIZE }));
    const { stackStart } = thread;
    const hasStartArgs = !this.isGlibc(thread) && stackStart < start && !thread.exited;
    const startArgs = {
      ...origin,
      name: "thread argument",
      start: stackStart,
      end: stackStart + START_ARGS_SIZE,
    };
    return [
      { ...origin, name: "thread descriptor", start, end },
      ...(hasStartArgs ? [startArgs] : []),
      ...keys.map((range) => ({ ...origin, name: "thread-specific values", ...range })),
    ];
  }

  /** glibc has the kernel clear a word of the descriptor at exit; musl, a lock of its own. */
  private isGlibc(thread: Thread): boolean {
    return (thread.clearTidAddress - threadPointerOf(thread)) >>> 0 < DESCRIPTOR_SIZE;
  }

  private wordsOf(descriptor: Address): number[] {
    return Array.from({ length: DESCRIPTOR_SIZE / 4 }, (_, index) =>
      peek(this.process, descriptor + 4 * index),
    );
  }

  /** Finds the table of blocks in any version of glibc: it follows the first block, and starts with its address. */
  private keyBlocks(descriptor: Address): Address[] {
    const words = this.wordsOf(descriptor);
    const table = words.findIndex((word, index) => word === descriptor + 4 * index - KEY_BLOCK_SIZE);
    return table < 0 ? [] : words.slice(table + 1, table + KEY_BLOCKS).filter((block) => block !== 0);
  }

  /**
   * musl unmaps a descriptor that it has done with. glibc keeps it for reuse, but a join sets its thread id
   * to -1, and a detached one has a third pointer to itself, as its own joiner.
   */
  private awaitsJoin(thread: Thread): boolean {
    const descriptor = threadPointerOf(thread);
    const selfPointers = this.wordsOf(descriptor).filter((word) => word === descriptor).length;
    if (peek(this.process, descriptor) !== descriptor) return false;
    return !this.isGlibc(thread) || (peek(this.process, thread.clearTidAddress) === 0 && selfPointers <= 2);
  }
}
