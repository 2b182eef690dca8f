import type { Module } from "../../../emu/elf/elf.ts";
import { argument, callGuest, type Jump } from "../../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import { Attr, BLK_ATTRS } from "../../gc/blocks/attr.ts";
import type { BlockInfo } from "../../gc/blocks/block-reader.ts";
import { CONSERVATIVE } from "../../gc/blocks/layouts.ts";
import { CleanupLevel } from "../../gc/collector.ts";
import type { Steps } from "../../gc/host.ts";
import type { RuntimePolicy } from "../../gc/policy.ts";
import type { Observer } from "../../gc/stats/observer.ts";
import type { Root, RootRange } from "../../gc/tracing/roots.ts";
import { LARGEST_SMALL, roundUp, WORD } from "../../gc/units.ts";
import { Allocators, dInterface } from "../d-interface.ts";
import { plain, unsupported, waiting } from "../entry-points.ts";
import { StaticData } from "../host/static-data.ts";
import type { Hosted, RuntimeKind } from "../hosted.ts";
import type { EntryPoint, EntryPoints, Runtime } from "../runtime.ts";
import { APPEND_CACHE, purgeAppendCaches } from "./append-cache.ts";
import { ArrayCalls } from "./array-calls.ts";
import { Errors } from "./errors.ts";
import { type Gcopt, readGcopt } from "./gcopt.ts";
import { DruntimeGrowth } from "./growth.ts";
import { warnOfUnmappedRanges } from "./hazards.ts";
import { druntimeInternals } from "./internals.ts";
import { DRUNTIME_RULES } from "./rules.ts";
import { DThreads, threadLocalOffset } from "./threads.ts";
import { TypeInfos } from "./type-info.ts";
import {
  hasDruntime,
  PLACEHOLDER_MODULE,
  placeholderMethods,
  refuse,
  refuseWithout,
  THUNK,
  type Version,
  versionOf,
} from "./version.ts";

const WHOLE_ADDRESS_SPACE = 2 ** 32 - 1;
/** The values of gcopt's `gc` that druntime itself provides. */
const BUILT_IN_COLLECTORS = ["conservative", "precise", "manual"];
/** The attributes that tell of metadata inside the block, from 2.111. */
const METADATA_ATTRS = Attr.Appendable | Attr.Finalize | Attr.StructFinal;

/**
 * The functions that take the real collector's lock, and so throw InvalidMemoryOperationError inside a
 * finalizer. Most return early when one argument is 0, and the number is that argument's index.
 */
const LOCKING: Record<string, number | undefined> = {
  ...{ gc_malloc: 0, gc_calloc: 0, gc_qalloc: 1, gc_reserve: 0, gc_query: 1 },
  ...{ gc_addrOf: 0, gc_sizeOf: 0, gc_getAttr: 0, gc_setAttr: 0, gc_clrAttr: 0 },
  ...{ gc_realloc: undefined, gc_extend: undefined, gc_enable: undefined, gc_disable: undefined },
  ...{ gc_collect: undefined, gc_minimize: undefined, gc_stats: undefined, gc_runFinalizers: undefined },
};

/** druntime has no bitmap for NO_MOVE, and one for NO_INTERIOR only in pools of large blocks. */
function recordedAttrs(size: number): number {
  return BLK_ATTRS & ~Attr.NoMove & (size > LARGEST_SMALL ? -1 : ~Attr.NoInterior);
}

/** D's runtime, as gdc, LDC and DMD ship it. */
class Druntime implements Runtime {
  readonly policy: RuntimePolicy;
  readonly observer: Observer = {
    collectionStarted: (_number, roots) => warnOfUnmappedRanges(this.hosted, roots),
  };

  private readonly version: Version;
  private readonly gcopt: Gcopt;
  private readonly threads: DThreads;
  private readonly errors: Errors;
  private readonly staticData: StaticData;
  /**
   * druntime adds each module's data as a range. These are kept apart from the program's own ranges, so that
   * reports call them static data and precise_data can narrow them.
   */
  private readonly segments = new Map<Address, RootRange>();
  private readonly addresses = new Map<string, Address>();
  private types: TypeInfos | undefined;
  private allocators: Allocators | undefined;
  /** Absent before 2.111, when the guest's own code keeps the length of an array. */
  private arrays: ArrayCalls | undefined;
  /** Per thread, since one may wait for a collection while another allocates. */
  private readonly latestTypes = new WeakMap<Thread, Address>();

