import { Collector } from "../collector.ts";
import type { Context } from "../context.ts";
import { type Steps, Work } from "../host.ts";
import type { Plugin } from "../plugin/plugin.ts";
import { PluginHeap } from "../plugin/plugin-heap.ts";
import { PluginSpace } from "../plugin/plugin-space.ts";
import type { Cell } from "../spaces/cells/cell.ts";
import { blockSizeFor } from "../spaces/pools/size-classes.ts";
import type { CollectionCause } from "../stats/observer.ts";

/** Mark and sweep with the world stopped, in which a user's collector places the blocks and marks them. */
export class PluginPlan extends Collector<Cell> {
  declare protected readonly space: PluginSpace;
  private readonly heap: PluginHeap;

  constructor(context: Context, plugin: Plugin) {
    super(context, new PluginSpace(context, plugin));
    this.heap = new PluginHeap(context, this.space, this.blocks.reader);
    this.space.start(this.heap.forPlugin);
  }

  protected *makeRoom(bytes: number): Steps {
    const { space } = this;
    const size = blockSizeFor(bytes, "fine");
    const isWanted = (): boolean => space.call("shouldCollect", (own) => own.shouldCollect?.(size) ?? true);
    if (this.mayCollect && space.usedBytes > 0 && isWanted()) yield* this.collectFully("exhaustion", true);
    if (!space.findRoom(bytes)) space.grow(bytes);
  }

  protected *collectFully(cause: CollectionCause, withStacks: boolean): Steps {
    const { space, phases } = this;
    const collection = this.accounting.beginCollection(cause);
    yield* phases.stopWorld();
    const roots = yield* phases.listRoots(collection, withStacks);
    space.marks.reset();
    phases.startMarking(collection, roots);
    yield* this.heap.markAll(collection, roots);
    yield* phases.finishMarking(collection, this.heap);
    yield* phases.resumeWorld(collection);
    yield* phases.finalizeDead(collection);
    this.host.charge(Work.SweepBlock, space.live.size);
    for (const cell of space.live) if (!cell.marked) this.blocks.sweep(cell);
    this.accounting.endCollection(collection);
  }
}
