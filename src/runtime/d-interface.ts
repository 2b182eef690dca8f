// The gc_* functions of D's collector interface, which druntime and gcemu.h share.
import { DECLINED } from "../../emu/cpu/cpu.ts";
import { Reg } from "../../emu/cpu/registers.ts";
import type { HostFunction } from "../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../emu/linux/kernel/thread.ts";
import { Access, type Address } from "../../emu/memory/pages.ts";
import { BLK_ATTRS } from "../gc/blocks/attr.ts";
import type { LayoutId } from "../gc/blocks/layouts.ts";
import type { Steps } from "../gc/host.ts";
import { AllocationCounter } from "./allocation-counter.ts";
import { plain, waiting } from "./entry-points.ts";
import type { Hosted } from "./hosted.ts";
import type { EntryPoints } from "./runtime.ts";

/** A function that returns a struct gets its address as a hidden first argument, and pops it. */
const HIDDEN_POINTER = 4;
const BLK_INFO_SIZE = 12;
/** D's Duration counts in 100 ns. */
const DURATION_UNIT = 100;

/** How druntime and gcemu.h differ in this interface. `type` is the last argument of an allocation: a map or a TypeInfo. */
export interface DVariant {
  layoutOf(type: number, attr: number, size: number): LayoutId;
  /** Which attributes a block of this size records. The default is all. */
  recordedAttrs?(size: number): number;
  /** Throws in the guest. Without it, a failed allocation returns null. */
  outOfMemory?(): Steps;
}

function longWords(value: number): number[] {
  return [value >>> 0, Math.floor(value / 2 ** 32)];
}

/** An entry point that returns a struct of words. */
export function returningStruct(fields: (argument: number) => number[]): HostFunction {
  const body = function* (thread: Thread, result: Address, argument: number): Steps<number> {
    thread.process.user.setWords(result, fields(argument));
    return result;
  };
  return { ...waiting(body), pops: HIDDEN_POINTER };
}

export class Allocators {
  readonly counter: AllocationCounter;

  constructor(
    private readonly hosted: Hosted,
    private readonly variant: DVariant,
  ) {
    this.counter = new AllocationCounter(hosted.process.kernel.scheduler);
  }

  malloc(zeroed: boolean): HostFunction {
    const { hosted } = this;
    const { words } = hosted.process.memory;
    return {
      ...waiting((_thread, size, attr, type) => this.allocate(size, attr, type, zeroed)),
      fastPath: (esp) => {
        if (!hosted.slowPath.allowsFast(esp)) return DECLINED;
        const at = esp >>> 2;
        return this.tryAllocate(words[at + 1] >>> 0, words[at + 2], words[at + 3], zeroed) || DECLINED;
      },
    };
  }

  qalloc(): HostFunction {
    const { hosted } = this;
    const { memory, user } = hosted.process;
    const { words } = memory;
    const { blocks } = hosted.collector;
    const allocate = this.allocate.bind(this);
    return {
      ...waiting(function* (_thread, result, size, attr, type): Steps<number> {
        const base = yield* allocate(size, attr, type, false);
        user.setWords(result, base ? [base, blocks.sizeOf(base), attr] : [0, 0, 0]);
        return result;
      }),
      pops: HIDDEN_POINTER,
      fastPath: (esp) => {
        const at = esp >>> 2;
        const result = words[at + 1];
        if (!hosted.slowPath.allowsFast(esp | result)) return DECLINED;
        if (!memory.permit(result >>> 0, BLK_INFO_SIZE, Access.Write)) return DECLINED;
        const attr = words[at + 3];
        const base = this.tryAllocate(words[at + 2] >>> 0, attr, words[at + 4], false);
        if (base === 0) return DECLINED;
        words[result >>> 2] = base;
        words[(result >>> 2) + 1] = blocks.sizeOf(base >>> 0);
        words[(result >>> 2) + 2] = attr;
        return result;
      },
    };
  }

  *realloc(block: Address, size: number, attr: number, type: Address): Steps<Address> {
    if (block === 0) return yield* this.allocate(size, attr, type, false);
    const { collector } = this.hosted;
    const isBlock = collector.blocks.addrOf(block) === block;
    const layout = this.variant.layoutOf(type, attr || collector.blocks.getAttr(block), size);
    const moved = yield* collector.reallocate(block, size, attr & BLK_ATTRS, layout);
    if (moved === 0) return isBlock && size > 0 ? yield* this.fail() : 0;
    if (moved !== block) this.counter.add(collector.blocks.latestSize);
    if (this.variant.recordedAttrs) collector.blocks.clearAttr(moved, ~this.recordedAttrs(size) & BLK_ATTRS);
    return moved;
  }

