// The roots whose real references keep the most memory. What users blame on false pointers is usually such a
// leak.

import type { Block } from "../../describe/blocks.ts";
import { type Edge, type Node, rootEdgeCount } from "../../heap-graph/graph.ts";
import type { LiveGraph } from "../../heap-graph/live-graph.ts";
import type { Variable } from "../../heap-graph/root-variables.ts";
import { share } from "../../heap-graph/sharing.ts";
import { heaviest } from "../../tables/column.ts";
import type { ClassifiedHeap } from "../classify/classify.ts";
import { Evidence } from "../evidence.ts";
import type { Retainer, Step } from "../finding.ts";
import type { Partition } from "./partition.ts";

const MAX_RETAINERS = 5;
/** A retainer is listed if it keeps this share of the really reached bytes. */
const LEAST_SHARE = 0.01;
const LONGEST_PATH = 6;
const NO_NODE = -1;

export interface RealRetainer {
  variable: Variable;
  bytes: number;
  aloneBytes: number;
  /** The first is a root edge. */
  path: Edge[];
}

/** Sums the bytes under each root in the tree of shortest real paths. */
export function findRetainers(
  { graph, classification, variables }: ClassifiedHeap,
  partition: Partition,
): RealRetainer[] {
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

  const holders = { count: bytes.length, edges: variables.of.map((_, edge) => edge), of: variables.of };
  const { alone } = share(graph, holders, (edge) => classification.evidence[edge] === Evidence.None);
  const least = Math.max(1, LEAST_SHARE * bytes.reduce((sum, each) => sum + each, 0));
  return heaviest(bytes.keys(), (variable) => bytes[variable], MAX_RETAINERS)
    .filter((variable) => bytes[variable] >= least)
    .map((variable) => ({
      variable: variables.all[variable],
      bytes: bytes[variable],
      aloneBytes: alone[variable],
      path: pathFrom(graph, heaviestBlock[variable], heaviestChild).map((node) => reachedBy[node]),
    }));
}

/** The path ends where the next block has the same size as the last, as in a list or a tree. */
function pathFrom({ requested }: LiveGraph, first: Node, heaviestChild: Int32Array): Node[] {
  const path = [first];
  for (let node = first; path.length < LONGEST_PATH; node = heaviestChild[node]) {
    const next = heaviestChild[node];
    if (next === NO_NODE || requested[next] === requested[node]) break;
    path.push(next);
  }
  return path;
}

export function describeRetainer(
  graph: LiveGraph,
  { variable: { root, place }, bytes, aloneBytes, path }: RealRetainer,
  blockOf: (node: Node) => Block,
): Retainer {
  const stepOf = (edge: Edge, index: number): Step => ({
    offset: index === 0 ? undefined : graph.address[edge] - graph.base[graph.source[edge]],
    block: blockOf(graph.target[edge]),
  });
  // The place was named for the variable's first word. The path may start at another.
  const address = graph.address[path[0]] || undefined;
  const whole = place && { ...place, address, path: place.symbol, type: undefined, holds: undefined };
  return { root, place: whole, bytes, aloneBytes, path: path.map(stepOf) };
}
