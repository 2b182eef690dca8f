import type { BlockReader } from "../blocks/block-reader.ts";
import type { Context } from "../context.ts";
import { type Steps, Work } from "../host.ts";
import type { Cell } from "../spaces/cells/cell.ts";
import type { Collection } from "../stats/observer.ts";
import type { Root } from "../tracing/roots.ts";
import { slotsOf } from "../tracing/scanner.ts";
import type { Tracer } from "../tracing/tracer.ts";
import { forEachWord, LiveView } from "../tracing/view.ts";
import type { Address } from "../units.ts";
import type { Heap } from "./interface.ts";
import { describeValue, type PluginSpace } from "./plugin-space.ts";

/** Lets a user's collector mark, and charges for each of its calls. */
export class PluginHeap implements Tracer<Cell> {
  /** All that the plug-in sees. */
  readonly forPlugin: Heap;
  private collection: Collection | undefined;
  private isMarking = false;

  constructor(
    private readonly context: Context,
    private readonly space: PluginSpace,
    private readonly reader: BlockReader<Cell>,
  ) {
    this.forPlugin = {
      get mappedBytes(): number {
        return space.mappedBytes;
      },
      get usedBytes(): number {
        return space.usedBytes;
      },
      map: (size) => space.map(size),
      unmap: (address) => space.unmap(address),
      blockAt: (word) => this.blockAt(word),
      mark: (block) => this.mark(this.cellFor("mark", block)),
      wordsOf: (block) => this.wordsOf(this.cellFor("wordsOf", block)),
    };
  }

  *markAll(collection: Collection, roots: readonly Root[]): Steps {
    const view = new LiveView(this.context.host.memory);
    const words: Address[] = [];
    for (const root of roots) {
      if ("value" in root) words.push(root.value >>> 0);
      else forEachWord(view, root, (word) => words.push(word));
    }
    this.collection = collection;
    collection.rootWords += words.length;
    this.context.host.charge(Work.ScanWord, words.length);
    this.markFrom(words);
  }

  traceContents(cell: Cell): void {
    this.markFrom(this.wordsOf(cell));
  }

  private markFrom(words: Address[]): void {
    const { host } = this.context;
    const startNs = host.now();
    this.isMarking = true;
    this.space.call("mark", (collector) => collector.mark(words));
    this.isMarking = false;
    this.counts.markNs += host.now() - startNs;
  }

  private get counts(): Collection {
    return this.collection as Collection;
  }

  private blockAt(word: Address): Address {
    const cell = this.reader.find(word);
    if (!cell) return 0;
    this.context.host.charge(Work.Lookup, 1);
    return this.reader.isKeptBy(cell, word) ? cell.start : 0;
  }

  private mark(cell: Cell): boolean {
    if (cell.marked) return false;
    cell.marked = true;
    this.counts.blocksMarked++;
    this.context.host.charge(Work.MarkBlock, 1);
    return true;
  }

  private wordsOf(cell: Cell): Address[] {
    const { host, format } = this.context;
    const words: Address[] = [];
    const slots = slotsOf(this.reader.shapeOf(cell), format, new LiveView(host.memory));
    slots.forEachSlot((slot) => words.push(host.memory.words[slot] >>> 0));
    this.counts.heapWords += words.length;
    host.charge(Work.ScanWord, words.length);
    return words;
  }

  private cellFor(method: string, block: Address): Cell {
    if (!this.isMarking) throw new Error(`heap.${method} may be called only inside the collector's mark`);
    const cell = this.reader.find(block);
    if (cell?.start === block) return cell;
    throw new RangeError(`heap.${method} takes a block that blockAt gave, not ${describeValue(block)}`);
  }
}
