// A std::vector leaves the bytes of the elements that it drops. It is three words: the start of its storage,
// the end of its elements and the end of its storage. That shape finds it without types, and the stack that
// allocated the storage confirms it.
import type { Root } from "../../../gc/tracing/roots.ts";
import { type Address, PAGE_SIZE, WORD } from "../../../gc/units.ts";
import { peek } from "../../../runtime/host/guest-data.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import type { Block } from "../../describe/blocks.ts";
import { writtenPages } from "../../heap-graph/all-memory.ts";
import { type Edge, NO_ADDRESS, type Node, rootEdgeCount } from "../../heap-graph/graph.ts";
import type { LiveGraph } from "../../heap-graph/live-graph.ts";

const VECTOR_CODE = /^(\S+ )?std::(__\w+::)?(vector|_Vector_base)</;

/** What may be a vector, with pointers past its size. */
export interface Vector {
  /** Where its three words lie. */
  address: Address;
  storage: Node;
  /** The edges that lie past its last element. */
  pastSize: Edge[];
}

export function isVectorStorage({ allocatedAt }: Pick<Block, "allocatedAt">): boolean {
  return allocatedAt?.stack.some((frame) => VECTOR_CODE.test(frame.function ?? "")) ?? false;
}

export function findVectors(hosted: Hosted, roots: readonly Root[], graph: LiveGraph): Vector[] {
  const { base, requested, firstEdge } = graph;
  const found = new Map<Node, { address: Address; finish: Address }>();
  const consider = (address: Address, storage: Node): void => {
    const end = base[storage] + requested[storage];
    if (peek(hosted.process, address + 2 * WORD) !== end) return;
    const finish = peek(hosted.process, address + WORD);
    // An old copy of the three words may lie about, so the one with the most elements counts.
    if (finish >= (found.get(storage)?.finish ?? base[storage]) && finish <= end) {
      found.set(storage, { address, finish });
    }
  };

  const uncollectable = new Map<Address, Node>();
  for (let edge = 0; edge < graph.target.length; edge++) {
    const node = graph.target[edge];
    if (graph.value[edge] !== base[node] || firstEdge[node] === firstEdge[node + 1]) continue;
    if (graph.address[edge] !== NO_ADDRESS) consider(graph.address[edge], node);
    else if (edge < rootEdgeCount(graph) && roots[graph.source[edge]].kind === "uncollectable") {
      uncollectable.set(base[node], node);
    }
  }
  // A vector with uncollectable storage may itself lie where the collector does not look.
  const unseen = new Map([...uncollectable].filter(([, node]) => !found.has(node)));
  if (unseen.size > 0) searchOutsideHeap(hosted, unseen, consider);

  return [...found].flatMap(([storage, { address, finish }]) => {
    const pastSize: Edge[] = [];
    for (let edge = firstEdge[storage]; edge < firstEdge[storage + 1]; edge++) {
      if (graph.address[edge] >= finish) pastSize.push(edge);
    }
    return pastSize.length > 0 ? [{ address, storage, pastSize }] : [];
  });
}

function searchOutsideHeap(
  hosted: Hosted,
  storages: Map<Address, Node>,
  visit: (address: Address, storage: Node) => void,
): void {
  const { words } = hosted.process.memory;
  for (const page of writtenPages(hosted)) {
    if (hosted.collector.inspector.contains(page)) continue;
    for (let address = page; address < page + PAGE_SIZE; address += WORD) {
      const storage = words[address >>> 2] ? storages.get(words[address >>> 2] >>> 0) : undefined;
      if (storage !== undefined) visit(address, storage);
    }
  }
}
