import { Attr, BLK_ATTRS } from "./attr.ts";
import type { BlockFormat } from "./block-format.ts";
import type { Context } from "./context.ts";
import type { HandedOut, Heap, QuickPath } from "./heap.ts";
import { type Host, Work } from "./host.ts";
import type { LayoutId } from "./layouts.ts";
import type { Observer } from "./observer.ts";
import { Quarantine } from "./quarantine.ts";
import { Pattern, type Stomper } from "./stomper.ts";
import { type Address, GRANULE, LARGEST_SMALL, roundUp, WORD } from "./units.ts";
import { WeakPointers } from "./weak-pointers.ts";

/** D's `BlkInfo`. */
export interface BlockInfo {
  base: Address;
  size: number;
  attr: number;
}

/**
 * A block's life as the program sees it, the same on every heap: handed out, asked about, resized, freed.
 * Nothing here waits or collects. A null, foreign, freed or interior pointer gets 0, unless noted.
 */
export class Blocks<Block> implements HandedOut {
  readonly weak = new WeakPointers((address) => {
    const block = this.lookUp(address);
    if (block === undefined) return 0;
    return this.heap.isDead(block) ? undefined : this.baseOf(block);
  });
  readonly quarantine: Quarantine<Block> | undefined;
  readonly quickPath: QuickPath | undefined;
  /** `sweep`, or undefined if a heap may as well free dead blocks without it. */
  sweepOne?(block: Block): void;
  latestSize = 0;
  latestBlockSize = 0;

  private readonly host: Host;
  private readonly format: BlockFormat;
  private readonly observer: Observer;
  private readonly stomper: Stomper | undefined;
  /** The size cache: array appends ask about one block again and again. */
  private cachedAddress: Address = 0;
  private cachedSize = 0;

  constructor(
    { host, format, observer, stomper, instruments }: Context,
    private readonly heap: Heap<Block>,
    private readonly uncollectable: Set<Address>,
  ) {
    this.host = host;
    this.format = format;
    this.observer = observer;
    this.stomper = stomper;
    const limit = instruments.quarantineBytes;
    this.quarantine = limit ? new Quarantine(heap, limit) : undefined;
    this.quickPath = stomper || format.hasSentinels ? undefined : heap.quickPath?.(this);
    const watched = stomper || format.hasSentinels || observer.swept;
    this.sweepOne = watched ? (block) => this.sweep(block) : undefined;
  }

  /** What a request asks of the heap. */
  bytesFor(size: number, attr: number, layout: LayoutId): number {
    return size + this.format.extraFor(this.format.layoutFor(attr, layout));
  }

  /** Hands out a block if the heap has room. The address is signed, so that V8 need not box it. */
  take(size: number, attr: number, given: LayoutId, zeroed: boolean): number {
    const { heap, format, stomper } = this;
    const layout = format.layoutFor(attr, given);
    const bytes = size + format.extraFor(layout);
    const block = heap.take(bytes, attr & BLK_ATTRS, layout);
    if (block === undefined) return 0;

    const start = heap.startOf(block);
    const blockSize = heap.sizeOf(block);
    const address = start + format.front;
    stomper?.verify(start, blockSize);
    // Stale pointers in the slack would keep garbage. The program's own part is left as it was found.
    if (zeroed) this.clear(start, blockSize);
    else if (!(attr & Attr.NoScan)) this.clearTail(start, format.front + size, blockSize);
    if (stomper && !zeroed)
      stomper.fill(address, size, bytes > LARGEST_SMALL ? Pattern.NewLarge : Pattern.NewSmall);
    if (format.hasSentinels) format.writeSentinels(start, size);
    if (format.typeWordOf(layout) !== 0) format.writeTypeWord(start + blockSize, layout);
    if (attr & Attr.Uncollectable) this.uncollectable.add(address);
    this.latestSize = format.usableSize(blockSize, bytes, layout);
    this.latestBlockSize = blockSize;
    return address | 0;
  }

