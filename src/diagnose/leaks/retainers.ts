// The roots whose real references keep most, since most suspected false pointers are ordinary leaks.
import type { Block } from "../blocks.ts";
import { heaviest } from "./column.ts";
import { Evidence } from "./evidence.ts";
import type { Retainer, Step } from "./finding.ts";
import { type Edge, type HeapGraph, type Node, rootEdgeCount } from "./graph.ts";
import { type Division, share } from "./retention.ts";
import type { Judged } from "./trial.ts";
import type { Variable } from "./variables.ts";

const MOST_RETAINERS = 5;
/** Of the really reached bytes. */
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

/** Weighs the tree of shortest paths. */
export function findRetainers({ graph, verdicts, variables }: Judged, division: Division): RealRetainer[] {
  const { real, reachedBy } = division;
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
  const { alone } = share(graph, holders, (edge) => verdicts.evidence[edge] === Evidence.None);
  const least = Math.max(1, LEAST_SHARE * bytes.reduce((sum, each) => sum + each, 0));
  return heaviest(bytes.keys(), (variable) => bytes[variable], MOST_RETAINERS)
    .filter((variable) => bytes[variable] >= least)
    .map((variable) => ({
      variable: variables.all[variable],
      bytes: bytes[variable],
      aloneBytes: alone[variable],
      path: pathFrom(graph, heaviestBlock[variable], heaviestChild).map((node) => reachedBy[node]),
    }));
}

/** It ends where the next block is like the last, as in a list or a tree. */
function pathFrom({ requested }: HeapGraph, first: Node, heaviestChild: Int32Array): Node[] {
  const path = [first];
  for (let node = first; path.length < LONGEST_PATH; node = heaviestChild[node]) {
    const next = heaviestChild[node];
    if (next === NO_NODE || requested[next] === requested[node]) break;
    path.push(next);
  }
  return path;
}

export function describeRetainer(
  graph: HeapGraph,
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
