// The roots whose real references keep the most memory. What users blame on false pointers is usually such a
// leak.

import { type Edge, type Node, rootEdgeCount } from "../../heap-graph/graph.ts";
import type { LiveGraph } from "../../heap-graph/live-graph.ts";
import { share } from "../../heap-graph/sharing.ts";
import { heaviest } from "../../tables/column.ts";
import type { Capture } from "../capture/capture.ts";
import { Evidence } from "../evidence.ts";
import type { Link, Retainer, Step } from "../finding.ts";
import type { Provenance } from "../provenance/provenance.ts";
import type { Partition } from "./partition.ts";

const MAX_RETAINERS = 5;
/** A retainer is listed if it keeps this share of the really reached bytes. */
const LEAST_SHARE = 0.01;
const LONGEST_PATH = 6;
/** A shorter run of blocks of one size may be a branch of a tree. */
const SHORTEST_LIST = 100;
const NO_NODE = -1;

export interface RealRetainer {
  /** An index into the capture's variables. */
  variable: number;
  bytes: number;
  /** The first is a root edge. */
  path: Edge[];
  /** If the path ends in a list: how many more blocks it has, and the edge to the first of them. */
  list?: { length: number; link: Edge };
}

/** Sums the bytes under each root in the tree of shortest real paths. */
export function findRetainers({ graph, variables }: Capture, partition: Partition): RealRetainer[] {
  const { real, reachedBy } = partition;
  const rootEdges = rootEdgeCount(graph);
  const weights = new Float64Array(graph.bytes);
  const heaviestChild = new Int32Array(weights.length).fill(NO_NODE);
  const bytes = new Float64Array(variables.all.length);
  const heaviestBlock = new Int32Array(bytes.length).fill(NO_NODE);
  const credit = (sums: Float64Array, children: Int32Array, parent: number, node: Node): void => {
    sums[parent] += weights[node];
    if (children[parent] === NO_NODE || weights[node] >= weights[children[parent]]) children[parent] = node;
  };
  for (let index = real.length - 1; index >= 0; index--) {
    const edge = reachedBy[real[index]];
    if (edge < rootEdges) credit(bytes, heaviestBlock, variables.of[edge], real[index]);
    else credit(weights, heaviestChild, graph.source[edge], real[index]);
  }

  const least = Math.max(1, LEAST_SHARE * bytes.reduce((sum, each) => sum + each, 0));
  return heaviest(bytes.keys(), (variable) => bytes[variable], MAX_RETAINERS)
    .filter((variable) => bytes[variable] >= least)
    .map((variable) => {
      const nodes = pathFrom(graph, heaviestBlock[variable], heaviestChild, weights);
      const next = heaviestChild[nodes[nodes.length - 1]];
      const length = runLength(graph, next, heaviestChild);
      const list = length >= SHORTEST_LIST ? { length, link: reachedBy[next] } : undefined;
      return { variable, bytes: bytes[variable], path: nodes.map((node) => reachedBy[node]), list };
    });
}

/** The path ends in a table, or where the next block has the same size as the last, as in a list or a tree. */
function pathFrom(
  { requested }: LiveGraph,
  first: Node,
  heaviestChild: Int32Array,
  weights: Float64Array,
): Node[] {
  const path = [first];
  for (let node = first; path.length < LONGEST_PATH; node = heaviestChild[node]) {
    const next = heaviestChild[node];
    if (
      next === NO_NODE ||
      requested[next] === requested[node] ||
      weights[next] < LEAST_SHARE * weights[node]
    )
      break;
    path.push(next);
  }
  return path;
}

/** How many blocks of one size follow each other. */
function runLength({ requested }: LiveGraph, first: Node, heaviestChild: Int32Array): number {
  let length = 0;
  for (
    let node = first;
    node !== NO_NODE && requested[node] === requested[first];
    node = heaviestChild[node]
  ) {
    length++;
  }
  return length;
}

export function describeRetainers(
  { graph, classification, variables }: Capture,
  retainers: RealRetainer[],
  provenance: Provenance,
): Retainer[] {
  const holders = {
    count: variables.all.length,
    edges: variables.of.map((_, edge) => edge),
    of: variables.of,
  };
  const { alone } = share(graph, holders, (edge) => classification.evidence[edge] === Evidence.None);
  const linkOf = (edge: Edge): Link => ({
    offset: graph.address[edge] - graph.base[graph.source[edge]],
    field: provenance.field(edge),
  });
  const stepOf = (edge: Edge, index: number): Step => ({
    ...(index > 0 && linkOf(edge)),
    block: provenance.block(graph.target[edge]),
  });
  return retainers.map(({ variable, bytes, path, list }) => {
    const { root, place, inLibrary, pushedBy } = variables.all[variable];
    // The place was named for the variable's first word. The path may start at another.
    const address = graph.address[path[0]] || undefined;
    return {
      root,
      place: place && { ...place, address, path: place.symbol, type: undefined, holds: undefined },
      inLibrary: inLibrary || undefined,
      pushedBy,
      bytes,
      aloneBytes: alone[variable],
      path: path.map(stepOf),
      list: list && { length: list.length, ...linkOf(list.link) },
      writtenAt: provenance.lastWrite(path[0])?.trace?.site(),
      owner: provenance.owners.get(path[0]),
    };
  });
}
