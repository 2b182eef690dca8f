// Starting a process, after Linux's kernel/fork.c.
import { PAGE_SIZE } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { Resource } from "../abi/limits.ts";
import { Process } from "./process.ts";
import { MAX_PROCESSES } from "./process-table.ts";
import type { Thread } from "./thread.ts";

/** What the child shares with its parent, where it would otherwise get a copy. */
export interface Sharing {
  memory: boolean;
  descriptors: boolean;
  /** Whether it becomes its parent's sibling. */
  parent: boolean;
}

function requireRoom({ kernel, limits }: Process): void {
  if (kernel.processes.size >= limits.get(Resource.RLIMIT_NPROC).soft) fail(Errno.EAGAIN);
  if (!kernel.processes.isFull) return;
  kernel.warn(`the guest has reached gcemu's limit of ${MAX_PROCESSES} processes, so fork fails with EAGAIN`);
  fail(Errno.EAGAIN);
}

/** Returns the new process's only thread, which is a copy of the caller. */
export function forkProcess(thread: Thread, shares: Sharing): Thread {
  const parent = thread.process;
  const { kernel } = parent;
  requireRoom(parent);
  const copiedPages = shares.memory ? 0 : parent.memory.residentBytes / PAGE_SIZE;
  thread.charge(kernel.costs.fork + kernel.costs.forkPage * copiedPages);

  const limits = parent.limits.copy();
  const process = new Process(kernel, {
    parent: shares.parent ? (parent.relatives.parent ?? fail(Errno.EINVAL)) : parent,
    limits,
    personality: parent.personality,
    memory: shares.memory ? parent.mm : parent.space.layout,
    descriptors: shares.descriptors ? parent.descriptors : undefined,
  });
  process.program = parent.program;
  process.name = thread.name ?? parent.name;
  process.files.inherit(parent.files);
  process.signals.inherit(parent.signals);
  if (!shares.descriptors) process.descriptors.copyFrom(parent.descriptors);

  const child = process.addThread(process.id);
  child.copyFrom(thread);
  child.stackStart = thread.stackStart;
  child.alternateStack = thread.alternateStack;
  if (!shares.memory) {
    process.modules.all.push(...parent.modules.all);
    process.mm.announceProgram(kernel.options.cacheFolder);
    process.hostCalls.reset(parent.vdso.base);
    process.hostCalls.inherit(child, thread);
  }
  kernel.tracer?.started(process);
  parent.emit("fork", child, thread);
  if (!shares.memory) process.space.copyFrom(parent.space);
  return child;
}
