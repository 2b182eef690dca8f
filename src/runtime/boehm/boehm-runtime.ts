import { DECLINED } from "../../../emu/cpu/cpu.ts";
import type { Module } from "../../../emu/elf/elf.ts";
import { argument, callAcrossFork, callGuest } from "../../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Steps } from "../../gc/host.ts";
import type { Observer } from "../../gc/stats/observer.ts";
import type { Root } from "../../gc/tracing/roots.ts";
import { type Address, PAGE_SIZE, WORD } from "../../gc/units.ts";
import { epilogue, type Plain, plain, waiting } from "../entry-points.ts";
import { findSymbol } from "../host/guest-data.ts";
import type { Hosted, RuntimeKind } from "../hosted.ts";
import type { EntryPoint, EntryPoints, Runtime } from "../runtime.ts";
import { Allocation } from "./allocation.ts";
import { bindApi, isVariable } from "./api.ts";
import { BoehmBlocks } from "./blocks.ts";
import { Collections, rootBytes } from "./collection.ts";
import { Debugging } from "./debugging.ts";
import { dumps } from "./dump.ts";
import { Environment } from "./environment.ts";
import { Finalization } from "./finalization.ts";
import { BoehmGrowth } from "./growth.ts";
import { boehmInternals } from "./internals.ts";
import { Kinds, StandardKind } from "./kinds.ts";
import { Links } from "./links.ts";
import { Output } from "./output.ts";
import { pointerChecks } from "./pointer-checks.ts";
import { queries } from "./queries.ts";
import { StaticRoots } from "./roots.ts";
import { BOEHM_RULES } from "./rules.ts";
import { Settings } from "./settings.ts";
import { SizeMap } from "./sizes.ts";
import { Stacks } from "./stacks.ts";
import { BoehmThreads } from "./threads.ts";
import { ToggleReferences } from "./toggles.ts";
import { TypedAllocation } from "./typed.ts";
import { BoehmWorld } from "./world.ts";

/** The Boehm-Demers-Weiser collector's interface. Its parts reach each other through this. */
export class BoehmRuntime implements Runtime {
  readonly settings: Settings;
  readonly environment = new Environment(this);
  readonly output: Output;
  readonly sizes = new SizeMap();
  readonly kinds = new Kinds(this);
  readonly blocks = new BoehmBlocks(this);
  readonly allocation = new Allocation(this);
  readonly typed = new TypedAllocation(this);
  readonly debugging: Debugging;
  readonly growth = new BoehmGrowth(this);
  readonly threads: BoehmThreads;
  readonly stacks: Stacks;
  readonly world = new BoehmWorld(this);
  readonly staticRoots: StaticRoots;
  readonly finalization = new Finalization(this);
  readonly links = new Links(this, "disappearing");
  readonly longLinks = new Links(this, "long");
  readonly toggles = new ToggleReferences(this);
  readonly collections: Collections;
  isInitialized = false;
  private readonly unlockInChild: Address;

  readonly policy: Runtime["policy"] = {
    blocks: this.blocks,
    growth: this.growth,
    mayCollect: () => this.settings.get("dont_gc") === 0,
    // The program reads a link with a plain load, so it could revive a block that a forked marker has missed.
    // And what the runtime scans itself, it can scan only as it is now.
    needsStoppedMark: () =>
      this.links.size + this.longLinks.size + this.blocks.custom.size + this.blocks.premarked.size > 0,
    completeMark: (marks) => this.collections.completeMark(marks),
    afterMark: (marks) => this.collections.afterMark(marks),
  };

  readonly observer: Observer = {
    freed: (base) => {
      this.blocks.forget(base);
      this.debugging.forget(base);
    },
    mapped: (start, size) => this.widenPlausibleRange(start, size),
  };

  constructor(
    readonly hosted: Hosted,
    module: Module,
  ) {
    this.settings = new Settings(hosted, isVariable);
    this.output = new Output(this);
    this.debugging = new Debugging(this);
    this.threads = new BoehmThreads(this);
    this.stacks = new Stacks(this);
    this.staticRoots = new StaticRoots(this, module);
    this.collections = new Collections(this);
    this.unlockInChild = epilogue(hosted, function* (): Steps {
      hosted.host.lock.release();
    });
  }

