import { Attr } from "./attr.ts";
import type { BlockInfo, Blocks } from "./blocks.ts";
import type { Context } from "./context.ts";
import type { Heap, Tracer } from "./heap.ts";
import type { Steps } from "./host.ts";
import type { Ledger } from "./ledger.ts";
import type { Collection } from "./observer.ts";
import type { Marks } from "./policy.ts";
import type { Root, RootSet } from "./roots.ts";
import type { Address } from "./units.ts";

/** The parts of a collection that involve the runtime, and so are the same for every collector. */
export class Phases<Block> {
  /** Whether the lock's holder is running a finalizer. */
  finalizing = false;

  constructor(
    private readonly context: Context,
    private readonly heap: Heap<Block>,
    private readonly blocks: Blocks<Block>,
    private readonly added: RootSet,
    private readonly ledger: Ledger,
  ) {}

  *stopWorld(): Steps {
    this.ledger.worldStopping();
    yield* this.context.host.stopWorld();
  }

  *resumeWorld(collection: Collection): Steps {
    yield* this.context.host.resumeWorld();
    this.ledger.worldResumed(collection);
  }

  /** Static data, stacks and registers, then what the program added. Marking must follow without a wait. */
  *listRoots(collection: Collection, withStacks: boolean): Steps<Root[]> {
    const { host, layouts, format, observer } = this.context;
    const roots = (yield* host.roots(withStacks)).concat(this.added.list());
    if (format.precise) layouts.verifyAll();
    observer.collectionStarted?.(collection.number, roots, collection.cause);
    return roots;
  }

  /** Settles which blocks are dead. If the runtime has a say in that, the world must be stopped. */
  *judge(collection: Collection, tracer: Tracer<Block>): Steps {
    const { heap, blocks } = this;
    const { options, policy, instruments, observer } = this.context;
    const { overrule } = instruments;
    if (options.no_sweep) heap.spareAll();
    else if (overrule) {
      heap.forEachBlock(0, (block) => {
        const marked = heap.isMarked(block);
        const kept = overrule(blocks.baseOf(block), marked, collection.number, heap.sizeOf(block));
        if (kept !== marked) heap.setMarked(block, kept);
      });
    }
    if (policy.afterMark) yield* policy.afterMark(this.marksFor(tracer));

    collection.blocksSwept = heap.condemn();
    blocks.forgetCachedSize();
    blocks.weak.clearWhere((base) => heap.isDead(heap.locate(base) as Block));
    const { condemned } = observer;
    if (!condemned) return;
    heap.forEachDeadRun((first, length) => condemned(blocks.baseOf(first), heap.sizeOf(first), length));
  }

  /** Comes before any dead block is freed, so that a finalizer never meets memory that has been reused. */
  *finalizeDead(collection: Collection): Steps {
    const { heap } = this;
    const dead: Block[] = [];
    heap.forEachDead(Attr.Finalize, (block) => dead.push(block));
    let done = false;
    try {
      for (const block of dead)
        if (heap.isDead(block) && this.hasFinalizer(block)) yield* this.finalize(block);
      done = true;
    } finally {
      if (!done) this.abandon(collection);
    }
  }

  *finalizeChosen(chosen: (block: BlockInfo) => Steps<boolean>): Steps {
    const { heap, blocks } = this;
    const candidates: Address[] = [];
    heap.forEachBlock(Attr.Finalize, (block) => candidates.push(blocks.baseOf(block)));
    // Other threads may free blocks whenever guest code runs, so each is looked up again.
    for (const base of candidates) {
      const block = blocks.at(base);
      if (block === undefined || !this.hasFinalizer(block) || !(yield* chosen(blocks.infoOf(block))))
        continue;
      if (blocks.at(base) !== block) continue;
      blocks.weak.clear(base);
      yield* this.finalize(block);
      if (blocks.at(base) === block) blocks.free(block);
    }
  }

  private hasFinalizer(block: Block): boolean {
    return (this.heap.attrOf(block) & Attr.Finalize) !== 0;
  }

  private *finalize(block: Block): Steps {
    const { base, size, attr } = this.blocks.infoOf(block);
    // Cleared first, so that even a finalizer that throws runs once.
    this.heap.setAttr(block, this.heap.attrOf(block) & ~Attr.Finalize);
    this.context.observer.finalizing?.(base, size);
    this.finalizing = true;
    try {
      yield* this.context.host.finalize(base, size, attr);
    } finally {
      this.finalizing = false;
    }
  }

  /** A finalizer has thrown. The finalizers still to run may need any dead block, so all wait their turn. */
  private abandon(collection: Collection): void {
    if (this.ledger.current !== collection) return;
    this.heap.spareAll();
    collection.blocksSwept = 0;
    this.ledger.endCollection(collection);
  }

  private marksFor(tracer: Tracer<Block>): Marks {
    const { heap, blocks } = this;
    return {
      isMarked(address: Address): boolean | undefined {
        const block = blocks.find(address);
        if (block !== undefined) return heap.isMarked(block);
        return heap.contains(address) ? false : undefined;
      },
      markFrom(address: Address): void {
        const block = blocks.find(address);
        if (block === undefined || heap.isMarked(block)) return;
        heap.setMarked(block, true);
        tracer.traceContents(block);
      },
      markContents(address: Address): void {
        const block = blocks.find(address);
        if (block !== undefined) tracer.traceContents(block);
      },
    };
  }
}
