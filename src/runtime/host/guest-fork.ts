// What a fork by the guest does to a hosted collector. fork.ts has the forks that a collector makes itself.
import { ElfFile } from "../../../emu/elf/elf.ts";
import { Process } from "../../../emu/linux/kernel/process.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import { Task, WaitQueue } from "../../../emu/linux/scheduling/task.ts";
import { Guard } from "../../../emu/memory/guard.ts";
import { Snapshot } from "../../../emu/memory/snapshot.ts";
import type { Hosted } from "../hosted.ts";
import { StateCopier } from "./state-copier.ts";

/** The objects whose fields are the parts of the machine that belong to one process. */
function containersOf(process: Process): object[] {
  const { mm, memory, modules } = process;
  return [process, mm, memory, modules, { buffer: memory.wasm.buffer }];
}

function copierFor(parent: Thread, child: Thread): StateCopier {
  const { memory } = child.process;
  const copier = new StateCopier({
    includes: (value) =>
      [Task, WaitQueue, Process, Snapshot, ElfFile].some((kind) => value instanceof kind) ||
      // Debug information is loaded lazily, so its class cannot be named here.
      "isSharedAcrossFork" in value,
    standIn: (value) => (value instanceof WaitQueue ? new WaitQueue() : value),
    // A guard has a closure of its memory's.
    twinOf: (value) => (value instanceof Guard ? memory.guards.add(value.watcher) : undefined),
  });
  const { kernel, modules } = parent.process;
  for (const shared of [kernel, ...Object.values(kernel), ...modules.all]) {
    if (shared instanceof Object) copier.equate(shared, shared);
  }
  const twins = containersOf(child.process);
  for (const [index, container] of containersOf(parent.process).entries()) {
    copier.equate(container, twins[index]);
    for (const [name, part] of Object.entries(container)) {
      const twin: unknown = Reflect.get(twins[index], name);
      if (part instanceof Object && twin instanceof Object) copier.equate(part, twin);
    }
  }
  copier.equate(parent, child);
  copier.equate(parent.registers, child.registers);
  return copier;
}

/**
 * Gives a new collector in a forked child the state of its parent's. `twin` must have been made and bound just as
 * `hosted` was. Returns the copier, with which a diagnosis can copy its own state too.
 */
export function copyHosted(hosted: Hosted, twin: Hosted, parent: Thread, child: Thread): StateCopier {
  const copier = copierFor(parent, child);
  copier.equate(hosted.setup, twin.setup);
  for (const observer of hosted.setup.observers ?? []) copier.equate(observer, observer);
  copier.copy(hosted, twin);
  for (const other of parent.process.threads.values())
    if (other !== parent) twin.runtime.threadExited?.(other);
  return copier;
}

/** Hands a diagnosis over from a parent to its child: the state of its probe, and the guards that it has added. */
export function handOver(
  copier: StateCopier,
  probe: object,
  twin: object,
  parent: Hosted,
  child: Hosted,
): void {
  copier.move(probe, twin);
  for (const guard of parent.process.memory.guards.takeAll()) {
    if (copier.transfer(guard) === guard) child.process.memory.guards.adopt(guard);
  }
}
