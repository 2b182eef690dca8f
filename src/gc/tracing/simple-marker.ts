import { BlockReader } from "../blocks/block-reader.ts";
import type { Context } from "../context.ts";
import { type MemoryView, Work } from "../host.ts";
import type { Space } from "../spaces/space.ts";
import type { Collection } from "../stats/observer.ts";
import type { Root } from "./roots.ts";
import { slotsOf } from "./scanner.ts";
import type { Tracer } from "./tracer.ts";
import { forEachWord, LiveView } from "./view.ts";

/** The textbook marker. It works on any space, with the world stopped. */
export class SimpleMarker<Block> implements Tracer<Block> {
  /** Marked blocks whose children may not be. A list, since recursion would overflow on a long chain. */
  private readonly grey: Block[] = [];
  private readonly reader: BlockReader<Block>;
  private readonly view: MemoryView;
  /** Work that has not been charged yet. */
  private words = 0;
  private marked = 0;

  constructor(
    private readonly context: Context,
    private readonly space: Space<Block>,
    private readonly collection: Collection,
  ) {
    this.reader = new BlockReader(context.format, space.metadata);
    this.view = new LiveView(context.host.memory);
  }

  markRoots(roots: readonly Root[]): void {
    for (const root of roots) {
      if ("value" in root) this.markValue(root.value);
      else forEachWord(this.view, root, (word) => this.markValue(word));
    }
    this.chargeWork("rootWords");
  }

  /** Scans grey blocks until there are no more. */
  markHeap(): void {
    for (let block = this.grey.pop(); block !== undefined; block = this.grey.pop()) this.scan(block);
    this.chargeWork("heapWords");
  }

  traceContents(block: Block): void {
    this.grey.push(block);
    this.markHeap();
  }

  private scan(block: Block): void {
    const { format, host } = this.context;
    const { words } = host.memory;
    const slots = slotsOf(this.reader.shapeOf(block), format, this.view);
    slots.forEachSlot((slot) => this.markValue(words[slot]));
  }

  /** Marking is conservative: any word that points into an allocated block counts as a pointer. */
  private markValue(word: number): void {
    this.words++;
    if (word === 0) return;
    const { metadata, marks } = this.space;
    const block = metadata.locate(word);
    if (block === undefined || marks.isMarked(block) || !this.reader.isKeptBy(block, word)) return;
    marks.setMarked(block, true);
    this.grey.push(block);
    this.marked++;
  }

  private chargeWork(source: "rootWords" | "heapWords"): void {
    const { collection } = this;
    const { host } = this.context;
    const startNs = host.now();
    host.charge(Work.ScanWord, this.words);
    host.charge(Work.Lookup, this.words);
    host.charge(Work.MarkBlock, this.marked);
    collection.markNs += host.now() - startNs;
    collection[source] += this.words;
    collection.blocksMarked += this.marked;
    this.words = this.marked = 0;
  }
}