  /** The thread that has called the collector. */
  get thread(): Thread {
    return this.hosted.process.kernel.currentThread as Thread;
  }

  get heapLimit(): number | undefined {
    return (this.isInitialized && this.settings.get("max_heap_size")) || undefined;
  }

  get isHeapExecutable(): boolean {
    return this.isInitialized && this.settings.get("pages_executable") !== 0;
  }

  /** Whether finalizers or leaks are waiting to be passed to the program. */
  get hasPendingCallbacks(): boolean {
    return this.finalization.needsNotification || this.debugging.hasErrors;
  }

  entryPoints(module: Module): EntryPoints {
    const parts = [
      ...[this.settings, this.output, this.kinds, this.allocation, this.typed, this.debugging],
      ...[this.threads, this.stacks, this.world, this.staticRoots, this.finalization],
      ...[this.links, this.longLinks, this.toggles, this.collections],
    ];
    const tables = [
      ...parts.map((part) => part.entryPoints()),
      queries(this),
      pointerChecks(this),
      dumps(this),
    ];
    return bindApi(this.hosted, module, Object.assign({}, ...tables, this.controls()));
  }

  stopWorld(): Steps {
    return this.collections.stopWorld();
  }

  resumeWorld(): Steps {
    return this.collections.resumeWorld();
  }

  roots(): Steps<Root[]> {
    return this.collections.listRoots();
  }

  /** No block has the collector's FINALIZE bit: Boehm's finalizers run after the collection. */
  *finalize(): Steps {}

  finalizedBy(thread: Thread): Address | undefined {
    return this.finalization.finalizedBy(thread);
  }

  finalizable(): Iterable<Address> {
    return this.finalization.registered.keys();
  }

  forking(thread: Thread): void {
    this.world.forking(thread);
  }

  threadExited(thread: Thread): void {
    this.threads.exited(thread);
  }

  /** GC_init, which the first allocation calls if the program has not. */
  *initialize(): Steps {
    if (this.isInitialized) return;
    const { settings, hosted } = this;
    this.isInitialized = true;
    this.threads.initialize();
    this.world.initialize();
    this.staticRoots.initialize();
    const heapBytes = yield* this.environment.apply();
    this.setInteriorPointers(settings.get("all_interior_pointers"));
    // The spare byte lies in the last word, which so can hold no pointer.
    this.kinds.at(StandardKind.Normal).descriptor = -WORD * this.sizes.extra;
    for (const { start, size } of hosted.collector.inspector.regions()) this.widenPlausibleRange(start, size);
    if (hosted.collector.options.growth === "runtime" && !(yield* this.expand(heapBytes))) {
      yield* this.output.exit("Can't start up: not enough memory");
    }
    yield* this.precollect();
    yield* this.debugging.initialize();
  }

  *runPendingCallbacks(): Steps {
    if (this.hosted.host.lock.isMine()) return;
    if (this.debugging.hasErrors) yield* this.debugging.printErrors();
    yield* this.finalization.notifyOrInvoke();
  }

  call(target: Address, ...args: (number | Uint8Array)[]): Steps<number> {
    return callGuest(this.thread, target, ...args);
  }

  callLibc(name: string, ...args: (number | Uint8Array)[]): Steps<number> {
    return this.call(this.libc(name), ...args);
  }

  libc(name: string): Address {
    const message = `libc's ${name} is not in the program, and a hosted collector needs it. Run it with --gc own.`;
    return findSymbol(this.hosted.process, name) ?? this.hosted.abort({ kind: "unsupported", message });
  }

  /** Runs `work` at a moment when no other thread has the collector's lock. */
  *withLock<T>(work: () => T): Steps<T> {
    const { lock } = this.hosted.host;
    if (!lock.isMine()) {
      yield* lock.acquire();
      lock.release();
    }
    return work();
  }

