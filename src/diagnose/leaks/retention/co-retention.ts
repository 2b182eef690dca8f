// Holders that keep the same memory are one finding, since clearing only some of them gains nothing.
import type { Graph } from "../../heap-graph/graph.ts";
import { holdersOfNodes, NO_HOLDER, SEVERAL } from "../../heap-graph/sharing.ts";
import { type Partition, UNREACHED } from "./partition.ts";

/** Disjoint sets of the numbers below a count. */
class UnionFind {
  private readonly parent: Uint32Array;

  constructor(count: number) {
    this.parent = new Uint32Array(count).map((_, index) => index);
  }

  find(member: number): number {
    const { parent } = this;
    let at = member;
    for (; parent[at] !== at; at = parent[at]) parent[at] = parent[parent[at]];
    return at;
  }

  /** The set that results has the representative of `first`. */
  unite(first: number, second: number): void {
    this.parent[this.find(second)] = this.find(first);
  }
}

/** Connected blocks that several holders keep. */
interface SharedPart {
  bytes: number;
  holders: Set<number>;
}

/**
 * `holderOf` numbers the holder of each false edge. For each holder, this returns the one that stands for all
 * that it is joined with. Holders are joined over a part that they share, unless that would hide one which
 * keeps more than that part by itself.
 */
export function joinHolders(
  graph: Graph,
  { falseEdges, reachedBy }: Partition,
  holderOf: Uint32Array,
  count: number,
): Uint32Array {
  const holders = { count, edges: falseEdges, of: holderOf };
  const keepers = holdersOfNodes(graph, holders, (edge) => reachedBy[graph.target[edge]] === UNREACHED);
  const gains = new Float64Array(count);
  for (const [node, keeper] of keepers.entries()) if (keeper >= 0) gains[keeper] += graph.bytes[node];

  const joined = new UnionFind(count);
  for (const part of sharedParts(graph, keepers, falseEdges, holderOf).sort((a, b) => b.bytes - a.bytes)) {
    const sets = new Set([...part.holders].map((holder) => joined.find(holder)));
    const [largest, ...others] = [...sets].sort((a, b) => gains[b] - gains[a]);
    if (others.length > 0 && gains[others[0]] > part.bytes) continue;
    gains[largest] += part.bytes;
    for (const other of others) {
      joined.unite(largest, other);
      gains[largest] += gains[other];
    }
  }
  return new Uint32Array(count).map((_, holder) => joined.find(holder));
}

function sharedParts(
  { bytes, firstEdge, target }: Graph,
  keepers: Int32Array,
  falseEdges: Uint32Array,
  holderOf: Uint32Array,
): SharedPart[] {
  if (!keepers.includes(SEVERAL)) return [];
  const connected = new UnionFind(bytes.length);
  const entries: [holder: number, node: number][] = [];
  for (const [index, edge] of falseEdges.entries()) {
    if (keepers[target[edge]] === SEVERAL) entries.push([holderOf[index], target[edge]]);
  }
  for (const [node, keeper] of keepers.entries()) {
    for (let edge = firstEdge[node]; keeper !== NO_HOLDER && edge < firstEdge[node + 1]; edge++) {
      if (keepers[target[edge]] !== SEVERAL) continue;
      if (keeper === SEVERAL) connected.unite(node, target[edge]);
      else entries.push([keeper, target[edge]]);
    }
  }

  const parts = new Map<number, SharedPart>();
  for (const [holder, node] of entries) {
    const part = parts.get(connected.find(node)) ?? { bytes: 0, holders: new Set() };
    parts.set(connected.find(node), part);
    part.holders.add(holder);
  }
  for (const [node, keeper] of keepers.entries()) {
    if (keeper === SEVERAL) (parts.get(connected.find(node)) as SharedPart).bytes += bytes[node];
  }
  return [...parts.values()];
}
