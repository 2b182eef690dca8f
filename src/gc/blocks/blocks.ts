import type { Context } from "../context.ts";
import type { Sentinels } from "../debug/sentinels.ts";
import { Pattern, type Stomper } from "../debug/stomper.ts";
import { type Host, Work } from "../host.ts";
import type { FastPath, LatestAllocation, Space } from "../spaces/space.ts";
import type { Observer } from "../stats/observer.ts";
import { WeakPointers } from "../tracing/weak-pointers.ts";
import { type Address, GRANULE, LARGEST_SMALL, roundUp, WORD } from "../units.ts";
import { Attr, BLK_ATTRS } from "./attr.ts";
import type { BlockFormat } from "./block-format.ts";
import { type BlockInfo, BlockReader } from "./block-reader.ts";
import type { LayoutId } from "./layouts.ts";
import type { BlockMetadata } from "./metadata.ts";

/**
 * The program's operations on blocks, the same in every space: allocate, query, resize and free.
 * Nothing here waits or collects. A null, foreign, freed or interior pointer gets 0, unless noted.
 */
export class Blocks<Block> implements LatestAllocation {
  readonly weak = new WeakPointers((address) => {
    const block = this.lookUp(address);
    if (block === undefined) return 0;
    return this.space.marks.isDead(block) ? undefined : this.reader.baseOf(block);
  });
  readonly reader: BlockReader<Block>;
  readonly fastPath: FastPath | undefined;
  /** `sweep`, if anything must see each dead block. Otherwise a space may free them in bulk. */
  sweepOne?(block: Block): void;
  latestSize = 0;
  latestBlockSize = 0;

  private readonly host: Host;
  private readonly metadata: BlockMetadata<Block>;
  private readonly format: BlockFormat;
  private readonly observer: Observer;
  private readonly stomper: Stomper | undefined;
  private readonly sentinels: Sentinels | undefined;
  /** The size cache: array appends ask about one block again and again. */
  private cachedAddress: Address = 0;
  private cachedSize = 0;

  constructor(
    { host, format, observer, stomper, sentinels }: Context,
    private readonly space: Space<Block>,
    private readonly uncollectable: Set<Address>,
  ) {
    this.host = host;
    this.format = format;
    this.observer = observer;
    this.stomper = stomper;
    this.sentinels = sentinels;
    this.metadata = space.metadata;
    this.reader = new BlockReader(format, space.metadata);
    this.fastPath = stomper || sentinels ? undefined : space.fastPath?.(this);
    const visitsEach = stomper || sentinels || observer.swept;
    this.sweepOne = visitsEach ? (block) => this.sweep(block) : undefined;
  }

  /** The bytes that a request needs from the space. */
  bytesFor(size: number, attr: number, layout: LayoutId, room = 0): number {
    return Math.max(size + this.format.extraFor(this.format.layoutFor(attr, layout)), room);
  }

  /** Allocates a block, or returns 0 if there is no room. The address is signed, so that V8 need not box it. */
  take(size: number, attr: number, given: LayoutId, zeroed: boolean, room = 0): number {
    const { metadata, format, stomper } = this;
    const layout = format.layoutFor(attr, given);
    const bytes = size + format.extraFor(layout);
    const block = this.space.take(Math.max(bytes, room), attr & BLK_ATTRS, layout);
    if (block === undefined) return 0;
    if (room > bytes) metadata.record(block, bytes, attr & BLK_ATTRS, layout);

    const start = metadata.startOf(block);
    const blockSize = metadata.sizeOf(block);
    const address = start + format.front;
    stomper?.verify(start, blockSize);
    // Stale pointers in the slack would keep garbage. The program's own part is left as it was found.
    if (zeroed) this.clear(start, blockSize);
    else if (!(attr & Attr.NoScan)) this.clearTail(start, format.front + size, blockSize);
    if (stomper && !zeroed)
      stomper.fill(address, size, bytes > LARGEST_SMALL ? Pattern.NewLarge : Pattern.NewSmall);
    this.sentinels?.write(start, size);
    if (format.typeWordOf(layout) !== 0) format.writeTypeWord(start + blockSize, layout);
    if (attr & Attr.Uncollectable) this.uncollectable.add(address);
    this.latestSize = format.rules ? room : format.usableSize(blockSize, bytes, layout);
    this.latestBlockSize = blockSize;
    return address | 0;
  }

  /** The base of the block that a pointer lies in. Accepts an interior pointer. */
  addrOf(pointer: Address): Address {
    const block = this.lookUp(pointer);
    return block === undefined ? 0 : this.reader.baseOf(block);
  }

  /** Accepts an interior pointer. */
  query(pointer: Address): BlockInfo | undefined {
    const block = this.lookUp(pointer);
    if (block === undefined) return undefined;
    this.exposeSize(block);
    return this.infoOf(block);
  }

