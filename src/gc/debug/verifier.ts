import type { BlockReader } from "../blocks/block-reader.ts";
import type { Context } from "../context.ts";
import { PageMap } from "../spaces/page-map.ts";
import type { Space } from "../spaces/space.ts";
import type { Collection } from "../stats/observer.ts";
import type { Root } from "../tracing/roots.ts";
import { type Slot, slotsOf } from "../tracing/scanner.ts";
import { forEachWord, LiveView } from "../tracing/view.ts";
import { formatAddress, PAGE_SHIFT, PAGE_SIZE, WORD, WORDS_PER_PAGE } from "../units.ts";

/** A longer path is shown by its two ends. */
const LONGEST_PATH = 8;

/** How the trace came to a block: from a root, or through a slot of another block. */
type Edge<Block> = { root: Root } | { holder: Block; slot: Slot };

/**
 * The option `verify`. It traces the heap as a collection starts, with no marker's code and in no modelled
 * time. Once the mark has ended, all that it reached must be marked.
 */
export class Verifier<Block> {
  /** In breadth-first order, so that every path is a shortest one. */
  private reached = new Map<Block, Edge<Block>>();
  /** Under `generational`, the heap's pages as the previous collection found them. */
  private earlier = new PageMap<Int32Array>();

  constructor(
    private readonly context: Context,
    private readonly space: Space<Block>,
    private readonly reader: BlockReader<Block>,
  ) {}

  /** The marks must have been reset. */
  trace(collection: Collection, roots: readonly Root[]): void {
    const { host, format, options } = this.context;
    const view = new LiveView(host.memory);
    const reached = new Map<Block, Edge<Block>>();
    const follow = (word: number, edge: Edge<Block>): void => {
      const block = this.reader.find(word);
      if (block === undefined || reached.has(block) || !this.reader.isKeptBy(block, word)) return;
      if (!(collection.minor && "slot" in edge && this.predates(edge.slot, block))) reached.set(block, edge);
    };
    for (const root of roots) {
      if ("value" in root) follow(root.value, { root });
      else forEachWord(view, root, (word) => follow(word, { root }));
    }
    for (const holder of reached.keys()) {
      const slots = slotsOf(this.reader.shapeOf(holder), format, view);
      slots.forEachSlot((slot) => follow(host.memory.words[slot], { holder, slot }));
    }
    this.reached = reached;
    if (options.generational) this.copyHeap();
  }

  /** Aborts the program if the mark missed a block. One that was freed meanwhile counts as marked. */
  check(collection: Collection): void {
    const missed = [...this.reached.keys()].filter((block) => !this.space.marks.isMarked(block));
    if (missed.length > 0) {
      const [block] = missed;
      const which = `the block at ${this.addressOf(block)}, of ${this.reader.requestedOf(block)} bytes`;
      const others = missed.length > 1 ? ` (and ${missed.length - 1} more)` : "";
      const problem = `collection ${collection.number} of ${this.context.name} left ${which}, unmarked${others}`;
      this.context.host.fatal(`verify: ${problem}. It is reachable: ${this.pathTo(block)}`);
    }
    this.reached.clear();
  }

  /** A word that is older than a young block points to it only by chance, and a minor collection may miss it. */
  private predates(slot: Slot, block: Block): boolean {
    const before = this.earlier.get(Math.floor(slot / WORDS_PER_PAGE))?.[slot % WORDS_PER_PAGE];
    return before === this.context.host.memory.words[slot] && !this.space.marks.isMarked(block);
  }

  private copyHeap(): void {
    const { memory } = this.context.host;
    this.earlier = new PageMap();
    for (const { start, size } of this.space.stats.regions()) {
      for (let at = start; at < start + size; at += PAGE_SIZE) {
        if (!memory.isWritten(at >>> PAGE_SHIFT)) continue;
        this.earlier.set(at >>> PAGE_SHIFT, memory.words.slice(at / WORD, at / WORD + WORDS_PER_PAGE));
      }
    }
  }

  private pathTo(block: Block): string {
    const steps = [this.addressOf(block)];
    let edge = this.reached.get(block) as Edge<Block>;
    for (; "holder" in edge; edge = this.reached.get(edge.holder) as Edge<Block>) {
      steps.push(`${this.addressOf(edge.holder)}+${edge.slot * WORD - this.reader.baseOf(edge.holder)}`);
    }
    const { kind, name, thread } = edge.root;
    steps.push([kind, name, thread === undefined ? "" : `of thread ${thread}`].filter(Boolean).join(" "));
    const hidden = steps.length - LONGEST_PATH;
    if (hidden > 1) steps.splice(LONGEST_PATH / 2, hidden, `(${hidden} more)`);
    return steps.reverse().join(" -> ");
  }

  private addressOf(block: Block): string {
    return formatAddress(this.reader.baseOf(block));
  }
}