  /** The start of the block that any pointer into it names. */
  addrOf(pointer: Address): Address {
    const block = this.lookUp(pointer);
    return block === undefined ? 0 : this.baseOf(block);
  }

  /** Accepts an interior pointer. */
  query(pointer: Address): BlockInfo | undefined {
    const block = this.lookUp(pointer);
    if (block === undefined) return undefined;
    this.tell(block);
    return this.infoOf(block);
  }

  sizeOf(address: Address): number {
    if (address === this.cachedAddress) return this.cachedSize;
    const block = this.at(address);
    if (block === undefined) return 0;
    const size = this.tell(block);
    if (this.heap.isDead(block)) return size;
    this.cachedAddress = address;
    this.cachedSize = size;
    return size;
  }

  getAttr(address: Address): number {
    const block = this.at(address);
    return block === undefined ? 0 : this.attrOf(block);
  }

  /** Returns the attributes after the change, as druntime documents. */
  setAttr(address: Address, attr: number): number {
    return this.changeAttr(address, attr, 0);
  }

  clearAttr(address: Address, attr: number): number {
    return this.changeAttr(address, 0, attr);
  }

  /** Grows a block in place by `least` to `most` bytes, and returns its new size. */
  extend(address: Address, least: number, most: number): number {
    const { heap, format } = this;
    const block = this.at(address);
    if (block === undefined || format.hasSentinels) return 0;
    const before = heap.sizeOf(block);
    if (!heap.extend(block, least, Math.max(least, most))) return 0;
    const layout = heap.layoutOf(block);
    this.refit(block, before, heap.sizeOf(block) - format.extraFor(layout), heap.attrOf(block), layout);
    return this.tell(block);
  }

  /** Makes a block suit a new request in place, if it can. */
  resize(block: Block, size: number, attr: number, layout: LayoutId): boolean {
    if (this.format.hasSentinels) return false;
    const before = this.heap.sizeOf(block);
    if (!this.heap.resize(block, this.bytesFor(size, attr, layout))) return false;
    this.refit(block, before, size, attr, this.format.layoutFor(attr, layout));
    return true;
  }

  copy(from: Address, to: Address, size: number): void {
    const { memory } = this.host;
    memory.prepareWrite(to, size);
    memory.bytes.copyWithin(to, from, from + size);
    this.host.charge(Work.FillWord, size / WORD);
  }

  free(block: Block): void {
    const address = this.baseOf(block);
    this.forgetCachedSize();
    this.weak.clear(address);
    this.uncollectable.delete(address);
    this.host.charge(Work.Allocate, 1);
    this.dispose(block, Pattern.Freed);
  }

  sweep(block: Block): void {
    this.dispose(block, Pattern.Swept);
  }

  forgetCachedSize(): void {
    this.cachedAddress = this.cachedSize = 0;
  }

  /** The allocated block around an address. */
  find(address: Address): Block | undefined {
    const block = this.heap.locate(address);
    return block !== undefined && this.heap.isAllocated(block) ? block : undefined;
  }

  /** The allocated block that starts at an address. */
  at(address: Address): Block | undefined {
    const block = this.lookUp(address);
    return block !== undefined && this.baseOf(block) === address ? block : undefined;
  }

  baseOf(block: Block): Address {
    return this.heap.startOf(block) + this.format.front;
  }

  requestedOf(block: Block): number {
    return this.heap.bytesOf(block) - this.format.extraFor(this.heap.layoutOf(block));
  }

  usableOf(block: Block): number {
    const { heap } = this;
    return this.format.usableSize(heap.sizeOf(block), heap.bytesOf(block), heap.layoutOf(block));
  }

  /** What the program may use: its request, or the whole size once it has been told that. */
  knownOf(block: Block): number {
    return this.heap.isTold(block) ? this.usableOf(block) : this.requestedOf(block);
  }

