import { DECLINED } from "../../../emu/cpu/cpu.ts";
import { Errno } from "../../../emu/linux/abi/errno.ts";
import { Access, Fast, pageOf } from "../../../emu/memory/pages.ts";
import { hex } from "../../../emu/text.ts";
import { Attr } from "../../gc/blocks/attr.ts";
import type { LayoutId } from "../../gc/blocks/layouts.ts";
import { type Steps, Work } from "../../gc/host.ts";
import type { RootValue } from "../../gc/tracing/roots.ts";
import { type Address, PAGE_SIZE, roundUp, WORD } from "../../gc/units.ts";
import { waiting } from "../entry-points.ts";
import type { EntryPoint, EntryPoints } from "../runtime.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";
import { Tag, tagOf } from "./descriptors.ts";
import { type Kind, StandardKind } from "./kinds.ts";
import { BOEHM_GRANULE, LARGEST_SMALL_OBJECT } from "./sizes.ts";

/** How one block differs from the others of its kind. */
export interface Request {
  ignoresOffPage?: boolean;
  layout?: LayoutId;
  /** The bytes that the real collector adds for its own use before it picks a size. */
  overhead?: number;
  /** Those of them that it puts before the program's data. They take no room here. */
  header?: number;
  /** The block's size, if it is not to be that of a class. */
  size?: number;
}

/** The functions that take only a size. Each has a twin whose name starts with GC_debug_. */
export const MALLOCS: Record<string, [StandardKind, Request]> = {
  malloc: [StandardKind.Normal, {}],
  malloc_ignore_off_page: [StandardKind.Normal, { ignoresOffPage: true }],
  malloc_stubborn: [StandardKind.Normal, {}],
  malloc_atomic: [StandardKind.Atomic, {}],
  malloc_atomic_ignore_off_page: [StandardKind.Atomic, { ignoresOffPage: true }],
  malloc_uncollectable: [StandardKind.Uncollectable, {}],
  malloc_atomic_uncollectable: [StandardKind.AtomicUncollectable, {}],
};

/** What GC_memalign reports to the out-of-memory handler, for an alignment that it cannot give. */
const HOPELESS_SIZE = 2 ** 31 - 1025;

/** Boehm's allocation functions. */
export class Allocation {
  constructor(private readonly boehm: BoehmRuntime) {}

  entryPoints(): EntryPoints {
    const { boehm } = this;
    const ofKind = this.malloc(undefined, {});
    return {
      ...Object.fromEntries(
        Object.entries(MALLOCS).map(([name, [kind, request]]) => [`GC_${name}`, this.malloc(kind, request)]),
      ),
      GC_malloc_kind: ofKind,
      GC_malloc_kind_global: ofKind,
      GC_generic_malloc: ofKind,
      GC_generic_malloc_uncollectable: ofKind,
      GC_generic_or_special_malloc: ofKind,
      GC_generic_malloc_ignore_off_page: this.malloc(undefined, { ignoresOffPage: true }),
      GC_malloc_many: waiting((_thread, size) => this.allocateList(size, StandardKind.Normal, true)),
      GC_generic_malloc_many: waiting((_thread, size, kind, list) => this.refill(list, size, kind)),
      GC_memalign: waiting((_thread, alignment, size) => this.allocateAligned(size, alignment)),
      GC_posix_memalign: waiting((_thread, result, alignment, size) =>
        this.posixMemalign(result, alignment, size),
      ),
      GC_strdup: {
        ...waiting((_thread, text) => this.duplicate(text)),
        fastPath: this.quickly((text) => this.tryDuplicate(text)),
      },
      GC_strndup: waiting((_thread, text, most) => this.duplicate(text, most)),
      GC_realloc: {
        ...waiting((_thread, block, size) => this.realloc(block, size)),
        fastPath: this.quickly((block, size) => this.tryRealloc(block, size)),
        frees: true,
      },
      GC_free: {
        ...boehm.locked(
          (block) => this.free(block),
          // A hazard is reported on the slow path.
          (block) => block === 0 || this.blockAt(block) !== undefined,
        ),
        frees: true,
      },
    };
  }