  tryAllocate(size: number, attr: number, type: number, zeroed: boolean): number {
    const { collector } = this.hosted;
    const layout = this.variant.layoutOf(type, attr, size);
    const block = collector.tryAllocate(size, attr & this.recordedAttrs(size), layout, zeroed);
    if (block !== 0) this.counter.add(collector.blocks.latestSize);
    return block;
  }

  *allocate(size: number, attr: number, type: Address, zeroed: boolean): Steps<Address> {
    if (size === 0) return 0;
    const { collector } = this.hosted;
    const layout = this.variant.layoutOf(type, attr, size);
    const block = yield* collector.allocate(size, attr & this.recordedAttrs(size), layout, zeroed);
    if (block === 0) return yield* this.fail();
    this.counter.add(collector.blocks.latestSize);
    return block;
  }

  private recordedAttrs(size: number): number {
    return this.variant.recordedAttrs?.(size) ?? BLK_ATTRS;
  }

  private *fail(): Steps<Address> {
    if (this.variant.outOfMemory) yield* this.variant.outOfMemory();
    return 0;
  }
}

/** Array appends ask this whenever their cache misses, so it has a fast path too. */
function query(hosted: Hosted): HostFunction {
  const { memory } = hosted.process;
  const { words } = memory;
  const fields = (pointer: Address): number[] => {
    const block = hosted.collector.blocks.query(pointer);
    return block ? [block.base, block.size, block.attr & BLK_ATTRS] : [0, 0, 0];
  };
  return {
    ...returningStruct(fields),
    fastPath(esp: number): number {
      const result = words[(esp >>> 2) + 1];
      if (!hosted.slowPath.allowsFast(esp | result)) return DECLINED;
      if (!memory.permit(result >>> 0, BLK_INFO_SIZE, Access.Write)) return DECLINED;
      const at = result >>> 2;
      [words[at], words[at + 1], words[at + 2]] = fields(words[(esp >>> 2) + 2] >>> 0);
      return result;
    },
  };
}

export function dInterface(hosted: Hosted, allocators: Allocators): EntryPoints {
  const { collector } = hosted;
  const { blocks, roots } = collector;
  const allocatedHere = (): number[] => longWords(allocators.counter.add(0));
  return {
    gc_init: plain(hosted, () => 0),
    gc_term: waiting(() => collector.terminate()),
    gc_enable: plain(hosted, () => collector.enable()),
    gc_disable: plain(hosted, () => collector.disable()),
    gc_collect: waiting(() => collector.collect()),
    gc_minimize: waiting(() => collector.minimize()),

    gc_malloc: allocators.malloc(false),
    gc_calloc: allocators.malloc(true),
    gc_qalloc: allocators.qalloc(),
    gc_realloc: waiting((_thread, block, size, attr, type) => allocators.realloc(block, size, attr, type)),
    gc_extend: plain(hosted, (block, least, most) => blocks.extend(block, least, most)),
    // Not fastPath, since it maps memory.
    gc_reserve: { run: plain(hosted, (size) => collector.reserve(size)).run },
    gc_free: { ...plain(hosted, (block) => collector.free(block)), frees: true },

    gc_addrOf: plain(hosted, (pointer) => blocks.addrOf(pointer)),
    gc_sizeOf: plain(hosted, (block) => blocks.sizeOf(block)),
    gc_query: query(hosted),
    gc_getAttr: plain(hosted, (block) => blocks.getAttr(block)),
    gc_setAttr: plain(hosted, (block, attr) => blocks.setAttr(block, attr & BLK_ATTRS)),
    gc_clrAttr: plain(hosted, (block, attr) => blocks.clearAttr(block, attr & BLK_ATTRS)),

    gc_addRoot: plain(hosted, (pointer) => roots.add(pointer)),
    gc_removeRoot: plain(hosted, (pointer) => roots.remove(pointer)),
    gc_addRange: plain(hosted, (start, size) => roots.addRange(start, size)),
    gc_removeRange: plain(hosted, (start) => roots.removeRange(start)),

    gc_inFinalizer: plain(hosted, () => collector.inFinalizer),
    gc_stats: returningStruct(() => [collector.usedBytes, collector.freeBytes, ...allocatedHere()]),
    gc_profileStats: returningStruct(() => {
      const { collections, collectionNs, stopTheWorldNs, maxStopTheWorldNs, maxCollectionNs } =
        collector.totals;
      const times = [collectionNs, stopTheWorldNs, maxStopTheWorldNs, maxCollectionNs];
      return [collections, ...times.flatMap((time) => longWords(Math.ceil(time / DURATION_UNIT)))];
    }),
    gc_allocatedInCurrentThread: waiting(function* (thread): Steps<number> {
      const [low, high] = allocatedHere();
      thread.registers.general[Reg.edx] = high;
      return low;
    }),
  };
}
