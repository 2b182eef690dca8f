import { Attr } from "./attr.ts";
import { type Cell, CellHeap } from "./cells.ts";
import { Collector } from "./collector.ts";
import type { Context } from "./context.ts";
import { type Steps, Work } from "./host.ts";
import type { Collection, CollectionCause } from "./observer.ts";
import type { Root } from "./roots.ts";
import { type Address, WORD } from "./units.ts";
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
    this.mark(roots, collection);
    yield* this.phases.judge(collection, { traceContents: (cell) => this.trace(cell, collection) });
    yield* this.phases.resumeWorld(collection);
    yield* this.phases.finalizeDead(collection);
    this.sweep();
    this.ledger.endCollection(collection);
  }

  /** Marks every cell that a root leads to. */
  private mark(roots: readonly Root[], collection: Collection): void {
    const startNs = this.host.now();
    const memory = new LiveView(this.host.memory);
    const visitRoot = (word: Address): void => {
      collection.rootWords++;
      this.visit(word, collection);
    };
    this.heap.unmarkAll();
    for (const root of roots) {
      if ("value" in root) visitRoot(root.value);
      else forEachWord(memory, root, visitRoot);
    }
    this.trace(this.grey.pop(), collection);
    collection.markNs = this.host.now() - startNs;
  }

  /** Scans a cell, and then grey ones until there are no more. */
  private trace(first: Cell | undefined, collection: Collection): void {
    for (let cell = first; cell; cell = this.grey.pop()) {
      if (!(cell.attr & Attr.NoScan)) this.scan(cell, collection);
    }
  }

  private scan(cell: Cell, collection: Collection): void {
    const block = this.inspector.detailsOf(cell);
    for (let at = block.base; at < block.end; at += WORD) {
      if (!this.inspector.scansWord(block, at)) continue;
      collection.heapWords++;
      this.visit(this.host.memory.words[at >>> 2] >>> 0, collection);
    }
  }

  /** Being conservative, it takes any word that points into a live cell for a pointer. */
  private visit(word: Address, collection: Collection): void {
    this.host.charge(Work.ScanWord, 1);
    this.host.charge(Work.Lookup, 1);
    const cell = this.heap.locate(word);
    if (!cell?.live || cell.marked || !this.inspector.keeps(this.inspector.detailsOf(cell), word)) return;
    cell.marked = true;
    this.grey.push(cell);
    collection.blocksMarked++;
    this.host.charge(Work.MarkBlock, 1);
  }

  /** Moves every unmarked cell from the live list to the free list. */
  private sweep(): void {
    this.host.charge(Work.SweepBlock, this.heap.live.size);
    for (const cell of this.heap.live) if (!cell.marked) this.blocks.sweep(cell);
  }
}
