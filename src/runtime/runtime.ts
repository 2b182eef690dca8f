import type { Module } from "../../emu/debug/elf.ts";
import type { HostFunction } from "../../emu/linux/host-calls.ts";
import type { Thread } from "../../emu/linux/thread.ts";
import type { Address } from "../../emu/memory/pages.ts";
import type { Steps } from "../gc/host.ts";
import type { Observer } from "../gc/observer.ts";
import type { RuntimePolicy } from "../gc/policy.ts";
import type { Root } from "../gc/roots.ts";
import type { Hosted } from "./hosted.ts";

export type RuntimeName = "gcemu.h" | "druntime" | "Boehm";

/** Host functions, by the symbols that they replace. */
export type EntryPoints = Record<string, HostFunction>;

/** The program's side of a collector: its entry points, its threads, its roots and its finalizers. */
export interface Runtime {
  readonly policy: RuntimePolicy;
  readonly observer?: Observer;
  /** The most that the collector may map, if the program has set a limit. */
  readonly heapLimit?: number;
  /** What to bind in a module. Called once the collector exists. */
  entryPoints(module: Module): EntryPoints;
  /** `thread` is the one that collects. */
  stopWorld(thread: Thread): Steps;
  resumeWorld(thread: Thread): Steps;
  roots(thread: Thread, withStacks: boolean): Steps<Root[]>;
  finalize(thread: Thread, address: Address, size: number, attr: number): Steps;
  /** The current thread's, while `hosted.exact`. The name is the guest's text, and a struct's is mangled. */
  typeOfLatestAllocation?(): { kind: string; name: string } | undefined;
  threadStarted?(thread: Thread): void;
  threadExited?(thread: Thread): void;
}

export interface RuntimeKind {
  readonly name: RuntimeName;
  /** The start of every entry point's name. */
  readonly prefix: string;
  /** Whether every module that has this runtime shares one collector. */
  readonly spansModules?: boolean;
  isIn(module: Module): boolean;
  create(hosted: Hosted, module: Module): Runtime;
}
