import { Collector } from "../collector.ts";
import type { Context } from "../context.ts";
import type { Steps } from "../host.ts";
import type { Bin } from "../spaces/pools/geometry.ts";
import { allocatorFor, PoolSpace } from "../spaces/pools/pool-space.ts";

/** Never collects. If a program fails under the others and works here, a live block is being swept. */
export class Stub extends Collector<Bin> {
  constructor(context: Context) {
    super(context, new PoolSpace(context, allocatorFor(context.options)));
  }

  protected *makeRoom(bytes: number): Steps {
    this.space.grow(bytes);
  }

  protected *collectFully(): Steps {}
}
