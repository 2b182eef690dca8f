// Which blocks only false pointers keep, given which edges are false. Each function is linear in the graph.

import { type Edge, type Graph, rootEdgeCount } from "../../heap-graph/graph.ts";
import { type Shares, share } from "../../heap-graph/sharing.ts";
import { Column } from "../../tables/column.ts";
import { ANY_EVIDENCE, type Evidence } from "../evidence.ts";

export const UNREACHED = -1;

/** A heap's blocks, partitioned by whether a path of real edges reaches them. */
export interface Partition {
  /** The nodes that a real path reaches, each listed after its predecessor on that path. */
  real: Uint32Array;
  /** For each node: the last edge of its shortest real path, or UNREACHED. */
  reachedBy: Int32Array;
  /** The bytes of all other nodes. */
  falseBytes: number;
  /** The false edges that lead into those other nodes from roots and from really reached blocks. */
  falseEdges: Uint32Array;
}

export interface PartitionOptions {
  /** A word counts as false if its evidence is at least this. */
  least?: Evidence;
  /** Root edges from which a path starts only if there is no other. */
  isLastResort?(edge: Edge): boolean;
}

export function partitionGraph(
  graph: Graph,
  evidence: Uint8Array,
  options: PartitionOptions = {},
): Partition {
  const { least = ANY_EVIDENCE, isLastResort = () => false } = options;
  const { bytes, firstEdge, target } = graph;
  const reachedBy = new Int32Array(bytes.length).fill(UNREACHED);
  const queue = new Uint32Array(bytes.length);
  const falseWords = new Column();
  let queued = 0;
  const follow = (from: Edge, to: Edge): void => {
    for (let edge = from; edge < to; edge++) {
      if (reachedBy[target[edge]] !== UNREACHED) continue;
      if (evidence[edge] >= least) {
        falseWords.push(edge);
      } else {
        reachedBy[target[edge]] = edge;
        queue[queued++] = target[edge];
      }
    }
  };
  let next = 0;
  for (const turn of [false, true]) {
    for (let edge = 0; edge < rootEdgeCount(graph); edge++)
      if (isLastResort(edge) === turn) follow(edge, edge + 1);
    for (; next < queued; next++) follow(firstEdge[queue[next]], firstEdge[queue[next] + 1]);
  }

  let falseBytes = 0;
  for (let node = 0; node < bytes.length; node++)
    if (reachedBy[node] === UNREACHED) falseBytes += bytes[node];
  const falseEdges = falseWords.filled.filter((edge) => reachedBy[target[edge]] === UNREACHED);
  return { real: queue.subarray(0, queued), reachedBy, falseBytes, falseEdges };
}

/** The falsely kept bytes that these false edges reach, whether or not others reach them too. */
export function falseBytesFrom(graph: Graph, partition: Partition, falseEdges: Uint32Array): number {
  return shareFalseBytes(graph, { ...partition, falseEdges }, 1, () => 0).alone[0];
}

/** `holderOf` numbers the holder of each false edge. Clearing a holder's words would free what it keeps alone. */
export function shareFalseBytes(
  graph: Graph,
  { falseEdges, reachedBy }: Partition,
  count: number,
  holderOf: (edge: Edge, index: number) => number,
): Shares {
  const holders = { count, edges: falseEdges, of: falseEdges.map(holderOf) };
  return share(graph, holders, (edge) => reachedBy[graph.target[edge]] === UNREACHED);
}
