import { Collector } from "./collector.ts";
import type { Context } from "./context.ts";
import type { Steps } from "./host.ts";
import type { Bin } from "./pools/geometry.ts";
import { PoolHeap } from "./pools/pool-heap.ts";

/** Never collects. If a program fails under the others and works here, a live block is being swept. */
export class Stub extends Collector<Bin> {
  constructor(context: Context) {
    super(context, new PoolHeap(context, false));
  }

  protected *makeRoom(bytes: number): Steps {
    this.heap.grow(bytes);
  }

  protected *collectFully(): Steps {}
}
