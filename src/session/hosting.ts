import type { Module } from "../../emu/elf/elf.ts";
import type { Process } from "../../emu/linux/kernel/process.ts";
import type { Thread } from "../../emu/linux/kernel/thread.ts";
import type { CollectorChoice } from "../gc/create.ts";
import { copyHosted } from "../runtime/host/guest-fork.ts";
import type { StateCopier } from "../runtime/host/state-copier.ts";
import { Hosted, type HostedSetup, type RuntimeKind } from "../runtime/hosted.ts";
import type { Observed } from "../runtime/observe/observed.ts";
import type { RuntimeRules } from "../runtime/rules.ts";
import { RUNTIMES } from "../runtime/runtimes.ts";
import { hasRuntimeSignature, restoreSymbols } from "../runtime/stripped.ts";

/** A new collector's setup, and whom to tell of it. */
export interface CollectorPlan {
  setup: HostedSetup;
  /** After a fork, `copier` has given it the state of the parent's collector. */
  created(hosted: Hosted, copier?: StateCopier): void;
}

/** What the hosting of one process needs of its session. */
export interface HostingOwner {
  readonly collector: CollectorChoice | "own";
  plan(process: Process, rules: RuntimeRules, collector: CollectorChoice, forkedFrom?: Hosted): CollectorPlan;
  observe(process: Process, kind: RuntimeKind, module: Module): Observed | undefined;
}

/** The collector of one process. It finds a runtime in each new program, and is copied by a fork. */
export class Hosting {
  /** The runtime found in the latest program, whether or not its collector is replaced. */
  runtime: RuntimeKind | undefined;
  hosted: Hosted | undefined;
  /** The program's own collector, under --gc own. A forked child's is not observed. */
  observed: Observed | undefined;
  /** Those that `hosted` was made with and bound to, in order, or the one that is observed. */
  private modules: Module[] = [];

  constructor(
    readonly process: Process,
    private readonly owner: HostingOwner,
  ) {
    process.on("exec", () => this.close());
    process.on("moduleLoad", (module) => this.findRuntime(module));
    process.on("moduleUnload", (module) => this.unload(module));
    process.on("threadStart", (thread) => this.hosted?.runtime.threadStarted?.(thread));
    process.on("threadExit", (thread) => this.hosted?.runtime.threadExited?.(thread));
  }

  /** Hosts a copy of the collector that the process's parent has. */
  inherit({ runtime, hosted, modules }: Hosting, parent: Thread, child: Thread): void {
    this.runtime = runtime;
    if (!hosted?.isBound) return;
    const plan = this.owner.plan(this.process, hosted.rules, hosted.setup.collector, hosted);
    const twin = this.host(hosted.kind, modules, plan);
    plan.created(twin, copyHosted(hosted, twin, parent, child));
  }

  close(): void {
    this.hosted?.close();
    this.observed?.close();
    this.modules = [];
    this.hosted = this.observed = this.runtime = this.process.prepareFork = undefined;
  }

  private findRuntime(module: Module): void {
    const { process, hosted, owner } = this;
    const isProgram = module === process.modules.all[0];
    if (isProgram) restoreSymbols(module);
    const kind = RUNTIMES.find((kind) => kind.isIn(module));
    if (!kind) {
      if (isProgram) this.warnIfStripped(module);
      return;
    }
    if (owner.collector === "own") {
      if (this.modules.length > 0) return;
      this.runtime ??= kind;
      this.observed = owner.observe(process, kind, module);
      if (this.observed) this.modules = [module];
    } else if (hosted?.kind === kind && kind.spansModules) {
      this.modules.push(module);
      hosted.bind(module);
    } else if (hosted?.isBound) {
      process.kernel.warn(
        `${module.path} brings a second collector (${kind.rules.name}), which runs as guest code`,
      );
    } else {
      this.close();
      this.runtime = kind;
      const plan = owner.plan(process, kind.rules, owner.collector);
      plan.created(this.host(kind, [module], plan));
    }
  }

  /** The summary says this of the first process. */
  private warnIfStripped({ elf, path }: Module): void {
    const { kernel } = this.process;
    if (this.process === kernel.processes.first || this.owner.collector === "own") return;
    if (elf.symbols.stripped && hasRuntimeSignature(elf)) {
      kernel.warn(`${path} is stripped, so its collector runs as guest code. Link it without -s.`);
    }
  }

  private host(kind: RuntimeKind, modules: Module[], { setup }: CollectorPlan): Hosted {
    const { process } = this;
    process.hostCalls.restartCallbacks();
    const hosted = new Hosted(process, kind, modules[0], setup);
    for (const module of modules.slice(1)) hosted.bind(module);
    process.prepareFork = (thread) => {
      hosted.runtime.forking?.(thread);
      return hosted.host.awaitRest(thread);
    };
    this.modules = [...modules];
    this.hosted = hosted;
    return hosted;
  }

  private unload(module: Module): void {
    if (this.modules.includes(module)) this.observed?.close();
    this.modules = this.modules.filter((each) => each !== module);
    this.hosted?.unbind(module);
  }
}
