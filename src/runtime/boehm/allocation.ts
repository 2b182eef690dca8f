import { DECLINED } from "../../../emu/cpu/cpu.ts";
import { Errno } from "../../../emu/linux/abi/errno.ts";
import type { HostFunction } from "../../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import { Access, type Address } from "../../../emu/memory/pages.ts";
import { Attr } from "../../gc/blocks/attr.ts";
import { CONSERVATIVE, type LayoutId } from "../../gc/blocks/layouts.ts";
import type { Steps } from "../../gc/host.ts";
import { plain, waiting } from "../entry-points.ts";
import type { Hosted } from "../hosted.ts";
import type { EntryPoints } from "../runtime.ts";

/** The attributes of Boehm's kinds: GC_I_PTRFREE, GC_I_NORMAL, uncollectable, and both. */
export const KINDS = [Attr.NoScan, 0, Attr.Uncollectable, Attr.NoScan | Attr.Uncollectable];
/** Each has a GC_debug_ twin, whose further arguments say where it was called. */
const MALLOCS = {
  malloc: 0,
  malloc_ignore_off_page: Attr.NoInterior,
  malloc_stubborn: 0,
  malloc_atomic: Attr.NoScan,
  malloc_atomic_ignore_off_page: Attr.NoScan | Attr.NoInterior,
  malloc_uncollectable: Attr.Uncollectable,
  malloc_atomic_uncollectable: Attr.NoScan | Attr.Uncollectable,
};
const LONGEST_STRING = 2 ** 32;

/** What an allocation needs of the rest of the runtime. */
export interface AllocationHooks {
  /** Whether finalizers or warnings are waiting to be passed to the program. */
  hasPendingCallbacks(): boolean;
  runPendingCallbacks(thread: Thread): Steps;
  /** Calls the program's out-of-memory handler, and returns its result. */
  outOfMemory(thread: Thread, size: number): Steps<Address>;
}

/** Boehm's allocation functions. A block that may hold pointers is cleared. */
export class Allocation {
  totalBytes = 0;
  freedBytes = 0;

  constructor(
    private readonly hosted: Hosted,
    private readonly hooks: AllocationHooks,
  ) {}

  entryPoints(): EntryPoints {
    const { hosted } = this;
    const { user } = hosted.process;
    const allocate = this.allocate.bind(this);
    const withDebugTwins: EntryPoints = {
      ...Object.fromEntries(Object.entries(MALLOCS).map(([name, attr]) => [name, this.malloc(attr)])),
      realloc: waiting((thread, block, size) => this.realloc(thread, block, size)),
      free: { ...plain(hosted, (block) => this.free(block)), frees: true },
      strdup: waiting((thread, text) => this.duplicate(thread, text, LONGEST_STRING)),
      strndup: waiting((thread, text, most) => this.duplicate(thread, text, most)),
    };
    const ofKind = waiting((thread, size, kind) => allocate(thread, size, this.attrOf(kind)));
    const typed = waiting((thread, size, descriptor) => this.allocateTyped(thread, size, descriptor, "skip"));
    const table: EntryPoints = {
      GC_debug_malloc_replacement: withDebugTwins.malloc,
      GC_debug_realloc_replacement: withDebugTwins.realloc,
      GC_malloc_kind: ofKind,
      GC_malloc_kind_global: ofKind,
      GC_generic_malloc: ofKind,
      GC_generic_malloc_ignore_off_page: ofKind,
      GC_generic_malloc_uncollectable: ofKind,
      GC_generic_or_special_malloc: ofKind,
      GC_debug_generic_or_special_malloc: ofKind,

      // The inline allocation macros take lists. A list of one is valid, and gives each block its own site.
      GC_malloc_many: withDebugTwins.malloc,
      GC_generic_malloc_many: waiting((thread, size, kind, list) => this.listOfOne(thread, size, kind, list)),

      GC_memalign: waiting((thread, alignment, size) => allocate(thread, size, 0, CONSERVATIVE, alignment)),
      GC_posix_memalign: waiting(function* (thread, result, alignment, size): Steps<number> {
        if (alignment < 4 || alignment & (alignment - 1)) return Errno.EINVAL;
        const block = yield* allocate(thread, size, 0, CONSERVATIVE, alignment);
        user.setWord(result, block);
        return block ? 0 : Errno.ENOMEM;
      }),

      GC_make_descriptor: waiting((_thread, bitmap, words) => this.makeDescriptor(bitmap, words)),
      GC_malloc_explicitly_typed: typed,
      GC_malloc_explicitly_typed_ignore_off_page: typed,
      GC_calloc_explicitly_typed: waiting((thread, count, size, descriptor) =>
        this.allocateTyped(thread, count * size, descriptor, "repeat", size),
      ),
    };
    for (const [name, entryPoint] of Object.entries(withDebugTwins)) {
      table[`GC_${name}`] = table[`GC_debug_${name}`] = entryPoint;
    }
    return table;
  }

