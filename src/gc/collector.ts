import { Attr } from "./blocks/attr.ts";
import type { BlockInfo } from "./blocks/block-reader.ts";
import { Blocks } from "./blocks/blocks.ts";
import { CONSERVATIVE, type LayoutId, type Layouts } from "./blocks/layouts.ts";
import type { Context } from "./context.ts";
import { Inspector } from "./debug/inspector.ts";
import { Quarantine } from "./debug/quarantine.ts";
import { type Host, type Steps, Work } from "./host.ts";
import type { Options } from "./options.ts";
import { Phases } from "./plans/phases.ts";
import type { Space } from "./spaces/space.ts";
import { Accounting, type Totals } from "./stats/accounting.ts";
import type { Allocation, CollectionCause, Observer } from "./stats/observer.ts";
import { RootSet, type RootValue } from "./tracing/roots.ts";
import type { WeakHandle, WeakPointers } from "./tracing/weak-pointers.ts";
import { type Address, LARGEST_FAST, roundUp } from "./units.ts";

/** What `terminate` does. */
export enum CleanupLevel {
  Nothing = 0,
  Collect = 1,
  IgnoreStacks = 2,
}

/**
 * What a runtime calls: the same for every collector. A plan extends it, and says when and how to collect.
 * Calls that may collect hold the lock, and may wait. The others never wait, and most are on `blocks`.
 */
export abstract class Collector<Block = unknown> {
  readonly name: string;
  readonly options: Options;
  readonly layouts: Layouts;
  readonly roots = new RootSet();
  readonly blocks: Blocks<Block>;
  readonly weak: WeakPointers;
  readonly inspector: Inspector<Block>;
  cleanupLevel = CleanupLevel.Collect;

  protected readonly host: Host;
  protected readonly accounting: Accounting;
  protected readonly phases: Phases<Block>;
  /** Once the heap has less than this free, allocations take the slow path, and call `onLowMemory`. */
  protected lowWater = 0;

  private readonly observer: Observer;
  private readonly quarantine: Quarantine | undefined;
  private readonly allocation = {} as Allocation;
  private allocations = 0;
  /** The count of allocations at which the next one is preceded by a forced collection. */
  private nextForcedCollection: number;
  /** Whether a forced collection runs even if the program has disabled collections. */
  private overridesDisable = false;
  private disabled = 0;
  /** The depth of calls made by guest code, such as a finalizer, that the lock's holder is running. */
  private nested = 0;

  constructor(
    protected readonly context: Context,
    protected readonly space: Space<Block>,
  ) {
    this.name = context.name;
    this.options = context.options;
    this.layouts = context.layouts;
    this.host = context.host;
    this.observer = context.observer;
    this.blocks = new Blocks(context, space, this.roots.uncollectable);
    this.weak = this.blocks.weak;
    this.inspector = new Inspector(context, space, this.blocks);
    this.accounting = new Accounting(context.host, context.observer, () => this.inspector.usage());
    this.phases = new Phases(context, space, this.blocks, this.roots, this.accounting);
    const { quarantineBytes, collectEvery } = context.instruments;
    this.quarantine = quarantineBytes ? new Quarantine(space, quarantineBytes) : undefined;
    this.nextForcedCollection = (collectEvery || Number.POSITIVE_INFINITY) - 1;
  }

  /** The heap has no room for a block: collect, or grow, or both. */
  protected abstract makeRoom(bytes: number, layout: LayoutId): Steps;

  /** Returns once all that is unreachable now has been finalized and swept. */
  protected abstract collectFully(cause: CollectionCause, withStacks: boolean): Steps;

  /** Is called before an allocation that finds less than `lowWater` free. */
  protected *onLowMemory(): Steps {}

  /** Is called after an allocation that started or finished a collection, to grow or shrink the heap. */
  protected resizeHeap(): void {}

  /** Is called before the program reads a weak pointer's target. Returns false if the target cannot be kept. */
  protected weakReadBarrier(_base: Address): boolean {
    return true;
  }

  /** Whether a collection that the program did not ask for may start. */
  get mayCollect(): boolean {
    return this.disabled === 0 && this.canCollect;
  }

  get totals(): Totals {
    return {
      ...this.accounting.totals,
      allocations: this.allocations,
      peakHeapBytes: this.space.stats.peakBytes,
    };
  }

  /** The whole size of the allocated blocks that are not dead. */
  get usedBytes(): number {
    return this.space.stats.usedBytes;
  }

  get freeBytes(): number {
    return this.space.stats.freeBytes;
  }

  /** Whether the calling thread is running a finalizer for the collector. */
  get inFinalizer(): boolean {
    return this.phases.finalizing && this.host.lock.isMine();
  }