  /** Finalizers run before the allocation, since no root would keep the new block while they ran. */
  *allocate(bytes: number, kindIndex: number, request: Request = {}): Steps<Address> {
    const { boehm } = this;
    yield* boehm.initialize();
    yield* boehm.runPendingCallbacks();
    const kind = boehm.kinds.at(kindIndex);
    const { ignoresOffPage, layout = kind.layout, overhead = 0, header = 0 } = request;
    const size = request.size ?? this.sizeFor(bytes + overhead, kind) - header;
    const attr = kind.attr | (ignoresOffPage && size > PAGE_SIZE ? Attr.NoInterior : 0);
    const requested = Math.min(Math.max(bytes, 1), 2 ** 32 - 1);
    const block = yield* boehm.hosted.collector.allocate(requested, attr, layout, kind.clears, roomFor(size));
    if (block === 0) return yield* this.outOfMemory(bytes);
    this.record(block, size, kind);
    if (boehm.growth.hasUnreportedGrowth) yield* this.pinned(block, boehm.growth.report());
    return block;
  }

  /** Calls the program's handler, and returns its result. */
  *outOfMemory(bytes: number, warns = true): Steps<Address> {
    const { boehm } = this;
    const mebibytes = boehm.hosted.host.mappedBytes >>> 20;
    if (warns) yield* boehm.output.warn("Out of Memory! Heap size: %ld MiB. Returning NULL!", mebibytes);
    const handler = boehm.settings.get("oom_fn");
    return handler && (yield* boehm.call(handler, bytes));
  }

  free(block: Address): void {
    if (block === 0) return;
    const { blocks, growth, hosted, settings } = this.boehm;
    if (this.blockAt(block) !== undefined) {
      const size = blocks.sizeOf(block);
      growth.freedBytes += size;
      if (blocks.kindOf(block).attr & Attr.Uncollectable) settings.add("non_gc_bytes", -size);
    } else {
      const message = `the program frees ${hex(block)}, where no allocated block starts. That is ignored here, but Boehm's collector would crash or damage its heap.`;
      hosted.reportHazard({ kind: "ignored-free", thread: this.boehm.thread, address: block, message });
    }
    hosted.collector.free(block);
  }

  *duplicate(
    text: Address,
    most = Number.POSITIVE_INFINITY,
    allocate = (bytes: number): Steps<Address> => this.allocate(bytes, StandardKind.Atomic),
  ): Steps<Address> {
    if (text === 0) return 0;
    const { user } = this.boehm.hosted.process;
    let length = 0;
    while (length < most && user.bytes(text + length, 1, Access.Read)[0] !== 0) length++;
    const bytes = new Uint8Array(length + 1);
    bytes.set(user.bytes(text, length, Access.Read));
    const copy = yield* allocate(bytes.length);
    if (copy) user.write(copy, bytes);
    return copy;
  }

  /** Moves a block's first `kept` bytes to the block that `allocation` gives, and frees it. */
  *move(block: Address, kept: number, allocation: Steps<Address>): Steps<Address> {
    const moved = yield* this.pinned(block, allocation);
    if (moved === 0) return 0;
    this.boehm.hosted.collector.blocks.copy(block, moved, kept);
    yield* this.pinned(
      moved,
      this.boehm.withLock(() => this.free(block)),
    );
    return moved;
  }

  *realloc(block: Address, bytes: number): Steps<Address> {
    const { boehm } = this;
    if (block === 0) return yield* this.allocate(bytes, StandardKind.Normal);
    const old = boehm.hosted.collector.inspector.blockAt(block);
    if (bytes === 0 || old?.base !== block) {
      yield* boehm.withLock(() => this.free(block));
      return 0;
    }
    if (yield* boehm.withLock(() => this.resize(block, bytes))) return block;
    const kind = boehm.blocks.kindOf(block);
    const kept = Math.min(bytes, old.size);
    return yield* this.move(block, kept, this.allocate(bytes, kind.index, { layout: old.layout }));
  }

  /** If `kind` is undefined, it is the second argument. */
  private malloc(kind: number | undefined, request: Request): EntryPoint {
    const { boehm } = this;
    const { slowPath, process } = boehm.hosted;
    const { words } = process.memory;
    return {
      ...(kind === undefined
        ? waiting((_thread, bytes, given) => this.allocate(bytes, given, request))
        : waiting((_thread, bytes) => this.allocate(bytes, kind, request))),
      fastPath: (esp) => {
        if (!slowPath.allowsFast(esp) || boehm.hasPendingCallbacks) return DECLINED;
        const bytes = words[(esp >>> 2) + 1] >>> 0;
        const chosen = boehm.kinds.all[kind ?? words[(esp >>> 2) + 2]];
        return (chosen && this.tryRequest(bytes, chosen)) || DECLINED;
      },
    };
  }

