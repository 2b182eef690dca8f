import type { Module } from "../../../emu/elf/elf.ts";
import { callGuest } from "../../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import type { Steps } from "../../gc/host.ts";
import type { Marks } from "../../gc/policy.ts";
import type { Observer } from "../../gc/stats/observer.ts";
import type { Root } from "../../gc/tracing/roots.ts";
import { plain, unsupported, waiting } from "../entry-points.ts";
import { findSymbol } from "../host/guest-data.ts";
import type { Hosted, RuntimeKind } from "../hosted.ts";
import type { EntryPoints, Runtime } from "../runtime.ts";
import { Allocation } from "./allocation.ts";
import { Finalization } from "./finalization.ts";
import { Links } from "./links.ts";
import { queries } from "./queries.ts";
import { StaticRoots } from "./roots.ts";
import { BOEHM_RULES } from "./rules.ts";
import { Settings } from "./settings.ts";
import { BoehmThreads } from "./threads.ts";
import { IGNORED, publicFunctions } from "./unhosted.ts";
import { Warnings } from "./warnings.ts";

/** The values of GC_EventType that a hosted collection reports. */
enum CollectionEvent {
  Start = 0,
  End = 5,
}

/** The Boehm-Demers-Weiser collector's interface. */
class BoehmRuntime implements Runtime {
  readonly policy: Runtime["policy"] = {
    mayCollect: () => this.settings.get("dont_gc") === 0,
    // The program reads a link with a plain load, so it could revive a block that a forked marker has missed.
    needsStoppedMark: () => this.links.size + this.longLinks.size > 0,
    afterMark: (marks) => this.afterMark(marks),
  };

  readonly observer: Observer = { freed: (block) => this.finalization.forget(block) };
  heapLimit: number | undefined;

  private readonly settings: Settings;
  private readonly warnings: Warnings;
  private readonly threads: BoehmThreads;
  private readonly staticRoots: StaticRoots;
  private readonly allocation: Allocation;
  private readonly finalization: Finalization;
  private readonly links: Links;
  private readonly longLinks: Links;
  /** The allocation counters as they were at the latest collection. */
  private readonly atCollection = { totalBytes: 0, freedBytes: 0 };
  private isMarking = false;

  constructor(private readonly hosted: Hosted) {
    this.settings = new Settings(hosted);
    this.warnings = new Warnings(hosted, this.settings);
    this.threads = new BoehmThreads(hosted, (name) => this.libc(name));
    this.staticRoots = new StaticRoots(hosted, this.settings);
    this.finalization = new Finalization(hosted, this.settings);
    this.links = new Links(hosted);
    this.longLinks = new Links(hosted);
    this.allocation = new Allocation(hosted, {
      hasPendingCallbacks: () => this.finalization.needsNotification || this.finalization.cycles.length > 0,
      runPendingCallbacks: (thread) => this.runPendingCallbacks(thread),
      outOfMemory: (thread, size) => this.outOfMemory(thread, size),
    });
  }

  entryPoints(module: Module): EntryPoints {
    const { hosted } = this;
    const nothing = plain(hosted, () => 0);
    const doNothing = hosted.process.hostCalls.callback(nothing);
    return {
      ...Object.fromEntries(publicFunctions(module).map((name) => [name, unsupported(hosted, name)])),
      ...Object.fromEntries(IGNORED.map((name) => [name, nothing])),
      ...this.settings.entryPoints(),
      // A program's own handler ends by calling the one that it replaced.
      GC_get_push_other_roots: plain(hosted, () => this.settings.get("push_other_roots") || doNothing),
      ...this.warnings.entryPoints(),
      ...this.threads.entryPoints(),
      ...this.staticRoots.entryPoints(),
      ...this.allocation.entryPoints(),
      ...this.finalization.entryPoints(),
      ...this.links.entryPoints("disappearing"),
      ...this.longLinks.entryPoints("long"),
      ...queries(hosted, this.settings, this.allocation, this.atCollection),
      ...this.controls(),
    };
  }

  *stopWorld(thread: Thread): Steps {
    if (!this.isMarking) {
      const callback = this.settings.get("start_callback");
      if (callback) yield* callGuest(thread, callback);
      yield* this.announce(thread, CollectionEvent.Start);
    }
    this.isMarking = true;
    this.threads.stop(thread);
  }

  *resumeWorld(thread: Thread): Steps {
    this.threads.resume(thread);
    if (!this.isMarking) yield* this.announce(thread, CollectionEvent.End);
  }