  sizeOf(address: Address): number {
    if (address === this.cachedAddress) return this.cachedSize;
    const block = this.at(address);
    if (block === undefined) return 0;
    const size = this.exposeSize(block);
    if (this.space.marks.isDead(block)) return size;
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
    const { metadata, format } = this;
    const block = this.at(address);
    if (block === undefined || format.hasSentinels) return 0;
    const before = metadata.sizeOf(block);
    if (!this.space.extend(block, least, Math.max(least, most))) return 0;
    const layout = metadata.layoutOf(block);
    const requested = metadata.sizeOf(block) - format.extraFor(layout);
    this.finishResize(block, before, requested, metadata.attrOf(block), layout);
    return this.exposeSize(block);
  }

  /** Makes a block suit a new request in place, if it can. */
  resize(block: Block, size: number, attr: number, layout: LayoutId, room = 0): boolean {
    if (this.format.hasSentinels) return false;
    const before = this.metadata.sizeOf(block);
    const recorded = this.format.layoutFor(attr, layout);
    if (!this.space.resize(block, this.bytesFor(size, attr, layout, room), recorded)) return false;
    this.finishResize(block, before, size, attr, recorded);
    return true;
  }

  /** Makes a new block of the same size take the place of another. The caller updates the references. */
  move(from: Block, to: Block): void {
    const { metadata, reader, stomper } = this;
    const size = metadata.sizeOf(from);
    metadata.record(to, metadata.bytesOf(from), metadata.attrOf(from), metadata.layoutOf(from));
    if (metadata.sizeExposed(from)) metadata.exposeSize(to);
    stomper?.verify(metadata.startOf(to), size);
    this.copy(metadata.startOf(from), metadata.startOf(to), size);
    this.forgetCachedSize();
    this.weak.move(reader.baseOf(from), reader.baseOf(to));
    this.observer.moved?.(reader.baseOf(from), reader.baseOf(to));
    stomper?.stomp(metadata.startOf(from), size, Pattern.Swept);
    this.space.free(from);
  }

  copy(from: Address, to: Address, size: number): void {
    const { memory } = this.host;
    memory.prepareWrite(to, size);
    memory.bytes.copyWithin(to, from, from + size);
    this.host.charge(Work.FillWord, size / WORD);
  }

  free(block: Block): void {
    const address = this.reader.baseOf(block);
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

  /** The allocated block that starts at an address. */
  at(address: Address): Block | undefined {
    const block = this.lookUp(address);
    return block !== undefined && this.reader.baseOf(block) === address ? block : undefined;
  }

  /** Includes `Uncollectable`, which the space does not record. */
  attrOf(block: Block): number {
    const isRoot = this.uncollectable.size > 0 && this.uncollectable.has(this.reader.baseOf(block));
    return this.metadata.attrOf(block) | (isRoot ? Attr.Uncollectable : 0);
  }

  infoOf(block: Block): BlockInfo {
    return { base: this.reader.baseOf(block), size: this.reader.usableOf(block), attr: this.attrOf(block) };
  }

  private lookUp(address: Address): Block | undefined {
    this.host.charge(Work.Lookup, 1);
    return this.reader.find(address);
  }

  /** Returns the usable size, and records that the program now knows it. */
  private exposeSize(block: Block): number {
    const size = this.reader.usableOf(block);
    if (!this.metadata.sizeExposed(block)) {
      this.metadata.exposeSize(block);
      this.observer.sizeExposed?.(this.reader.baseOf(block), size);
    }
    return size;
  }

  private changeAttr(address: Address, set: number, clear: number): number {
    const block = this.at(address);
    if (block === undefined) return 0;
    this.metadata.setAttr(block, (this.metadata.attrOf(block) | set) & ~clear & BLK_ATTRS);
    return this.attrOf(block);
  }

  /** Updates the metadata and contents of a block that the space has resized. Its size was `before`. */
  private finishResize(
    block: Block,
    before: number,
    requested: number,
    attr: number,
    layout: LayoutId,
  ): void {
    const { metadata, format, stomper } = this;
    const start = metadata.startOf(block);
    const size = metadata.sizeOf(block);
    const kept = Math.min(requested, before - format.typeWordOf(metadata.layoutOf(block)));
    metadata.record(block, requested + format.extraFor(layout), attr & BLK_ATTRS, layout);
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
    this.latestSize = this.reader.usableOf(block);
    this.observer.resized?.(start, requested, this.latestSize);
  }

  private dispose(block: Block, pattern: Pattern): void {
    const { metadata, observer } = this;
    this.sentinels?.verify(metadata.startOf(block), this.reader.requestedOf(block));
    const listener = pattern === Pattern.Swept ? observer.swept : observer.freed;
    listener?.(this.reader.baseOf(block), this.reader.usableOf(block));
    this.stomper?.stomp(metadata.startOf(block), metadata.sizeOf(block), pattern);
    this.space.free(block);
  }

  private clearTail(start: Address, from: number, size: number): void {
    const aligned = from - (from % WORD);
    if (aligned < size) this.clear(start + aligned, size - aligned);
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