  /** Makes a fast path of a function that returns 0, having changed nothing, where it would have to wait. */
  private quickly(attempt: (first: number, second: number) => number): EntryPoint["fastPath"] {
    const { boehm } = this;
    const { slowPath, process, host } = boehm.hosted;
    const { words } = process.memory;
    return (esp) => {
      if (!slowPath.allowsFast(esp) || boehm.hasPendingCallbacks || !host.lock.isFree()) return DECLINED;
      return attempt(words[(esp >>> 2) + 1] >>> 0, words[(esp >>> 2) + 2] >>> 0) | 0 || DECLINED;
    };
  }

  private tryDuplicate(text: Address): number {
    const { memory } = this.boehm.hosted.process;
    if (!memory.guards.isEmpty || !(memory.fast[pageOf(text)] & Fast.Read)) return 0;
    let end = text;
    while (memory.bytes[end++] !== 0) if (end % PAGE_SIZE === 0) return 0;
    const copy = this.tryRequest(end - text, this.boehm.kinds.all[StandardKind.Atomic]) >>> 0;
    if (copy === 0) return 0;
    memory.prepareWrite(copy, end - text);
    memory.bytes.copyWithin(copy, text, end);
    return copy;
  }

  private tryRealloc(base: Address, bytes: number): number {
    const { blocks, hosted, kinds } = this.boehm;
    if (base === 0) return this.tryRequest(bytes, kinds.all[StandardKind.Normal]);
    const block = this.blockAt(base);
    if (bytes === 0 || block === undefined) return 0;
    if (this.resize(base, bytes)) return base;
    const old = hosted.collector.blocks.reader.shapeOf(block);
    const moved = this.tryRequest(bytes, blocks.kindOf(base), old.layout);
    if (moved === 0) return 0;
    hosted.collector.blocks.copy(base, moved >>> 0, Math.min(bytes, old.size));
    this.free(base);
    return moved;
  }

  /** The allocated block that starts at an address. Finding it takes no modelled time. */
  private blockAt(base: Address): unknown {
    const { reader } = this.boehm.hosted.collector.blocks;
    const block = reader.find(base);
    return block !== undefined && reader.baseOf(block) === base ? block : undefined;
  }

  /** As `tryAllocate`, for a size that the program asks for. */
  private tryRequest(bytes: number, kind: Kind, layout = kind.layout): number {
    // Until the collector is initialized, no size is known.
    const size = this.boehm.sizes.known(bytes);
    return size === 0 || kind.attr & Attr.Uncollectable
      ? 0
      : this.tryAllocate(bytes || 1, size, kind, layout);
  }

  /** Takes a small block without waiting. Returns its address as a signed word, or 0. */
  private tryAllocate(bytes: number, size: number, kind: Kind, layout = kind.layout): number {
    const block = this.boehm.hosted.collector.tryAllocate(bytes, kind.attr, layout, kind.clears, size);
    if (block !== 0) this.record(block, size, kind);
    return block;
  }

  /** Nothing need point to an uncollectable block, so a small one gets no spare byte. */
  private sizeFor(bytes: number, kind: Kind): number {
    const { sizes } = this.boehm;
    const isExact = kind.attr & Attr.Uncollectable && bytes > 0 && sizes.isSmall(bytes);
    return sizes.sizeFor(isExact ? bytes - sizes.extra : bytes);
  }

  private record(block: number, size: number, kind: Kind): void {
    const { blocks, growth, settings } = this.boehm;
    blocks.headers.record(block, size, kind.index);
    growth.allocatedBytes += size;
    if (kind.attr & Attr.Uncollectable) settings.add("non_gc_bytes", size);
    if (!kind.isCustom) return;
    const isForMarker =
      tagOf(kind.descriptor) === Tag.Length || (tagOf(kind.descriptor) === Tag.Bitmap && !kind.adjusts);
    blocks.custom.set(block >>> 0, isForMarker ? 0 : kind.descriptorFor(size));
  }

