import type { Context } from "../context.ts";
import { type Helper, type Steps, Work } from "../host.ts";
import type { Bin } from "../spaces/pools/geometry.ts";
import type { Pools } from "../spaces/pools/pools.ts";
import type { Tables } from "../spaces/pools/tables.ts";
import type { Collection } from "../stats/observer.ts";
import { PoolMarker } from "./pool-marker.ts";

/**
 * The option `mark_threads`. The caller scans the roots, and then waits while workers mark the heap, each with
 * a stack of its own. A worker that runs out steals the older half of the longest stack. If no stack has a block
 * to spare it sleeps, until a busy worker ends a slice with some.
 */
export class ParallelMarker extends PoolMarker {
  private readonly workers: PoolMarker[];
  private readonly asleep: PoolMarker[];
  private readonly helpers: Helper[] = [];

  constructor(context: Context, tables: Tables, pools: Pools, collection: Collection) {
    super(context, tables, pools, collection);
    const length = context.options.mark_threads;
    this.workers = Array.from({ length }, () => new PoolMarker(context, tables, pools, collection));
    this.asleep = [...this.workers];
  }

  override *markHeap(): Steps {
    for (const worker of this.workers) worker.view = this.view;
    // A weak pointer's target may be added as a root at any wait.
    while (this.stack.length > 0) {
      this.wakeWorkers();
      for (let helper = this.helpers.shift(); helper; helper = this.helpers.shift()) yield* helper.join();
    }
    this.chargeWork("heapWords");
  }

  override markHeapStopped(): Steps {
    return this.markHeap();
  }

  /** What a runtime adds after the mark comes a block at a time, and is not worth waking a worker for. */
  override traceContents(bin: Bin): void {
    this.workers[0].traceContents(bin);
  }

  private *work(worker: PoolMarker): Steps {
    do {
      for (const _ of worker.markHeap()) {
        this.wakeWorkers();
        yield;
      }
      yield;
    } while (this.stealFor(worker));
    this.asleep.push(worker);
  }

  private wakeWorkers(): void {
    while (this.asleep.length > 0 && this.stealFor(this.asleep[0])) {
      this.helpers.push(this.host.startHelper(this.work(this.asleep.shift() as PoolMarker)));
    }
  }

  private stealFor(thief: PoolMarker): boolean {
    const longest = this.workers.reduce((a, b) => (b.stack.length > a.stack.length ? b : a)).stack;
    // A busy worker keeps its last block, or a linked list would be handed round for ever.
    const victim = this.stack.length > 0 ? this.stack : longest.length > 1 ? longest : undefined;
    victim?.giveHalf(thief.stack);
    this.host.charge(Work.ScanWord, this.workers.length);
    this.host.charge(Work.FillWord, thief.stack.length);
    return victim !== undefined;
  }
}