  /** Whether a pointer that hits a block keeps it. It may be signed. */
  isKeptBy(block: Block, pointer: number): boolean {
    const { heap } = this;
    if (!this.format.ignoresSlack && !(heap.attrOf(block) & Attr.NoInterior)) return true;
    return this.format.keeps(
      (pointer - heap.startOf(block)) >>> 0,
      heap.sizeOf(block),
      heap.attrOf(block),
      this.knownOf(block),
    );
  }

  attrOf(block: Block): number {
    const isRoot = this.uncollectable.size > 0 && this.uncollectable.has(this.baseOf(block));
    return this.heap.attrOf(block) | (isRoot ? Attr.Uncollectable : 0);
  }

  infoOf(block: Block): BlockInfo {
    return { base: this.baseOf(block), size: this.usableOf(block), attr: this.attrOf(block) };
  }

  private lookUp(address: Address): Block | undefined {
    this.host.charge(Work.Lookup, 1);
    return this.find(address);
  }

  private tell(block: Block): number {
    const size = this.usableOf(block);
    if (!this.heap.isTold(block)) {
      this.heap.setTold(block);
      this.observer.sizeTold?.(this.baseOf(block), size);
    }
    return size;
  }

  private changeAttr(address: Address, set: number, clear: number): number {
    const block = this.at(address);
    if (block === undefined) return 0;
    this.heap.setAttr(block, (this.heap.attrOf(block) | set) & ~clear & BLK_ATTRS);
    return this.attrOf(block);
  }

  /** Mends the inside of a block whose size was `before`, after the heap has resized it. */
  private refit(block: Block, before: number, requested: number, attr: number, layout: LayoutId): void {
    const { heap, format, stomper } = this;
    const start = heap.startOf(block);
    const size = heap.sizeOf(block);
    const kept = Math.min(requested, before - format.typeWordOf(heap.layoutOf(block)));
    heap.describe(block, requested + format.extraFor(layout), attr & BLK_ATTRS, layout);
    this.forgetCachedSize();

    if (stomper) {
      const [from, to] = [before, size].map((bytes) => start + roundUp(bytes, GRANULE));
      if (to > from) stomper.verify(from, to - from);
      else stomper.stomp(to, from - to, Pattern.Freed);
    }
    if (!(attr & Attr.NoScan)) {
      this.host.memory.zero(start + kept, size - kept);
      this.host.charge(Work.FillWord, (size - kept) / WORD);
    }
    if (stomper && requested > before) stomper.fill(start + before, requested - before, Pattern.NewSmall);
    if (format.typeWordOf(layout) !== 0) format.writeTypeWord(start + size, layout);
    this.latestSize = this.usableOf(block);
    this.observer.resized?.(start, requested, this.latestSize);
  }

  private dispose(block: Block, pattern: Pattern): void {
    const { heap, format, observer } = this;
    if (format.hasSentinels) format.verifySentinels(heap.startOf(block), this.requestedOf(block));
    const listener = pattern === Pattern.Swept ? observer.swept : observer.freed;
    listener?.(this.baseOf(block), this.usableOf(block));
    this.stomper?.stomp(heap.startOf(block), heap.sizeOf(block), pattern);
    if (this.quarantine) {
      heap.retire(block);
      this.quarantine.admit(block, 1);
    } else {
      heap.free(block);
    }
  }

  private clearTail(start: Address, from: number, size: number): void {
    const whole = from - (from % WORD);
    if (whole < size) this.clear(start + whole, size - whole);
  }

  private clear(start: Address, size: number): void {
    const { memory } = this.host;
    this.host.charge(Work.FillWord, size >>> 2);
    if (size > LARGEST_SMALL) {
      memory.zero(start, size);
      return;
    }
    // For a few words, a loop is several times quicker than `fill`.
    memory.prepareWrite(start, size);
    const { words } = memory;
    for (let at = start >>> 2, end = at + (size >>> 2); at < end; at++) words[at] = 0;
  }
}
