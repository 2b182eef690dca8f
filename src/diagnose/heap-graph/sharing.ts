import { Column } from "../tables/column.ts";
import type { Edge, Graph } from "./graph.ts";

export const NO_HOLDER = -1;
export const SEVERAL = -2;

/** Some edges, each of which belongs to one holder. */
export interface Holders {
  count: number;
  edges: Uint32Array;
  /** For each of those edges: its holder, numbered from 0. */
  of: Uint32Array;
}

/** Each byte that the holders reach is counted once. */
export interface Shares {
  /** For each holder: the bytes that no other reaches. */
  alone: Float64Array;
  shared: number;
}

/** For each node: the one holder that reaches it by edges that `isFollowed` accepts, NO_HOLDER or SEVERAL. */
export function holdersOfNodes(
  graph: Graph,
  holders: Holders,
  isFollowed: (edge: Edge) => boolean,
): Int32Array {
  const { bytes, firstEdge, target } = graph;
  // A node's holder changes at most twice, from none to one to several, so it is visited at most twice.
  const holderOf = new Int32Array(bytes.length).fill(NO_HOLDER);
  const changed = new Column();
  const keep = (edge: Edge, holder: number): void => {
    const node = target[edge];
    if (holderOf[node] === holder || holderOf[node] === SEVERAL || !isFollowed(edge)) return;
    holderOf[node] = holderOf[node] === NO_HOLDER ? holder : SEVERAL;
    changed.push(node);
  };
  for (let index = 0; index < holders.edges.length; index++) keep(holders.edges[index], holders.of[index]);
  while (changed.length > 0) {
    const node = changed.values[--changed.length];
    for (let edge = firstEdge[node]; edge < firstEdge[node + 1]; edge++) keep(edge, holderOf[node]);
  }
  return holderOf;
}

/** Divides the reachable bytes among the holders, following only the edges that `isFollowed` accepts. */
export function share(graph: Graph, holders: Holders, isFollowed: (edge: Edge) => boolean): Shares {
  const { bytes } = graph;
  const alone = new Float64Array(holders.count);
  if (holders.edges.length === 0) return { alone, shared: 0 };
  const holderOf = holdersOfNodes(graph, holders, isFollowed);
  let shared = 0;
  for (let node = 0; node < bytes.length; node++) {
    if (holderOf[node] === SEVERAL) shared += bytes[node];
    else if (holderOf[node] !== NO_HOLDER) alone[holderOf[node]] += bytes[node];
  }
  return { alone, shared };
}