  *roots(thread: Thread): Steps<Root[]> {
    return [...(yield* this.staticRoots.list(thread)), ...this.threads.roots(), ...this.finalization.roots()];
  }

  /** No block has the collector's FINALIZE bit: Boehm's finalizers run after the collection. */
  *finalize(): Steps {}

  threadExited(thread: Thread): void {
    this.threads.exited(thread);
  }

  private controls(): EntryPoints {
    const { hosted, settings } = this;
    const { collector } = hosted;
    const collect = this.collect.bind(this);
    return {
      GC_gcollect: waiting((thread) => collect(thread)),
      GC_try_to_collect: waiting((thread) => collect(thread)),
      GC_gcollect_and_unmap: waiting(function* (thread): Steps {
        yield* collect(thread);
        yield* collector.minimize();
      }),
      // It returns whether incremental work is left, and a hosted collector has none.
      GC_collect_a_little: plain(hosted, () => false),
      GC_disable: plain(hosted, () => settings.set("dont_gc", settings.get("dont_gc") + 1)),
      GC_enable: plain(hosted, () => settings.set("dont_gc", Math.max(0, settings.get("dont_gc") - 1))),
      GC_is_disabled: plain(hosted, () => settings.get("dont_gc") !== 0),
      GC_set_disable_automatic_collection: plain(hosted, (disabled) => {
        const was = settings.get("disable_automatic_collection");
        settings.set("disable_automatic_collection", Number(disabled !== 0));
        if (disabled && !was) collector.disable();
        if (!disabled && was) collector.enable();
      }),
      GC_expand_hp: { run: plain(hosted, (size) => collector.reserve(size) > 0).run },
      GC_set_max_heap_size: plain(hosted, (size) => {
        this.heapLimit = size || undefined;
      }),
      GC_call_with_alloc_lock: waiting(function* (thread, run, data): Steps<number> {
        yield* hosted.host.lock.acquire();
        try {
          return yield* callGuest(thread, run, data);
        } finally {
          hosted.host.lock.release();
        }
      }),
      GC_alloc_lock: waiting(() => hosted.host.lock.acquire()),
      GC_alloc_unlock: { run: plain(hosted, () => hosted.host.lock.release()).run },
    };
  }

  private *collect(thread: Thread): Steps<boolean> {
    if (this.settings.get("dont_gc")) return false;
    yield* this.runPendingCallbacks(thread);
    yield* this.hosted.collector.collect();
    yield* this.runPendingCallbacks(thread);
    return true;
  }

  /** The steps of GC_finalize, in its order. A short link is cleared before its block's finalizer, a long one after. */
  private *afterMark(marks: Marks): Steps {
    this.links.clear(marks);
    this.finalization.afterMark(marks);
    this.links.dropDangling(marks);
    this.longLinks.clear(marks);
    this.longLinks.dropDangling(marks);
    this.settings.set("gc_no", this.settings.get("gc_no") + 1);
    this.atCollection.totalBytes = this.allocation.totalBytes;
    this.atCollection.freedBytes = this.allocation.freedBytes;
    this.isMarking = false;
  }

  private *announce(thread: Thread, event: CollectionEvent): Steps {
    const listener = this.settings.get("on_collection_event");
    if (listener) yield* callGuest(thread, listener, event);
  }

  private *runPendingCallbacks(thread: Thread): Steps {
    for (const block of this.finalization.cycles.splice(0)) {
      yield* this.warnings.warn(thread, "Finalization cycle involving %p", block);
    }
    yield* this.finalization.notifyOrInvoke(thread);
  }

  private *outOfMemory(thread: Thread, size: number): Steps<Address> {
    const mebibytes = this.hosted.host.mappedBytes >>> 20;
    yield* this.warnings.warn(thread, "Out of Memory! Heap size: %ld MiB. Returning NULL!", mebibytes);
    const handler = this.settings.get("oom_fn");
    return handler && (yield* callGuest(thread, handler, size));
  }

  private libc(name: string): Address {
    const message = `libc's ${name} is not in the program, and a hosted collector needs it. Run it with --gc own.`;
    return findSymbol(this.hosted.process, name) ?? this.hosted.abort({ kind: "unsupported", message });
  }
}

export const BOEHM: RuntimeKind = {
  rules: BOEHM_RULES,
  prefix: "GC_",
  isIn: ({ elf }) =>
    elf.symbols.find("GC_init") !== undefined && elf.symbols.find("GC_generic_malloc") !== undefined,
  create: (hosted) => new BoehmRuntime(hosted),
};
