import type { Module } from "../../emu/elf/elf.ts";
import { SymbolType } from "../../emu/elf/symbols.ts";
import type { Process } from "../../emu/linux/kernel/process.ts";
import type { Address } from "../../emu/memory/pages.ts";
import type { Collector } from "../gc/collector.ts";
import type { CollectorChoice } from "../gc/create.ts";
import { type CollectorSetup, createCollector } from "../gc/create.ts";
import type { RuntimePolicy } from "../gc/policy.ts";
import type { Hazard } from "./hazards.ts";
import { type Abort, type HostSetup, MachineHost } from "./host/machine-host.ts";
import { SlowPath } from "./host/slow-path.ts";
import type { CollectorInternals } from "./observe/observed.ts";
import type { RuntimeRules } from "./rules.ts";
import type { Runtime } from "./runtime.ts";

/** A runtime that gcemu can host: how to recognise it in a module, and how to bind it. */
export interface RuntimeKind {
  readonly rules: RuntimeRules;
  /** The start of every entry point's name, or several such. */
  readonly prefix: string | readonly string[];
  /** A text in the runtime's own data, by which it shows in a stripped executable. */
  readonly signature?: string;
  /** Whether every module that has this runtime shares one collector. */
  readonly spansModules?: boolean;
  isIn(module: Module): boolean;
  create(hosted: Hosted, module: Module): Runtime;
  /** For --gc own. Undefined if the module's collector cannot be observed. */
  internals?(process: Process, module: Module): CollectorInternals | undefined;
}

export interface HostedSetup extends HostSetup, Omit<CollectorSetup, "policy"> {
  collector: CollectorChoice;
  /** Puts every call that frees a block on the slow path. */
  exactFrees?: boolean;
  /** Rules out a forked mark, even one that is asked for, if the runtime's own collector stops the world. */
  stopsLikeRuntime?: boolean;
}

/** One of our collectors, serving one program's runtime in place of its own. */
export class Hosted {
  readonly runtime: Runtime;
  readonly host: MachineHost;
  readonly collector: Collector;
  readonly rules: RuntimeRules;
  readonly slowPath = new SlowPath();
  aborted: Abort | undefined;
  /** Gets each hazard on the slow path. It may halt the machine. Returning true replaces the warning. */
  onHazard: ((hazard: Hazard) => boolean) | undefined;
  private readonly bound = new Map<Module, Address[]>();

  constructor(
    readonly process: Process,
    readonly kind: RuntimeKind,
    module: Module,
    readonly setup: HostedSetup,
  ) {
    this.rules = kind.rules;
    this.host = new MachineHost(this);
    this.runtime = kind.create(this, module);
    const { observer } = this.runtime;
    const [fixed, varying] = [this.rules.collector, this.runtime.policy];
    const policy = { ...fixed, ...varying, defaults: { ...fixed.defaults, ...varying.defaults } };
    if (setup.stopsLikeRuntime && fixed.defaults?.fork === false) this.ruleOutFork(policy);
    const observers = [...(observer ? [observer] : []), ...(setup.observers ?? [])];
    this.collector = createCollector(setup.collector, this.host, { ...setup, policy, observers });
    // With these options, any call may report the time, abort with a stack, or change a mapping.
    const { malloc_stats_file, sentinel, mem_stomp, mprotect } = this.collector.options;
    if (malloc_stats_file || sentinel || mem_stomp || mprotect) this.slowPath.request();
    this.bind(module);
  }

  bind(module: Module): void {
    const entryPoints = this.runtime.entryPoints(module);
    const symbols = [this.kind.prefix]
      .flat()
      .flatMap((prefix) => module.elf.symbols.withPrefix(prefix))
      .filter(({ name, type }) => type === SymbolType.Function && Object.hasOwn(entryPoints, name));
    for (const { name, address } of symbols) {
      const { fastPath, frees, ...slow } = entryPoints[name];
      const isSlow = frees && this.setup.exactFrees;
      this.process.hostCalls.bind(address + module.bias, isSlow ? slow : { ...slow, fastPath });
    }
    this.bound.set(
      module,
      symbols.map(({ address }) => address + module.bias),
    );
  }

  unbind(module: Module): void {
    for (const address of this.bound.get(module) ?? []) this.process.hostCalls.unbind(address);
    this.bound.delete(module);
  }

  /** False once the library that had the runtime has been unloaded. */
  get isBound(): boolean {
    return this.bound.size > 0;
  }

  reportHazard(hazard: Hazard): void {
    if (!this.onHazard?.(hazard)) this.process.kernel.warn(hazard.message);
  }

  abort(abort: Abort): never {
    this.aborted = abort;
    return this.process.kernel.halt({ kind: "paused", thread: this.process.kernel.currentThread });
  }

  close(): void {
    this.collector.close();
    this.host.close();
  }

  private ruleOutFork(policy: RuntimePolicy): void {
    policy.required = { ...policy.required, fork: false };
    if (this.setup.collector !== "cdgc" || !(this.setup.options?.fork ?? policy.defaults?.fork)) return;
    this.process.kernel.warn(
      "this run marks with the world stopped, not in a fork: a forked mark can free a block that a correct program still uses",
    );
  }
}