  /** Like `plain`, for an entry point that waits for the lock. `allowsFastPath` gets its first argument. */
  locked(body: Plain, allowsFastPath?: (first: number) => boolean): EntryPoint {
    const { hosted } = this;
    const { words } = hosted.process.memory;
    const { fastPath = () => DECLINED } = plain(hosted, body);
    return {
      fastPath: (esp) =>
        hosted.host.lock.isFree() && (allowsFastPath?.(words[(esp >>> 2) + 1] >>> 0) ?? true)
          ? fastPath(esp)
          : DECLINED,
      ...waiting((thread) =>
        this.withLock(() =>
          body(...Array.from({ length: body.length }, (_, index) => argument(thread, index))),
        ),
      ),
    };
  }

  private controls(): EntryPoints {
    const { hosted } = this;
    const { lock } = hosted.host;
    const initialize = waiting(() => this.initialize());
    const displace = waiting((_thread, offset) => this.registerDisplacement(offset));
    return {
      GC_init: initialize,
      GC_enable_incremental: initialize,
      GC_is_init_called: plain(hosted, () => this.isInitialized),
      GC_set_all_interior_pointers: plain(hosted, (value) => {
        this.settings.set("all_interior_pointers", Number(value !== 0));
        if (this.isInitialized) this.setInteriorPointers(value);
      }),
      GC_register_displacement: displace,
      GC_debug_register_displacement: displace,
      GC_expand_hp: waiting((_thread, bytes) => this.expand(bytes)),
      GC_call_with_alloc_lock: waiting((_thread, run, data) => this.callWithLock(run, data)),
      GC_alloc_lock: waiting(() => lock.acquire()),
      GC_alloc_unlock: { run: plain(hosted, () => lock.release()).run },
    };
  }

  private setInteriorPointers(value: number): void {
    this.blocks.allInterior = value !== 0;
    this.sizes.initialize(Number(value !== 0));
  }

  private *registerDisplacement(offset: number): Steps {
    if (offset >= PAGE_SIZE) yield* this.output.abort("Bad argument to GC_register_displacement");
    this.blocks.validOffsets[offset] = 1;
  }

  private *expand(bytes: number): Steps<boolean> {
    yield* this.initialize();
    const reserved = yield* this.withLock(() => this.hosted.collector.reserve(Math.max(bytes, 1)));
    yield* this.growth.report();
    return reserved > 0;
  }

  /** Boehm collects its empty heap, to see how large the roots are. That is done here only if a hook would see it. */
  private *precollect(): Steps {
    const { settings } = this;
    if (settings.get("dont_precollect") || settings.get("dont_gc")) return;
    const hooks = ["on_collection_event", "start_callback"] as const;
    if (hooks.some((hook) => settings.get(hook))) return yield* this.hosted.collector.collect();
    yield* this.staticRoots.findModules();
    this.growth.rootBytes = rootBytes([...this.staticRoots.data, ...this.staticRoots.added.values()]);
    settings.add("gc_no", 1);
  }

  private *callWithLock(run: Address, data: number): Steps<number> {
    const { lock } = this.hosted.host;
    if (lock.isMine()) return yield* callAcrossFork(this.thread, "return", run, data);
    yield* lock.acquire();
    try {
      return yield* callAcrossFork(this.thread, this.unlockInChild, run, data);
    } finally {
      lock.release();
    }
  }

  /** GC_MARK_AND_PUSH tests a pointer against these two variables before it calls the collector. */
  private widenPlausibleRange(start: Address, size: number): void {
    if (!this.isInitialized) return;
    const { settings } = this;
    const [least, greatest] = ["least_plausible_heap_addr", "greatest_plausible_heap_addr"] as const;
    // The variables lie in scanned data, so neither may point into a pool.
    settings.set(least, Math.min(settings.get(least), start - WORD));
    settings.set(greatest, Math.max(settings.get(greatest), start + size));
  }
}

export const BOEHM: RuntimeKind = {
  rules: BOEHM_RULES,
  prefix: "GC_",
  // Not the name of one of its environment variables: programs that link it dynamically set those.
  signature: "Duplicate large block deallocation",
  isIn: ({ elf }) =>
    elf.symbols.find("GC_init") !== undefined && elf.symbols.find("GC_generic_malloc") !== undefined,
  create: (hosted, module) => new BoehmRuntime(hosted, module),
  internals: boehmInternals,
};
