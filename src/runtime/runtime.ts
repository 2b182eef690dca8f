import type { Module } from "../../emu/elf/elf.ts";
import type { HostFunction } from "../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../emu/linux/kernel/thread.ts";
import type { Address } from "../../emu/memory/pages.ts";
import type { Steps } from "../gc/host.ts";
import type { RuntimePolicy } from "../gc/policy.ts";
import type { Observer } from "../gc/stats/observer.ts";
import type { Root } from "../gc/tracing/roots.ts";

/** A function of the runtime's collector, as the host provides it. */
export interface EntryPoint extends HostFunction {
  /** Whether it frees a block that the program names. */
  frees?: boolean;
}

/** Entry points, by the symbols that they replace. */
export type EntryPoints = Record<string, EntryPoint>;

/** The program's side of a collector: its entry points, its threads, its roots and its finalizers. */
export interface Runtime {
  /** What depends on the program, or changes as it runs. It overrides the fixed answers in `RuntimeRules`. */
  readonly policy: RuntimePolicy;
  readonly observer?: Observer;
  /** The most that the collector may map, if the program has set a limit. */
  readonly heapLimit?: number;
  /** Whether the program may run code in the heap. */
  readonly isHeapExecutable?: boolean;
  /** What to bind in a module. Called once the collector exists. */
  entryPoints(module: Module): EntryPoints;
  /** `thread` is the one that collects. */
  stopWorld(thread: Thread): Steps;
  resumeWorld(thread: Thread): Steps;
  roots(thread: Thread, withStacks: boolean): Steps<Root[]>;
  finalize(thread: Thread, address: Address, size: number, attr: number): Steps;
  /** That of the current thread, if it took the slow path. The name is the guest's text, and a struct's is mangled. */
  typeOfLatestAllocation?(): { kind: string; name: string } | undefined;
  /** The object whose finalizer the thread is running, if the runtime and not the collector has called it. */
  finalizedBy?(thread: Thread): Address | undefined;
  /** The blocks for which the runtime keeps a finalizer that is not due yet. */
  finalizable?(): Iterable<Address>;
  /** The thread is about to fork the process. */
  forking?(thread: Thread): void;
  threadStarted?(thread: Thread): void;
  threadExited?(thread: Thread): void;
}