  /**
   * Allocates, if that takes no waiting. Returns its address as a signed word, ready for a
   * register, or 0 if `allocate` must be called instead. Under `BlockRules`, the block has at least `room` bytes.
   */
  tryAllocate(size: number, attr: number, layout: LayoutId, zeroed: boolean, room = 0): number {
    if (size <= 0 || size > LARGEST_FAST || this.allocations >= this.nextForcedCollection) return 0;
    const { lock } = this.host;
    const isLocal = this.options.thread_local && this.hasLocalRoom(size, attr, layout, room);
    if (this.isLow() || !(isLocal || lock.isFree())) return 0;
    const { blocks } = this;
    const startNs = this.observer.allocated ? this.host.now() : 0;
    const address =
      blocks.fastPath?.take(size, attr, layout, zeroed, room) ||
      blocks.take(size, attr, layout, zeroed, room);
    if (address === 0) return 0;
    if (!isLocal && lock.isNeeded()) this.host.charge(Work.Lock, 1);
    this.allocations++;
    if (this.observer.allocated) this.reportAllocation(address >>> 0, size, attr, layout, startNs, false);
    return address;
  }

  /** Returns 0 if the size is 0 or memory has run out. */
  *allocate(size: number, attr: number, layout: LayoutId, zeroed: boolean, room = 0): Steps<Address> {
    const address = this.tryAllocate(size, attr, layout, zeroed, room) >>> 0;
    if (address !== 0 || size === 0) return address;
    return yield* this.locked(this.allocateSlowly(size, attr, layout, zeroed, room, this.host.now()));
  }

  /** As in Boehm's collector, the result may lie inside its block: `blocks.addrOf` gives the start. */
  *allocateAligned(size: number, alignment: number, attr: number, zeroed: boolean): Steps<Address> {
    const slack = alignment > 8 ? alignment - 8 : 0;
    const base = yield* this.allocate(size && size + slack, attr & ~Attr.NoInterior, CONSERVATIVE, zeroed);
    return slack === 0 ? base : roundUp(base, alignment);
  }

  /** An `attr` of 0 keeps the block's own. On failure it returns 0, and the block stays as it was. */
  *reallocate(address: Address, size: number, attr: number, layout: LayoutId): Steps<Address> {
    const { blocks } = this;
    if (address === 0) return yield* this.allocate(size, attr, layout, false);
    if (size === 0) {
      this.free(address);
      return 0;
    }
    const block = this.blockToFree(address);
    if (block === undefined) return 0;
    const oldAttr = blocks.attrOf(block);
    const newAttr = attr ? (attr & ~Attr.Uncollectable) | (oldAttr & Attr.Uncollectable) : oldAttr;
    if (blocks.resize(block, size, newAttr, layout)) return address;

    const kept = Math.min(size, blocks.reader.usableOf(block));
    const pin: RootValue = { kind: "runtime", name: "realloc", value: address };
    this.roots.pinned.add(pin);
    try {
      const moved = yield* this.allocate(size, newAttr, layout, false);
      if (moved === 0) return 0;
      blocks.copy(address, moved, kept);
      this.free(address);
      return moved;
    } finally {
      this.roots.pinned.delete(pin);
    }
  }

  /** Does not finalize. As in druntime, a finalizer's frees are ignored. */
  free(address: Address): void {
    if (address === 0 || this.options.no_free || this.inFinalizer) return;
    const block = this.blockToFree(address);
    if (block !== undefined) this.blocks.free(block);
  }

  *collect(cause: CollectionCause = "explicit", withStacks = true): Steps {
    if (!this.canCollect || this.host.lock.isMine()) return;
    yield* this.locked(this.collectFully(cause, withStacks));
  }

  /** For a replay that ends there: a collection comes first, even if the program has disabled them. */
  collectAtNextAllocation(): void {
    this.nextForcedCollection = this.allocations;
    this.overridesDisable = true;
  }

  *terminate(): Steps {
    if (this.cleanupLevel === CleanupLevel.Nothing) return;
    yield* this.collect("exit", this.cleanupLevel === CleanupLevel.Collect);
  }

  disable(): void {
    this.disabled++;
  }

  enable(): void {
    if (this.disabled > 0) this.disabled--;
  }

  /** Maps free memory ahead of need. Returns how much. */
  reserve(size: number): number {
    return size === 0 ? 0 : (this.space.reserve?.(size) ?? this.space.grow(size));
  }

  *minimize(): Steps {
    if (!this.host.lock.isMine()) yield* this.locked(this.shrink());
  }

