import type { Cpu } from "../../cpu/cpu.ts";
import { Memory } from "../../memory/memory.ts";
import { AddressSpace } from "../space/address-space.ts";
import type { Layout } from "../space/layout.ts";
import { UserMemory } from "../space/user-memory.ts";
import { Futexes } from "./futexes.ts";
import { HostCalls } from "./host-calls.ts";
import { Modules } from "./modules.ts";
import type { Process } from "./process.ts";
import { Tracepoints } from "./tracepoints.ts";

/** An address space and all that is tied to it. Processes that CLONE_VM made, as vfork does, share one. */
export class ProcessMemory {
  readonly memory: Memory;
  readonly cpu: Cpu;
  readonly space: AddressSpace;
  readonly user: UserMemory;
  readonly futexes: Futexes;
  readonly hostCalls: HostCalls;
  readonly tracepoints: Tracepoints;
  readonly modules = new Modules();
  private users = 1;

  constructor(owner: Process, layout: Layout) {
    const { kernel, limits } = owner;
    this.memory = new Memory(kernel.memoryUsage);
    this.cpu = new kernel.engine(this.memory);
    this.memory.events.faulted = (fault) => kernel.scheduler.current?.charge(kernel.costs[fault]);
    this.user = new UserMemory(this.memory);
    this.space = new AddressSpace(this.memory, limits, layout, kernel.fileSystem.mappings, (start, end) => {
      for (const module of this.modules.removeWithin(start, end)) owner.emit("moduleUnload", module);
    });
    this.futexes = new Futexes(this.space, kernel.sharedFutexes);
    this.hostCalls = new HostCalls(this.cpu);
    this.tracepoints = new Tracepoints(this.cpu);
  }

  get isShared(): boolean {
    return this.users > 1;
  }

  /** Tells the CPU which program runs here. The loader's address stands for those of all libraries. */
  announceProgram(cacheFolder: string | undefined): void {
    const [program, loader] = this.modules.all;
    this.cpu.setProgram?.(
      `${program.path} ${program.bias} ${program.elf.interpreter && loader?.bias}`,
      cacheFolder,
    );
  }

  share(): this {
    this.users++;
    return this;
  }

  /** The last user's release unmaps everything, which stores shared pages and closes mapped files. */
  release(): void {
    if (--this.users > 0) return;
    try {
      this.space.reset(this.space.layout);
    } finally {
      this.dispose();
    }
  }

  /** Frees the memory and the CPU, and touches no file. */
  dispose(): void {
    this.cpu.dispose();
    this.memory.dispose();
  }
}
