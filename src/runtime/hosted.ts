import type { Module } from "../../emu/debug/elf.ts";
import { SymbolType } from "../../emu/debug/symbols.ts";
import type { Machine } from "../../emu/linux/machine.ts";
import type { AddressSpace } from "../../emu/linux/space/address-space.ts";
import type { Steps, Task } from "../../emu/linux/task.ts";
import type { Address } from "../../emu/memory/pages.ts";
import type { Collector } from "../gc/collector.ts";
import { type CollectorSetup, createCollector } from "../gc/create.ts";
import type { TextFile } from "../gc/host.ts";
import type { CollectorName } from "../gc/options.ts";
import { MachineHost } from "./host/machine-host.ts";
import type { Runtime, RuntimeKind } from "./runtime.ts";

/** Why a hosted collector cannot go on: its heap is damaged, or it was asked for what it lacks. */
export interface Abort {
  kind: "damage" | "unsupported";
  message: string;
}

export interface HostedSetup extends Omit<CollectorSetup, "policy"> {
  collector: CollectorName;
  workCosts: Float64Array;
  createFile(path: string): TextFile;
  log(line: string): void;
  /** Suggests an address for the collector's next mapping, as mmap's hint does. */
  placePool?(size: number, space: AddressSpace): Address | undefined;
  /** Stands between a forked marker and the scheduler, to take or to set the time of each slice. */
  paceChild?(work: Steps, child: Task): Steps;
  /** Takes every call that frees a block off the quick path, as `Hosted.exact` does for all calls. */
  exactFrees?: boolean;
}

/** One of our collectors, serving one program's runtime in place of its own. */
export class Hosted {
  readonly runtime: Runtime;
  readonly host: MachineHost;
  readonly collector: Collector;
  /**
   * While this is above 0, every call leaves translated code first, so that an observer sees the thread's
   * registers and clock as they are. It is slower, and changes nothing that the guest can see. Add 1
   * to ask for it, and take that away again afterwards.
   */
  exact = 0;
  aborted: Abort | undefined;
  private readonly bound = new Map<Module, Address[]>();

  constructor(
    readonly machine: Machine,
    readonly kind: RuntimeKind,
    module: Module,
    readonly setup: HostedSetup,
  ) {
    this.host = new MachineHost(this);
    this.runtime = kind.create(this, module);
    const { policy, observer } = this.runtime;
    const observers = [...(observer ? [observer] : []), ...(setup.observers ?? [])];
    this.collector = createCollector(setup.collector, this.host, { ...setup, policy, observers });
    // These report a time, or abort with a stack, or change a mapping, from any call.
    const { malloc_stats_file, sentinel, mem_stomp, mprotect } = this.collector.options;
    if (malloc_stats_file || sentinel || mem_stomp || mprotect) this.exact++;
    this.bind(module);
  }

  /** Quick paths read and write whole words, so they want their addresses, or-ed together here, aligned. */
  allowsQuick(addresses: number): boolean {
    return this.exact === 0 && (addresses & 3) === 0;
  }

  bind(module: Module): void {
    const entryPoints = this.runtime.entryPoints(module);
    const symbols = module.elf.symbols
      .withPrefix(this.kind.prefix)
      .filter(({ name, type }) => type === SymbolType.Function && Object.hasOwn(entryPoints, name));
    for (const { name, address } of symbols) {
      const { quick, ...exact } = entryPoints[name];
      const isExact = this.setup.exactFrees && name.endsWith("_free");
      this.machine.hostCalls.bind(address + module.bias, isExact ? exact : { ...exact, quick });
    }
    this.bound.set(
      module,
      symbols.map(({ address }) => address + module.bias),
    );
  }

  unbind(module: Module): void {
    for (const address of this.bound.get(module) ?? []) this.machine.hostCalls.unbind(address);
    this.bound.delete(module);
  }

  /** False once the library that had the runtime has been unloaded. */
  get isBound(): boolean {
    return this.bound.size > 0;
  }

  abort(abort: Abort): never {
    this.aborted = abort;
    return this.machine.halt({ kind: "paused", thread: this.machine.currentThread });
  }

  close(): void {
    this.collector.close();
    this.host.close();
  }
}
