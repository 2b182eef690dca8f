import { callGuest } from "../../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import { Signal } from "../../../emu/linux/signals/signal.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import { Attr } from "../../gc/blocks/attr.ts";
import type { Steps } from "../../gc/host.ts";
import type { Observer } from "../../gc/stats/observer.ts";
import type { Root } from "../../gc/tracing/roots.ts";
import { Allocators, dInterface, returningStruct } from "../d-interface.ts";
import { plain, waiting } from "../entry-points.ts";
import { dataSegments, StaticData } from "../host/static-data.ts";
import { registerRoots, stackRoots, threadLocalRoots } from "../host/thread-roots.ts";
import { World } from "../host/world.ts";
import type { Hosted, RuntimeKind } from "../hosted.ts";
import type { EntryPoints, Runtime } from "../runtime.ts";
import { Pthreads } from "./pthreads.ts";
import { GCEMU_H_RULES } from "./rules.ts";

const LAST_CLEANUP_LEVEL = 2;

/** The runtime of a C or C++ program that includes gcemu.h. Every thread is known from its start. */
class CRuntime implements Runtime {
  readonly policy: Runtime["policy"] = {};
  private readonly world = new World(Signal.SIGUSR1, Signal.SIGUSR2);
  private readonly staticData: StaticData;
  private readonly pthreads: Pthreads;
  private readonly finalizers = new Map<Address, Address>();
  private table: EntryPoints | undefined;

  readonly observer: Observer = {
    freed: (block) => {
      if (this.finalizers.size > 0) this.finalizers.delete(block);
    },
    moved: (from, to) => {
      const finalizer = this.finalizers.get(from);
      if (this.finalizers.delete(from)) this.finalizers.set(to, finalizer as Address);
    },
  };

  constructor(private readonly hosted: Hosted) {
    this.staticData = new StaticData(hosted);
    this.pthreads = new Pthreads(hosted.process);
  }

  entryPoints(): EntryPoints {
    this.table ??= this.makeEntryPoints();
    return this.table;
  }

  *stopWorld(thread: Thread): Steps {
    this.world.stop(thread, thread.process.threads.values());
  }

  *resumeWorld(thread: Thread): Steps {
    this.world.resume(thread);
  }

  *roots(collecting: Thread, withStacks: boolean): Steps<Root[]> {
    const { process } = collecting;
    const data = yield* this.staticData.narrow(collecting, process.modules.all.flatMap(dataSegments));
    const ofThreads = [...process.threads.values()].flatMap((thread) => [
      ...threadLocalRoots(thread),
      ...(withStacks ? [...registerRoots(thread), ...stackRoots(this.hosted, thread)] : []),
    ]);
    return [...data, ...ofThreads, ...this.pthreads.roots()];
  }

  *finalize(thread: Thread, block: Address): Steps {
    const finalizer = this.finalizers.get(block);
    this.finalizers.delete(block);
    if (finalizer) yield* callGuest(thread, finalizer, block);
  }

  threadStarted(thread: Thread): void {
    this.pthreads.started(thread);
  }

  threadExited(thread: Thread): void {
    this.pthreads.exited(thread);
  }

  private makeEntryPoints(): EntryPoints {
    const { hosted, finalizers } = this;
    const { collector } = hosted;
    const shared = dInterface(
      hosted,
      new Allocators(hosted, { layoutOf: (map) => collector.layouts.ofMapAt(map) }),
    );
    return {
      ...shared,
      gc_realloc: waiting(function* (thread, block) {
        const finalizer = finalizers.get(block);
        const moved = yield* shared.gc_realloc.run(thread);
        if (finalizer && typeof moved === "number" && collector.blocks.getAttr(moved) & Attr.Finalize) {
          finalizers.set(moved, finalizer);
        } else if (moved === block) finalizers.delete(block);
        return moved;
      }),
      gc_clrAttr: plain(hosted, (block, attr) => {
        if (attr & Attr.Finalize) finalizers.delete(block);
        return collector.blocks.clearAttr(block, attr & ~Attr.Uncollectable);
      }),
      gc_setFinalizer: plain(hosted, (block, finalizer) => this.setFinalizer(block, finalizer)),
      gc_runFinalizers: waiting((_thread, length, segment) =>
        collector.runFinalizers(function* ({ base }): Steps<boolean> {
          const finalizer = finalizers.get(base);
          return finalizer !== undefined && finalizer >= segment && finalizer - segment < length;
        }),
      ),
      gc_weakpointerCreate: plain(hosted, (target) => target && collector.weak.create(target)),
      gc_weakpointerGet: waiting((_thread, weak) => collector.readWeak(weak)),
      gc_weakpointerDestroy: plain(hosted, (weak) => collector.weak.destroy(weak)),
      gc_poolStats: returningStruct(() => {
        const stats = collector.inspector.poolStats();
        return [
          stats.poolBytes,
          stats.smallUsedBytes,
          stats.freePages,
          stats.freeListBytes,
          stats.largeBlocks,
        ];
      }),
      gc_getTermCleanupLevel: plain(hosted, () => collector.cleanupLevel),
      gc_setTermCleanupLevel: plain(hosted, (level) => {
        if (level <= LAST_CLEANUP_LEVEL) collector.cleanupLevel = level;
      }),
    };
  }

  private setFinalizer(block: Address, finalizer: Address): void {
    const { blocks } = this.hosted.collector;
    this.finalizers.delete(block);
    if (finalizer === 0) blocks.clearAttr(block, Attr.Finalize);
    else if (blocks.setAttr(block, Attr.Finalize) !== 0) this.finalizers.set(block, finalizer);
  }
}

export const GCEMU_H: RuntimeKind = {
  rules: GCEMU_H_RULES,
  prefix: "gc_",
  spansModules: true,
  isIn: ({ elf }) => elf.symbols.find("gcemu_abi_1") !== undefined,
  create: (hosted) => new CRuntime(hosted),
};