  /** As GC_realloc: a block stays where it is if the request fills at least half of it. */
  private resize(base: Address, bytes: number): boolean {
    const { blocks, sizes, hosted, settings } = this.boehm;
    const before = blocks.sizeOf(base);
    const size = roomFor(before);
    if (bytes + sizes.extra > size || bytes < size >>> 1) return false;

    const kind = blocks.kindOf(base);
    const block = this.blockAt(base);
    if (block === undefined) return false;
    const { layout } = hosted.collector.blocks.reader.shapeOf(block);
    const attr = hosted.collector.blocks.attrOf(block);
    blocks.headers.record(base, size, kind.index);
    // A space records no more than a page of slack.
    if (!hosted.collector.blocks.resize(block, Math.max(bytes, size - PAGE_SIZE), attr, layout, size)) {
      blocks.headers.record(base, before, kind.index);
      return false;
    }
    hosted.host.charge(Work.Lookup, 1);
    if (before > bytes) hosted.process.memory.zero(base + bytes, before - bytes);
    if (kind.attr & Attr.Uncollectable) settings.add("non_gc_bytes", size - before);
    return true;
  }

  private *refill(list: Address, size: number, kind: number): Steps {
    this.boehm.hosted.process.user.setWord(list, yield* this.allocateList(size, kind, false));
  }

  /**
   * Up to a page of blocks, linked through their first words. GC_malloc_many adds the spare byte to `bytes`.
   * The inline allocators have added it already, and may use it.
   */
  private *allocateList(bytes: number, kindIndex: number, addsSpare: boolean): Steps<Address> {
    const { boehm } = this;
    yield* boehm.initialize();
    const { sizes, hosted } = boehm;
    const size = roundUp(Math.max(bytes, 1) + (addsSpare ? sizes.extra : 0), BOEHM_GRANULE);
    const requested = Math.max(bytes, WORD);
    const isSmall = sizes.isSmall(size);
    const request = isSmall ? { size } : { overhead: size - requested };
    const first = yield* this.allocate(requested, kindIndex, request);
    if (first === 0) return 0;

    const kind = boehm.kinds.at(kindIndex);
    const { memory } = hosted.process;
    const blocks = [first];
    while (isSmall && (blocks.length + 1) * size <= PAGE_SIZE) {
      const block = this.tryAllocate(requested, size, kind) >>> 0;
      if (block === 0) break;
      blocks.push(block);
    }
    for (let index = 0; index < blocks.length; index++) {
      memory.prepareWrite(blocks[index], WORD);
      memory.words[blocks[index] >>> 2] = blocks[index + 1] ?? 0;
    }
    return first;
  }

  /** As in Boehm, the result may lie inside its block. */
  private *allocateAligned(bytes: number, alignment: number): Steps<Address> {
    const { Normal } = StandardKind;
    if (alignment <= BOEHM_GRANULE) return yield* this.allocate(bytes, Normal);
    if (alignment > PAGE_SIZE) return yield* this.outOfMemory(HOPELESS_SIZE, false);
    const isPaged = Math.max(alignment, bytes) >= LARGEST_SMALL_OBJECT;
    const base = yield* this.allocate(isPaged ? Math.max(bytes, PAGE_SIZE) : bytes + alignment - 1, Normal);
    if (isPaged && base % alignment !== 0) return yield* this.realign(base, bytes, alignment);
    const aligned = roundUp(base, alignment);
    this.boehm.blocks.validOffsets[aligned - base] = 1;
    return aligned;
  }

  /** Under sentinels, and in a space of cells, a large block does not start on a page. */
  private *realign(misplaced: Address, bytes: number, alignment: number): Steps<Address> {
    this.free(misplaced);
    const base = yield* this.allocate(bytes + alignment - 1, StandardKind.Normal);
    const aligned = roundUp(base, alignment);
    this.boehm.blocks.validOffsets[aligned - base] = 1;
    return aligned;
  }

  private *posixMemalign(result: Address, alignment: number, bytes: number): Steps<number> {
    if (alignment < WORD || alignment & (alignment - 1)) return Errno.EINVAL;
    const block = yield* this.allocateAligned(bytes, alignment);
    this.boehm.hosted.process.user.setWord(result, block);
    return block ? 0 : Errno.ENOMEM;
  }

  /** Keeps a block that only this call knows of, while other code runs. */
  *pinned<T>(block: Address, work: Steps<T>): Steps<T> {
    const { pinned } = this.boehm.hosted.collector.roots;
    const pin: RootValue = { kind: "runtime", name: "allocation", value: block };
    pinned.add(pin);
    try {
      return yield* work;
    } finally {
      pinned.delete(pin);
    }
  }
}

/** A large block has its pages to itself. */
function roomFor(size: number): number {
  return size > LARGEST_SMALL_OBJECT ? roundUp(size, PAGE_SIZE) : size;
}
