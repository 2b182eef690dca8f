// Who keeps what, given which words are false. Each function takes time in proportion to the graph.
import { Column } from "./column.ts";
import { ANY_EVIDENCE, type Evidence } from "./evidence.ts";
import { type Edge, type Graph, rootEdgeCount } from "./graph.ts";

export const UNREACHED = -1;
const NOBODY = -1;
const SEVERAL = -2;

/** A heap, divided by whether a real path reaches each block. */
export interface Division {
  /** The nodes that one does reach, each after the one before it on its path. */
  real: Uint32Array;
  /** For each node: the last edge of its shortest real path, or UNREACHED. */
  reachedBy: Int32Array;
  /** The bytes of all other nodes. */
  falseBytes: number;
  /** The false words through which those are entered: in roots, and in really reached blocks. */
  entrances: Uint32Array;
}

export interface DivisionOptions {
  /** A word counts as false if its evidence is at least this. */
  least?: Evidence;
  /** Root edges from which a path starts only if there is no other. */
  isLastResort?(edge: Edge): boolean;
}

export function divide(graph: Graph, evidence: Uint8Array, options: DivisionOptions = {}): Division {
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
  const entrances = falseWords.filled.filter((edge) => reachedBy[target[edge]] === UNREACHED);
  return { real: queue.subarray(0, queued), reachedBy, falseBytes, entrances };
}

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

/** Shares out what the holders reach by edges that pass. */
export function share(graph: Graph, holders: Holders, passes: (edge: Edge) => boolean): Shares {
  const { bytes, firstEdge, target } = graph;
  const alone = new Float64Array(holders.count);
  if (holders.edges.length === 0) return { alone, shared: 0 };

  // A node's keeper changes at most twice, from nobody to one to several, so it is visited at most twice.
  const keepers = new Int32Array(bytes.length).fill(NOBODY);
  const changed = new Column();
  const keep = (edge: Edge, keeper: number): void => {
    const node = target[edge];
    if (keepers[node] === keeper || keepers[node] === SEVERAL || !passes(edge)) return;
    keepers[node] = keepers[node] === NOBODY ? keeper : SEVERAL;
    changed.push(node);
  };
  for (let index = 0; index < holders.edges.length; index++) keep(holders.edges[index], holders.of[index]);
  while (changed.length > 0) {
    const node = changed.values[--changed.length];
    for (let edge = firstEdge[node]; edge < firstEdge[node + 1]; edge++) keep(edge, keepers[node]);
  }

  let shared = 0;
  for (let node = 0; node < bytes.length; node++) {
    if (keepers[node] === SEVERAL) shared += bytes[node];
    else if (keepers[node] !== NOBODY) alone[keepers[node]] += bytes[node];
  }
  return { alone, shared };
}

/** The falsely kept bytes that some entrances reach, whoever else does. */
export function falseBytesFrom(graph: Graph, division: Division, entrances: Uint32Array): number {
  return shareFalseBytes(graph, { ...division, entrances }, 1, () => 0).alone[0];
}

/** `holderOf` numbers the holder of each entrance. What a holder keeps alone, clearing its words would free. */
export function shareFalseBytes(
  graph: Graph,
  { entrances, reachedBy }: Division,
  count: number,
  holderOf: (edge: Edge, index: number) => number,
): Shares {
  const holders = { count, edges: entrances, of: entrances.map(holderOf) };
  return share(graph, holders, (edge) => reachedBy[graph.target[edge]] === UNREACHED);
}