  constructor(
    private readonly hosted: Hosted,
    private readonly module: Module,
  ) {
    this.version = versionOf(module);
    this.gcopt = readGcopt(hosted.process);
    const { fork, gc } = this.gcopt;
    if (!BUILT_IN_COLLECTORS.includes(gc)) {
      const why = `and gcopt gc:${gc} chooses a collector that gcemu cannot stand in for`;
      refuse(module, this.version.name, why, "Leave that setting out");
    }
    this.threads = new DThreads(hosted, module, (name) => this.addressOf(name));
    this.errors = new Errors(module, this.version);
    this.staticData = new StaticData(hosted);
    this.policy = {
      defaults: { fork, conservative: gc !== "precise", no_collect: gc === "manual" },
      growth: new DruntimeGrowth(this.gcopt),
      mayCollect: () => this.threads.wasAttached(this.currentThread),
      afterMark: this.version.keepsArrays ? undefined : this.appendCachePurger(),
    };
  }

  entryPoints(): EntryPoints {
    const { hosted, version, gcopt } = this;
    const { collector } = hosted;
    const { conservative } = collector.options;
    collector.cleanupLevel = version.scansStacksAtExit ? CleanupLevel.Collect : CleanupLevel.IgnoreStacks;
    if (gcopt.disable) collector.disable();
    collector.reserve(gcopt.initReserve);

    const types = new TypeInfos(hosted.process, collector.layouts);
    const allocators = new Allocators(hosted, {
      layoutOf: (type, attr, size) => {
        if (hosted.slowPath.isRequested) this.latestTypes.set(this.currentThread, type >>> 0);
        return conservative ? CONSERVATIVE : types.layoutOf(type >>> 0, attr, size);
      },
      recordedAttrs,
      outOfMemory: () => this.errors.throwOutOfMemory(this.currentThread),
    });
    this.types = types;
    this.allocators = allocators;
    this.arrays = version.keepsArrays ? new ArrayCalls(hosted, types) : undefined;
    const table: EntryPoints = {
      ...dInterface(hosted, allocators),
      ...this.arrays?.entryPoints(allocators, version),
      ...this.refusals(),
      gc_init_nothrow: plain(hosted, () => 0),
      gc_term: waiting((thread) => this.terminate(thread)),
      gc_realloc: waiting((thread, block, size, attr, type) => this.realloc(thread, block, size, attr, type)),
      gc_setAttr: plain(hosted, (block, attr) => this.changeAttr(block, attr, 0)),
      gc_clrAttr: plain(hosted, (block, attr) => this.changeAttr(block, 0, attr)),
      gc_addRange: plain(hosted, (start, size) => this.addRange(start, size)),
      gc_removeRange: plain(hosted, (start) => {
        this.segments.delete(start);
        collector.roots.removeRange(start);
      }),
      gc_runFinalizers: waiting((thread, length, segment) => this.runFinalizers(thread, length, segment)),
    };
    for (const [name, unlessZero] of Object.entries(LOCKING))
      table[name] = this.notInFinalizer(name, table[name], unlessZero);
    return table;
  }

  stopWorld(thread: Thread): Steps {
    return this.threads.suspendAll(thread);
  }

  resumeWorld(thread: Thread): Steps {
    return this.threads.resumeAll(thread);
  }

  /** When druntime leaves out the stacks, it leaves out thread-local storage too. */
  *roots(thread: Thread, withStacks: boolean): Steps<Root[]> {
    const ofThreads = withStacks ? yield* this.threads.scanAll(thread) : [];
    return [...(yield* this.staticData.narrow(thread, [...this.segments.values()])), ...ofThreads];
  }

  *finalize(thread: Thread, base: Address, size: number, attr: number): Steps {
    const args = this.arrays?.finalizerArguments({ base, size, attr }) ?? [base, size, attr];
    yield* callGuest(thread, this.addressOf("rt_finalizeFromGC"), ...args);
  }

  typeOfLatestAllocation(): { kind: string; name: string } | undefined {
    return this.types?.nameOf(this.latestTypes.get(this.currentThread) ?? 0);
  }

  private get currentThread(): Thread {
    return this.hosted.process.kernel.currentThread as Thread;
  }

  /** Of a function that `versionOf` has found to be there. */
  private addressOf(name: string): Address {
    const address = this.addresses.get(name) ?? (this.module.elf.symbols.find(name)?.address as Address);
    this.addresses.set(name, address);
    return address + this.module.bias;
  }

