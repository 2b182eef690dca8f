import { Collector } from "../collector.ts";
import type { Context } from "../context.ts";
import { type Steps, Work } from "../host.ts";
import type { Cell } from "../spaces/cells/cell.ts";
import { CellSpace } from "../spaces/cells/cell-space.ts";
import type { CollectionCause } from "../stats/observer.ts";
import { SimpleMarker } from "../tracing/simple-marker.ts";

/**
 * Mark and sweep, as a textbook has it. Cells are on a live list or a free list. A request takes the first
 * free cell that fits; if none does, there is a collection, and only then a new cell.
 */
export class Naive extends Collector<Cell> {
  declare protected readonly space: CellSpace;

  constructor(context: Context) {
    super(context, new CellSpace(context));
  }

  protected *makeRoom(bytes: number): Steps {
    if (this.mayCollect) yield* this.collectFully("exhaustion", true);
    if (!this.space.findRoom(bytes)) this.space.grow(bytes);
  }

  protected *collectFully(cause: CollectionCause, withStacks: boolean): Steps {
    const collection = this.accounting.beginCollection(cause);
    yield* this.phases.stopWorld();
    const roots = yield* this.phases.listRoots(collection, withStacks);
    this.space.marks.reset();
    this.phases.startMarking(collection, roots);
    const marker = new SimpleMarker(this.context, this.space, collection);
    marker.markRoots(roots);
    marker.markHeap();
    yield* this.phases.finishMarking(collection, marker);
    yield* this.phases.resumeWorld(collection);
    yield* this.phases.finalizeDead(collection);
    this.sweep();
    this.accounting.endCollection(collection);
  }

  /** Moves every unmarked cell from the live list to the free list. */
  private sweep(): void {
    this.host.charge(Work.SweepBlock, this.space.live.size);
    for (const cell of this.space.live) if (!cell.marked) this.blocks.sweep(cell);
  }
}