  private malloc(attr: number): HostFunction {
    const { hosted, hooks } = this;
    const { collector, process } = hosted;
    const { words } = process.memory;
    const cleared = !(attr & Attr.NoScan);
    return {
      ...waiting((thread, size) => this.allocate(thread, size, attr)),
      fastPath: (esp) => {
        if (!hosted.slowPath.allowsFast(esp) || hooks.hasPendingCallbacks()) return DECLINED;
        const block = collector.tryAllocate(words[(esp >>> 2) + 1] >>> 0, attr, CONSERVATIVE, cleared);
        if (block === 0) return DECLINED;
        this.totalBytes += collector.blocks.latestSize;
        return block;
      },
    };
  }

  /** Finalizers run before the allocation, since no root would keep the new block while they ran. */
  private *allocate(
    thread: Thread,
    size: number,
    attr: number,
    layout = CONSERVATIVE,
    alignment = 0,
  ): Steps<Address> {
    const { collector } = this.hosted;
    yield* this.hooks.runPendingCallbacks(thread);
    const bytes = Math.min(Math.max(size, 1), 2 ** 32 - 1);
    const cleared = !(attr & Attr.NoScan);
    const block = yield* alignment
      ? collector.allocateAligned(bytes, alignment, attr, cleared)
      : collector.allocate(bytes, attr, layout, cleared);
    if (block === 0) return yield* this.hooks.outOfMemory(thread, bytes);
    this.totalBytes += collector.blocks.latestSize;
    return block;
  }

  private attrOf(kind: number): number {
    const message = `the program allocates from its own kind ${kind}, which gcemu does not host. Run it with --gc own.`;
    return KINDS[kind] ?? this.hosted.abort({ kind: "unsupported", message });
  }

  private *listOfOne(thread: Thread, size: number, kind: number, list: Address): Steps {
    const block = yield* this.allocate(thread, size, this.attrOf(kind));
    if (block) thread.process.memory.zero(block, 4);
    thread.process.user.setWord(list, block);
  }

  private free(block: Address): void {
    this.freedBytes += this.hosted.collector.inspector.blockAt(block)?.size ?? 0;
    this.hosted.collector.free(block);
  }

  private *realloc(thread: Thread, block: Address, size: number): Steps<Address> {
    if (block === 0) return yield* this.allocate(thread, size, 0);
    if (size === 0) {
      this.free(block);
      return 0;
    }
    const { collector, process } = this.hosted;
    yield* this.hooks.runPendingCallbacks(thread);
    const old = collector.inspector.blockAt(block);
    // As in Boehm, a block that is resized no longer ignores pointers beyond its first page.
    collector.blocks.clearAttr(block, Attr.NoInterior);
    const moved = yield* collector.reallocate(block, size, 0, CONSERVATIVE);
    if (!old) return 0;
    if (moved === 0) return yield* this.hooks.outOfMemory(thread, size);
    if (moved !== block) this.totalBytes += collector.blocks.latestSize;
    if (size > old.size && !(old.attr & Attr.NoScan)) process.memory.zero(moved + old.size, size - old.size);
    return moved;
  }

  private *duplicate(thread: Thread, text: Address, most: number): Steps<Address> {
    if (text === 0) return 0;
    const { user } = thread.process;
    let length = 0;
    while (length < most && user.bytes(text + length, 1, Access.Read)[0] !== 0) length++;
    const bytes = new Uint8Array(length + 1);
    bytes.set(user.bytes(text, length, Access.Read));
    const copy = yield* this.allocate(thread, bytes.length, Attr.NoScan);
    if (copy) user.write(copy, bytes);
    return copy;
  }

  /** A descriptor is opaque to the program, so a layout's id serves as one. 0 is "no pointers". */
  private *makeDescriptor(bitmap: Address, words: number): Steps<number> {
    if (words === 0) return 0;
    const { process, collector } = this.hosted;
    const bits = process.user.words(bitmap, Math.ceil(words / 32));
    if (words % 32) bits[bits.length - 1] &= (1 << (words % 32)) - 1;
    return collector.layouts.register({ words, bits, beyond: "skip" });
  }

  private allocateTyped(
    thread: Thread,
    size: number,
    descriptor: LayoutId,
    beyond: "skip" | "repeat",
    elementSize = 0,
  ): Steps<Address> {
    const { layouts } = this.hosted.collector;
    const element = descriptor === 0 ? { words: 1, bits: [0] } : layouts.all[descriptor];
    if (!element || elementSize % 4 !== 0 || size >= 2 ** 32) return this.allocate(thread, size, 0);
    if (descriptor !== 0 && beyond === "skip") return this.allocate(thread, size, 0, descriptor);
    const words = elementSize / 4 || 1;
    const bits = Array.from({ length: Math.ceil(words / 32) }, (_, index) => element.bits[index] ?? 0);
    return this.allocate(thread, size, 0, layouts.register({ words, bits, beyond }));
  }
}
