import type { Context } from "../context.ts";
import type { Pools } from "../spaces/pools/pools.ts";
import type { Tables } from "../spaces/pools/tables.ts";
import type { Collection } from "../stats/observer.ts";
import { ParallelMarker } from "./parallel-marker.ts";
import { PoolMarker } from "./pool-marker.ts";
import { ReversingMarker } from "./reversing-marker.ts";

/** The marker that the options call for. */
export function createMarker(
  context: Context,
  tables: Tables,
  pools: Pools,
  collection: Collection,
): PoolMarker {
  const { mark, mark_threads } = context.options;
  const Marker = mark === "reversal" ? ReversingMarker : mark_threads > 1 ? ParallelMarker : PoolMarker;
  return new Marker(context, tables, pools, collection);
}