  /** Finalizes and frees every block that has a finalizer and is chosen, reachable or not. */
  *runFinalizers(chosen: (block: BlockInfo) => Steps<boolean>): Steps {
    if (!this.host.lock.isMine()) yield* this.locked(this.phases.finalizeChosen(chosen));
  }

  /** A target that this returns is safe from the collection under way, with all that it reaches. */
  *readWeak(handle: WeakHandle): Steps<Address> {
    return yield* this.locked(this.readWeakLocked(handle));
  }

  /** Call it when the run has ended. */
  close(): void {
    if (this.accounting.current) this.space.marks.markAll();
    this.accounting.close();
  }

  protected *shrink(): Steps {
    this.space.minimize();
  }

  private get canCollect(): boolean {
    return this.nested === 0 && !this.options.no_collect && (this.context.policy.mayCollect?.() ?? true);
  }

  private hasLocalRoom(size: number, attr: number, given: LayoutId, room: number): boolean {
    const bytes = this.blocks.bytesFor(size, attr, given, room);
    return this.space.hasLocalRoom?.(bytes, this.context.format.layoutFor(attr, given)) ?? false;
  }

  private isLow(): boolean {
    return this.lowWater !== 0 && this.space.stats.freeBytes < this.lowWater;
  }

  private *locked<T>(work: Steps<T>): Steps<T> {
    const { lock } = this.host;
    if (lock.isMine()) {
      this.nested++;
      try {
        return yield* work;
      } finally {
        this.nested--;
      }
    }
    const startNs = this.host.now();
    yield* lock.acquire();
    this.accounting.enterCall(startNs);
    try {
      return yield* work;
    } finally {
      this.accounting.leaveCall();
      lock.release();
    }
  }

  /** Any collection comes before the block is taken, since no root holds the block until this returns. */
  private *allocateSlowly(
    size: number,
    attr: number,
    given: LayoutId,
    zeroed: boolean,
    room: number,
    startNs: number,
  ): Steps<Address> {
    const { space } = this;
    const bytes = this.blocks.bytesFor(size, attr, given, room);
    const layout = this.context.format.layoutFor(attr, given);
    if (this.allocations >= this.nextForcedCollection) {
      this.nextForcedCollection += this.context.instruments.collectEvery ?? 0;
      if (this.overridesDisable ? this.nested === 0 : this.mayCollect)
        yield* this.collectFully("forced", true);
    }
    if (this.isLow()) yield* this.onLowMemory();
    if (!space.findRoom(bytes, layout)) yield* this.makeRoom(bytes, layout);
    if (!space.findRoom(bytes, layout)) yield* this.makeRoomAtAnyCost(bytes, layout);

    const address = this.blocks.take(size, attr, given, zeroed, room) >>> 0;
    if (address === 0) return 0;
    const collected = this.nested === 0 && this.accounting.callCollected;
    if (collected) this.resizeHeap();
    if (this.host.lock.isNeeded()) this.host.charge(Work.Lock, 1);
    this.allocations++;
    if (this.observer.allocated) this.reportAllocation(address, size, attr, given, startNs, collected);
    return address;
  }

  /** Even a program that has disabled collections gets one before it is refused memory. */
  private *makeRoomAtAnyCost(bytes: number, layout: LayoutId): Steps {
    this.quarantine?.releaseAll();
    if (this.canCollect) {
      yield* this.collectFully("out-of-memory", true);
      this.quarantine?.releaseAll();
    }
    if (this.space.findRoom(bytes, layout)) return;
    this.space.minimize();
    this.space.grow(bytes);
  }

  private *readWeakLocked(handle: WeakHandle): Steps<Address> {
    const pointer = this.weak.peek(handle);
    if (pointer?.base && !this.weakReadBarrier(pointer.base)) this.weak.clear(pointer.base);
    return pointer?.target ?? 0;
  }

  private blockToFree(address: Address): Block | undefined {
    const block = this.blocks.at(address);
    if (block === undefined) this.observer.freeRefused?.(address);
    return block;
  }

  private reportAllocation(
    address: Address,
    requested: number,
    attr: number,
    layout: LayoutId,
    startNs: number,
    collected: boolean,
  ): void {
    const { allocation } = this;
    allocation.serial = this.allocations;
    allocation.address = address;
    allocation.requested = requested;
    allocation.size = this.blocks.latestSize;
    allocation.blockSize = this.blocks.latestBlockSize;
    allocation.attr = attr;
    allocation.layout = layout;
    allocation.startNs = startNs;
    allocation.durationNs = this.host.now() - startNs;
    allocation.collected = collected;
    this.observer.allocated?.(allocation);
  }
}
