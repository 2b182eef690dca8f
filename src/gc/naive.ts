import { Attr } from "./attr.ts";
import type { Cell } from "./cells/cell.ts";
import { CellHeap } from "./cells/cell-heap.ts";
import { Collector } from "./collector.ts";
import type { Context } from "./context.ts";
import { type Steps, Work } from "./host.ts";
import type { Collection, CollectionCause } from "./observer.ts";
import type { Root } from "./roots.ts";
import { WORD } from "./units.ts";
import { forEachWord, LiveView } from "./view.ts";

/**
 * Mark and sweep, as a textbook has it. Cells are on a live list or a free list. A request takes the first
 * free cell that fits; if none does, there is a collection, and only then a new cell.
 */
export class Naive extends Collector<Cell> {
  declare protected readonly heap: CellHeap;
  /** Marked, with children that may not be. A list, since recursion would overflow on a long chain. */
  private readonly grey: Cell[] = [];

  constructor(context: Context) {
    super(context, new CellHeap(context));
  }

  protected *makeRoom(bytes: number): Steps {
    if (this.mayCollect) yield* this.collectFully("exhaustion", true);
    if (!this.heap.findRoom(bytes)) this.heap.grow(bytes);
  }

  protected *collectFully(cause: CollectionCause, withStacks: boolean): Steps {
    const collection = this.ledger.beginCollection(cause);
    yield* this.phases.stopWorld();
    const roots = yield* this.phases.listRoots(collection, withStacks);
    this.heap.unmarkAll();
    this.markRoots(roots, collection);
    this.markHeap(collection);
    yield* this.phases.judge(collection, { traceContents: (cell) => this.markHeap(collection, cell) });
    yield* this.phases.resumeWorld(collection);
    yield* this.phases.finalizeDead(collection);
    this.sweep();
    this.ledger.endCollection(collection);
  }

  private markRoots(roots: readonly Root[], collection: Collection): void {
    const memory = new LiveView(this.host.memory);
    const visit = (word: number): void => {
      collection.rootWords++;
      this.mark(word, collection);
    };
    for (const root of roots) {
      if ("value" in root) visit(root.value);
      else forEachWord(memory, root, visit);
    }
    this.chargeFor(collection.rootWords, collection.blocksMarked, collection);
  }

  /** Scans grey cells until there are no more. */
  private markHeap(collection: Collection, first = this.grey.pop()): void {
    const { heapWords, blocksMarked } = collection;
    for (let cell = first; cell; cell = this.grey.pop()) {
      if (!(cell.attr & Attr.NoScan)) this.scan(cell, collection);
    }
    this.chargeFor(collection.heapWords - heapWords, collection.blocksMarked - blocksMarked, collection);
  }

  /** Reads every word of a cell's data, or those that its pointer map allows. */
  private scan(cell: Cell, collection: Collection): void {
    const { format } = this.context;
    const { words } = this.host.memory;
    const first = (cell.start + format.front) >>> 2;
    const end = (cell.start >>> 2) + cell.size / WORD;
    const layout = format.trustedLayout(cell.layout, words[end - 1]);
    const origin = layout ? first + layout.firstWord(this.blocks.usableOf(cell)) : first;
    for (let at = first, last = end - format.typeWordOf(cell.layout) / WORD; at < last; at++) {
      if (layout && !layout.scans(at - origin)) continue;
      collection.heapWords++;
      this.mark(words[at], collection);
    }
  }

  /** Being conservative, it takes any word that points into a live cell for a pointer. */
  private mark(word: number, collection: Collection): void {
    const cell = this.heap.locate(word);
    if (!cell || cell.marked || !this.blocks.isKeptBy(cell, word)) return;
    cell.marked = true;
    this.grey.push(cell);
    collection.blocksMarked++;
  }

  /** Moves every unmarked cell from the live list to the free list. */
  private sweep(): void {
    this.host.charge(Work.SweepBlock, this.heap.live.size);
    for (const cell of this.heap.live) if (!cell.marked) this.blocks.sweep(cell);
  }

  private chargeFor(words: number, cells: number, collection: Collection): void {
    const startNs = this.host.now();
    this.host.charge(Work.ScanWord, words);
    this.host.charge(Work.Lookup, words);
    this.host.charge(Work.MarkBlock, cells);
    collection.markNs += this.host.now() - startNs;
  }
}
