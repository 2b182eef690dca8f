import { Attr } from "../blocks/attr.ts";
import type { BlockInfo } from "../blocks/block-reader.ts";
import type { Blocks } from "../blocks/blocks.ts";
import type { Context } from "../context.ts";
import { Verifier } from "../debug/verifier.ts";
import type { Steps } from "../host.ts";
import type { Marks } from "../policy.ts";
import type { Space } from "../spaces/space.ts";
import type { Accounting } from "../stats/accounting.ts";
import type { Collection } from "../stats/observer.ts";
import type { Root, RootSet } from "../tracing/roots.ts";
import type { Tracer } from "../tracing/tracer.ts";
import type { Address } from "../units.ts";

/** The parts of a collection that involve the runtime, and so are the same for every collector. */
export class Phases<Block> {
  /** Whether the lock's holder is running a finalizer. */
  finalizing = false;
  private readonly verifier: Verifier<Block> | undefined;

  constructor(
    private readonly context: Context,
    private readonly space: Space<Block>,
    private readonly blocks: Blocks<Block>,
    private readonly addedRoots: RootSet,
    private readonly accounting: Accounting,
  ) {
    this.verifier = context.options.verify ? new Verifier(context, space, blocks.reader) : undefined;
  }

  *stopWorld(): Steps {
    this.accounting.worldStopping();
    yield* this.context.host.stopWorld();
  }

  *resumeWorld(collection: Collection): Steps {
    yield* this.context.host.resumeWorld();
    this.accounting.worldResumed(collection);
  }

  /** Static data, stacks and registers, then what the program added. Marking must follow without a wait. */
  *listRoots(collection: Collection, withStacks: boolean): Steps<Root[]> {
    const roots = yield* this.currentRoots(withStacks);
    this.context.observer.collectionStarted?.(collection.number, roots, collection.cause);
    return roots;
  }

  /** The same, for a later stop of a collection that has started. */
  *currentRoots(withStacks: boolean): Steps<Root[]> {
    const { host, layouts, format } = this.context;
    const roots = (yield* host.roots(withStacks)).concat(this.addedRoots.list());
    if (format.precise) layouts.verifyAll();
    return roots;
  }

  /** Call it once the marks have been reset, before the world goes on. */
  startMarking(collection: Collection, roots: readonly Root[]): void {
    this.verifier?.trace(collection, roots);
  }

  /** Decides which blocks are dead. If the runtime has an `afterMark`, the world must be stopped. */
  *finishMarking(collection: Collection, tracer: Tracer<Block>): Steps {
    const { marks } = this.space;
    const { options, policy } = this.context;
    this.verifier?.check(collection);
    if (policy.completeMark) yield* policy.completeMark(this.marksFor(tracer));
    if (options.no_sweep) marks.markAll();
    else this.overrideMarks(collection);
    if (policy.afterMark) yield* policy.afterMark(this.marksFor(tracer));

    collection.blocksSwept = marks.condemn();
    this.blocks.forgetCachedSize();
    this.blocks.weak.clearWhere((base) => marks.isDead(this.space.metadata.locate(base) as Block));
    this.reportCondemned();
  }

  /** Call it before any dead block is freed, so that a finalizer never meets memory that has been reused. */
  *finalizeDead(collection: Collection): Steps {
    const { space } = this;
    const dead: Block[] = [];
    space.marks.forEachDead(Attr.Finalize, (block) => dead.push(block));
    if (this.context.policy.finalizesByAddress) {
      dead.sort((a, b) => space.metadata.startOf(a) - space.metadata.startOf(b));
    }
    let done = false;
    try {
      for (const block of dead)
        if (space.marks.isDead(block) && this.hasFinalizer(block)) yield* this.finalize(block);
      done = true;
    } finally {
      if (!done) this.abandon(collection);
    }
  }

  *finalizeChosen(chosen: (block: BlockInfo) => Steps<boolean>): Steps {
    const { space, blocks } = this;
    const candidates: Address[] = [];
    space.metadata.forEachBlock(Attr.Finalize, (block) => candidates.push(blocks.reader.baseOf(block)));
    if (this.context.policy.finalizesByAddress) candidates.sort((a, b) => a - b);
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

  private overrideMarks(collection: Collection): void {
    const decide = this.context.instruments.decideMarks?.(collection.number);
    if (decide) this.space.marks.replace(decide);
  }

  private reportCondemned(): void {
    const { condemned } = this.context.observer;
    if (!condemned) return;
    const { metadata, marks } = this.space;
    const { reader } = this.blocks;
    marks.forEachDeadRun((first, length) => condemned(reader.baseOf(first), metadata.sizeOf(first), length));
  }

  private hasFinalizer(block: Block): boolean {
    return (this.space.metadata.attrOf(block) & Attr.Finalize) !== 0;
  }

  private *finalize(block: Block): Steps {
    const { base, size, attr } = this.blocks.infoOf(block);
    // Cleared first, so that even a finalizer that throws runs once.
    this.space.metadata.setAttr(block, this.space.metadata.attrOf(block) & ~Attr.Finalize);
    this.context.observer.finalizing?.(base, size);
    this.finalizing = true;
    try {
      yield* this.context.host.finalize(base, size, attr);
    } finally {
      this.finalizing = false;
    }
  }

  /** Ends a collection whose finalizer threw. Nothing is swept: other finalizers may need any dead block. */
  private abandon(collection: Collection): void {
    if (this.accounting.current !== collection) return;
    this.space.marks.markAll();
    collection.blocksSwept = 0;
    this.accounting.endCollection(collection);
  }

  private marksFor(tracer: Tracer<Block>): Marks {
    const { space, blocks } = this;
    return {
      isMarked(address: Address): boolean | undefined {
        const block = blocks.reader.find(address);
        if (block !== undefined) return space.marks.isMarked(block);
        return space.contains(address) ? false : undefined;
      },
      markFrom(address: Address): void {
        const block = blocks.reader.find(address);
        if (block === undefined || space.marks.isMarked(block)) return;
        space.marks.setMarked(block, true);
        tracer.traceContents(block);
      },
      markContents(address: Address): void {
        const block = blocks.reader.find(address);
        if (block !== undefined) tracer.traceContents(block);
      },
      setMarked(address: Address, marked: boolean): void {
        const block = blocks.reader.find(address);
        if (block !== undefined) space.marks.setMarked(block, marked);
      },
      markAll(): void {
        space.metadata.forEachBlock(0, (block) => space.marks.setMarked(block, true));
      },
    };
  }
}
