import { Attr } from "../blocks/attr.ts";
import type { Blocks } from "../blocks/blocks.ts";
import type { Context } from "../context.ts";
import { Work } from "../host.ts";
import { BinStack } from "../spaces/pools/bin-stack.ts";
import { type Bitmap, setBit, testBit } from "../spaces/pools/bitmap.ts";
import { BITMAP_WORDS_PER_PAGE, type Bin, ROW_SHIFT, type Row } from "../spaces/pools/geometry.ts";
import { type Lines, SEGMENT_PAGES, SEGMENT_SIZE } from "../spaces/pools/lines.ts";
import type { PoolSpace } from "../spaces/pools/pool-space.ts";
import type { Collection } from "../stats/observer.ts";
import { type Address, GRANULE, PAGE_SHIFT, WORD } from "../units.ts";
import type { Root } from "./roots.ts";
import { slotsOf } from "./scanner.ts";
import { forEachWord, LiveView } from "./view.ts";

/**
 * Moves blocks out of some of Immix's segments, with the world stopped. A block moves only if every word
 * that refers to it is a sure pointer, which only a pointer map can say. Any other word pins it.
 *
 * One ambiguous word anywhere in the heap pins, so nothing can move until all has been scanned. Evacuation is
 * therefore a pass of its own, after the sweep: the holes are known by then, and no dead block is left.
 */
export class Evacuator {
  /** For each row, whether it is being evacuated. */
  private readonly isSource: Uint8Array;
  private readonly pinned: Bitmap;
  /** The blocks that a sure pointer refers to. One that nothing refers to is not worth moving. */
  private readonly referenced: Bitmap;
  /** The sure pointers into the sources: pairs of a slot and the block that it refers to. */
  private readonly references = new BinStack();
  /** For each block that moves, its copy. */
  private readonly forwarding: Int32Array;

  constructor(
    private readonly context: Context,
    private readonly space: PoolSpace<Lines>,
    private readonly blocks: Blocks<Bin>,
    private readonly sources: ReadonlySet<Row>,
  ) {
    const { rows } = space.tables;
    this.isSource = new Uint8Array(rows);
    for (const first of sources) this.isSource.fill(1, first, first + SEGMENT_PAGES);
    this.pinned = new Int32Array(rows * BITMAP_WORDS_PER_PAGE);
    this.referenced = new Int32Array(rows * BITMAP_WORDS_PER_PAGE);
    this.forwarding = new Int32Array(rows << ROW_SHIFT);
  }

  /** Moves what there is room for. With `mayGrow`, that is all that is not pinned. */
  evacuate(collection: Collection, roots: readonly Root[], mayGrow: boolean): void {
    this.pinFromRoots(collection, roots);
    this.scanHeap(collection);
    this.space.allocator.findHoles(this.sources);
    const moving = this.placeCopies(collection, mayGrow);
    // The references are updated first, while the slots that hold them still lie where they were found.
    this.updateReferences();
    for (const bin of moving) this.blocks.move(bin, this.forwarding[bin]);
    this.space.allocator.findHoles();
    collection.blocksMoved += moving.length;
  }

  private pinFromRoots(collection: Collection, roots: readonly Root[]): void {
    const { host, layouts } = this.context;
    const view = new LiveView(host.memory);
    let words = 0;
    const pin = (word: Address): void => {
      words++;
      this.visit(word, undefined);
    };
    for (const root of roots) {
      if ("value" in root) pin(root.value);
      else forEachWord(view, root, pin);
      // The collector itself knows the addresses of ranges and of pointer maps, which may lie in blocks.
      if ("start" in root) this.visit(root.start, undefined);
    }
    for (const { address } of layouts.all) this.visit(address, undefined);
    host.charge(Work.ScanWord, words);
    collection.rootWords += words;
  }

  private scanHeap(collection: Collection): void {
    const { host, format } = this.context;
    const view = new LiveView(host.memory);
    let words = 0;
    this.space.metadata.forEachBlock(0, (bin) => {
      const slots = slotsOf(this.blocks.reader.shapeOf(bin), format, view);
      slots.forEachSlot((slot) => {
        words++;
        this.visit(host.memory.words[slot] >>> 0, slots.isPointer(slot) ? slot : undefined);
      });
      host.charge(Work.SweepBlock, 1);
    });
    host.charge(Work.ScanWord, words);
    collection.heapWords += words;
  }

  /** `slot` is given if the word is a sure pointer. */
  private visit(word: Address, slot: number | undefined): void {
    const { reader } = this.blocks;
    const target = this.sourceAt(word);
    // An address between two blocks is ambiguous too: it may be the end of the first, as C allows.
    const before = word % GRANULE === 0 && word !== 0 ? this.sourceAt(word - 1) : undefined;
    const isEnd = (bin: Bin | undefined): bin is Bin =>
      bin !== undefined && reader.baseOf(bin) + reader.knownOf(bin) === word;
    if (isEnd(before)) setBit(this.pinned, before);
    if (target === undefined) return;
    this.context.host.charge(Work.Lookup, 1);
    if (slot === undefined || isEnd(before ?? reader.find(word - 1))) {
      setBit(this.pinned, target);
    } else {
      setBit(this.referenced, target);
      this.references.push(slot);
      this.references.push(target);
    }
  }

  private sourceAt(address: Address): Bin | undefined {
    const row = this.space.tables.rowOf[address >>> PAGE_SHIFT];
    return this.isSource[row] ? this.blocks.reader.find(address) : undefined;
  }

  /** Allocates a copy for each block that may move, and returns those blocks. */
  private placeCopies(collection: Collection, mayGrow: boolean): Bin[] {
    const { space } = this;
    const { metadata, tables } = space;
    const moving: Bin[] = [];
    for (const first of this.sources) {
      for (let bin = first << ROW_SHIFT; bin < (first + SEGMENT_PAGES) << ROW_SHIFT; bin++) {
        if (!metadata.isAllocated(bin)) continue;
        if (testBit(this.pinned, bin) || metadata.attrOf(bin) & Attr.NoMove) {
          collection.blocksPinned++;
          continue;
        }
        if (!testBit(this.referenced, bin)) continue;
        const take = (): Bin | undefined => space.take(tables.sizeOf(bin), 0, metadata.layoutOf(bin));
        const copy = take() ?? (mayGrow && space.grow(SEGMENT_SIZE) ? take() : undefined);
        if (copy === undefined) continue;
        this.forwarding[bin] = copy;
        moving.push(bin);
      }
    }
    return moving;
  }

  private updateReferences(): void {
    const { references, forwarding } = this;
    const { tables } = this.space;
    const { host } = this.context;
    while (references.length > 0) {
      const [target, slot] = [references.pop(), references.pop()];
      if (forwarding[target] === 0) continue;
      host.memory.prepareWrite(slot * WORD, WORD);
      host.memory.words[slot] += tables.startOf(forwarding[target]) - tables.startOf(target);
      host.charge(Work.Lookup, 1);
    }
  }
}