  private appendCachePurger(): RuntimePolicy["afterMark"] {
    const { hosted, module, version } = this;
    const variable =
      threadLocalOffset(module, APPEND_CACHE) ?? refuseWithout(module, version.name, "cache of arrays");
    return function* (marks): Steps {
      purgeAppendCaches(hosted.process, module, variable, marks);
    };
  }

  /** gc_getProxy still returns the placeholder, for druntime's threads. It must never act as the collector. */
  private refusals(): EntryPoints {
    const { hosted } = this;
    const table: EntryPoints = {
      gc_setProxy: unsupported(hosted, "gc_setProxy"),
      gc_clrProxy: unsupported(hosted, "gc_clrProxy"),
    };
    for (const [symbol, method] of placeholderMethods(this.module)) {
      table[symbol] = unsupported(hosted, `${method} on druntime's collector object`);
    }
    return table;
  }

  private *terminate(thread: Thread): Steps {
    const { cleanup } = this.gcopt;
    if (cleanup === "collect") yield* this.hosted.collector.terminate();
    if (cleanup === "finalize") yield* this.runFinalizers(thread, WHOLE_ADDRESS_SPACE, 0);
  }

  /** From 2.111 realloc takes no array and no finalizer, and a block that it moves loses those attributes. */
  private *realloc(
    thread: Thread,
    block: Address,
    size: number,
    attr: number,
    type: Address,
  ): Steps<Address> {
    if (this.arrays && attr & (Attr.Appendable | Attr.Finalize))
      yield* this.errors.throwInvalidOperation(thread);
    const moved = yield* (this.allocators as Allocators).realloc(block, size, attr, type);
    if (this.arrays && moved !== block && attr === 0)
      this.hosted.collector.blocks.clearAttr(moved, METADATA_ATTRS);
    return moved;
  }

  /** Returns the attributes from before the change, as druntime does in spite of its manual. */
  private changeAttr(address: Address, set: number, clear: number): number {
    const { blocks } = this.hosted.collector;
    const block = blocks.at(address);
    if (block === undefined) return 0;
    const { size, attr } = blocks.infoOf(block);
    blocks.setAttr(address, set & recordedAttrs(size));
    blocks.clearAttr(address, clear & BLK_ATTRS);
    return attr;
  }

  private addRange(start: Address, size: number): void {
    const module = this.hosted.process.modules.at(start);
    const isSegment = module?.elf.loads.some(({ address }) => (address + module.bias) >>> 2 === start >>> 2);
    if (isSegment)
      this.segments.set(start, { kind: "static-data", name: module?.path, start, end: start + size });
    // druntime scans every word that starts inside a range.
    else this.hosted.collector.roots.addRange(start, roundUp(size, WORD));
  }

  private runFinalizers(thread: Thread, length: number, segment: Address): Steps {
    const { arrays } = this;
    const test = this.addressOf("rt_hasFinalizerInSegment");
    return this.hosted.collector.runFinalizers(function* (block: BlockInfo): Steps<boolean> {
      const attrOrType = arrays ? arrays.typeInfoOf(block) : block.attr;
      return (
        ((yield* callGuest(thread, test, block.base, block.size, attrOrType, length, segment)) & 0xff) !== 0
      );
    });
  }

  private notInFinalizer(name: string, entryPoint: EntryPoint, unlessZero: number | undefined): EntryPoint {
    const { errors, hosted } = this;
    return {
      ...entryPoint,
      *run(thread: Thread): Steps<number | Jump> {
        if (
          hosted.collector.inFinalizer &&
          (unlessZero === undefined || argument(thread, unlessZero) !== 0)
        ) {
          // The error that is thrown says as much, so a run needs no warning.
          const message = `a finalizer called ${name}`;
          hosted.onHazard?.({ kind: "allocation-in-finalizer", thread, name, message });
          yield* errors.throwInvalidOperation(thread);
        }
        return yield* entryPoint.run(thread);
      },
    };
  }
}

export const DRUNTIME: RuntimeKind = {
  rules: DRUNTIME_RULES,
  prefix: ["gc_", PLACEHOLDER_MODULE, THUNK],
  signature: "gc.impl.proto.gc",
  isIn: hasDruntime,
  create: (hosted, module) => new Druntime(hosted, module),
  internals: druntimeInternals,
};
