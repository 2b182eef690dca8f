import type { Module } from "../../../emu/elf/elf.ts";
import { argument, callGuest, type Jump } from "../../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import { CONSERVATIVE } from "../../gc/blocks/layouts.ts";
import { CleanupLevel } from "../../gc/collector.ts";
import type { Steps } from "../../gc/host.ts";
import type { Root, RootRange } from "../../gc/tracing/roots.ts";
import { dInterface } from "../d-interface.ts";
import { plain, unsupported, waiting } from "../entry-points.ts";
import { StaticData } from "../host/static-data.ts";
import { registerRoots } from "../host/thread-roots.ts";
import type { Hosted, RuntimeKind } from "../hosted.ts";
import type { EntryPoint, EntryPoints, Runtime } from "../runtime.ts";
import { type Gcopt, readGcopt } from "./gcopt.ts";
import { DruntimeGrowth } from "./growth.ts";
import { DRUNTIME_RULES } from "./rules.ts";
import { DThreads } from "./threads.ts";
import { TypeInfos } from "./type-info.ts";

const WHOLE_ADDRESS_SPACE = 2 ** 32 - 1;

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

/** D's runtime, as gdc and LDC ship it. */
class Druntime implements Runtime {
  readonly policy: Runtime["policy"];

  private readonly threads: DThreads;
  private readonly staticData: StaticData;
  /**
   * druntime adds each module's data as a range. These are kept apart from the program's own ranges, so that
   * reports call them static data and precise_data can narrow them.
   */
  private readonly segments = new Map<Address, RootRange>();
  private readonly addresses = new Map<string, Address | undefined>();
  private types: TypeInfos | undefined;
  private readonly gcopt: Gcopt;
  /** Per thread, since one may wait for a collection while another allocates. */
  private readonly latestTypes = new WeakMap<Thread, Address>();

  constructor(
    private readonly hosted: Hosted,
    private readonly module: Module,
  ) {
    this.threads = new DThreads(hosted.process, module, (name) => this.addressOf(name));
    this.staticData = new StaticData(hosted);
    this.gcopt = readGcopt(hosted.process);
    const { fork, gc } = this.gcopt;
    this.policy = {
      defaults: { fork, conservative: gc !== "precise", no_collect: gc === "manual" },
      growth: new DruntimeGrowth(this.gcopt),
      mayCollect: () => this.threads.isAttached(this.currentThread),
      afterMark: (marks) => this.threads.processMarks(this.currentThread, marks),
    };
  }

  entryPoints(): EntryPoints {
    const { hosted } = this;
    const { collector } = hosted;
    const { conservative } = collector.options;
    const types = new TypeInfos(hosted.process, collector.layouts);
    this.types = types;
    collector.cleanupLevel = CleanupLevel.IgnoreStacks;
    if (this.gcopt.disable) collector.disable();
    collector.reserve(this.gcopt.initReserve);
    const table: EntryPoints = {
      ...dInterface(hosted, {
        layoutOf: (type, attr) => {
          if (hosted.slowPath.isRequested) this.latestTypes.set(this.currentThread, type >>> 0);
          return conservative ? CONSERVATIVE : types.layoutOf(type >>> 0, attr);
        },
        outOfMemory: () => ({ jumpTo: this.addressOf("onOutOfMemoryErrorNoGC") }),
      }),
      gc_init_nothrow: plain(hosted, () => 0),
      gc_term: waiting((thread) => this.terminate(thread)),
      gc_isProxied: plain(hosted, () => false),
      gc_addRange: plain(hosted, (start, size) => this.addRange(start, size)),
      gc_removeRange: plain(hosted, (start) => {
        this.segments.delete(start);
        collector.roots.removeRange(start);
      }),
      gc_runFinalizers: waiting((thread, length, segment) => this.runFinalizers(thread, length, segment)),
      // A proxy is a collector object, which only the real collector has.
      gc_getProxy: unsupported(hosted, "gc_getProxy"),
      gc_setProxy: unsupported(hosted, "gc_setProxy"),
      gc_clrProxy: unsupported(hosted, "gc_clrProxy"),
    };
    for (const [name, unlessZero] of Object.entries(LOCKING))
      table[name] = this.notInFinalizer(table[name], unlessZero);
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
    const ofThreads = withStacks ? [...registerRoots(thread), ...(yield* this.threads.scanAll(thread))] : [];
    return [...(yield* this.staticData.narrow(thread, [...this.segments.values()])), ...ofThreads];
  }

  *finalize(thread: Thread, block: Address, size: number, attr: number): Steps {
    yield* callGuest(thread, this.addressOf("rt_finalizeFromGC"), block, size, attr);
  }

  typeOfLatestAllocation(): { kind: string; name: string } | undefined {
    return this.types?.nameOf(this.latestTypes.get(this.currentThread) ?? 0);
  }

  private get currentThread(): Thread {
    return this.hosted.process.kernel.currentThread as Thread;
  }

  private addressOf(name: string): Address {
    if (!this.addresses.has(name)) this.addresses.set(name, this.module.elf.symbols.find(name)?.address);
    const address = this.addresses.get(name);
    if (address !== undefined) return address + this.module.bias;
    const message = `${this.module.path} lacks druntime's ${name}, which a hosted collector needs. Run it with --gc own.`;
    return this.hosted.abort({ kind: "unsupported", message });
  }

  private *terminate(thread: Thread): Steps {
    const { cleanup } = this.gcopt;
    if (cleanup === "collect") yield* this.hosted.collector.terminate();
    if (cleanup === "finalize") yield* this.runFinalizers(thread, WHOLE_ADDRESS_SPACE, 0);
  }

  private addRange(start: Address, size: number): void {
    const module = this.hosted.process.modules.at(start);
    const isSegment = module?.elf.loads.some(({ address }) => (address + module.bias) >>> 2 === start >>> 2);
    if (isSegment)
      this.segments.set(start, { kind: "static-data", name: module?.path, start, end: start + size });
    else this.hosted.collector.roots.addRange(start, size);
  }

  private runFinalizers(thread: Thread, length: number, segment: Address): Steps {
    const test = this.addressOf("rt_hasFinalizerInSegment");
    return this.hosted.collector.runFinalizers(function* ({ base, size, attr }): Steps<boolean> {
      return ((yield* callGuest(thread, test, base, size, attr, length, segment)) & 0xff) !== 0;
    });
  }

  private notInFinalizer(entryPoint: EntryPoint, unlessZero: number | undefined): EntryPoint {
    const refuse = (): Jump => ({ jumpTo: this.addressOf("onInvalidMemoryOperationError") });
    const { collector } = this.hosted;
    return {
      ...entryPoint,
      *run(thread: Thread): Steps<number | Jump> {
        const refused =
          collector.inFinalizer && (unlessZero === undefined || argument(thread, unlessZero) !== 0);
        return refused ? refuse() : yield* entryPoint.run(thread);
      },
    };
  }
}

export const DRUNTIME: RuntimeKind = {
  rules: DRUNTIME_RULES,
  prefix: "gc_",
  isIn: ({ elf }) =>
    elf.symbols.find("gc_qalloc") !== undefined && elf.symbols.find("rt_finalizeFromGC") !== undefined,
  create: (hosted, module) => new Druntime(hosted, module),
};
