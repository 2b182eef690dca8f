// The one form in which diagnoses hold a heap: blocks as nodes and words as edges, in typed arrays.
import type { Address } from "../../gc/units.ts";
import { Column, indicesByKey, type Lists } from "../tables/column.ts";

/** A block, as an index into the graph's columns. */
export type Node = number;
/** A word that points to a block, as an index into the graph's columns. */
export type Edge = number;

/** What a traversal needs. Root edges, which lie in no node, come first; then those of each node in turn. */
export interface Graph {
  /** For each node: its size in bytes. */
  bytes: Uint32Array;
  /** The edges of node `n` are those from `firstEdge[n]` up to `firstEdge[n + 1]`. */
  firstEdge: Uint32Array;
  /** For each edge: the node that it points to. */
  target: Uint32Array;
}

/** A graph with the addresses of its blocks and words. */
export interface HeapGraph extends Graph {
  /** For each node: the address that the program knows it by. */
  base: Uint32Array;
  /** For each edge: the index of its root, or the node that it lies in. */
  source: Uint32Array;
  /** For each edge: the address of its word, or NO_ADDRESS. */
  address: Uint32Array;
  /** For each edge: the value of its word. */
  value: Uint32Array;
}

/** The address of an edge that is a register, or a root that the program has added by value. */
export const NO_ADDRESS: Address = 0;

export function rootEdgeCount({ firstEdge }: Graph): number {
  return firstEdge[0];
}

/** For each node: the edges that point to it, in order. */
export function incomingEdges({ target, bytes }: Graph): Lists {
  return indicesByKey(target, bytes.length);
}

/** Add the root edges first. Then, for each node in turn, call `startNextNode` and add the edges in it. */
export class GraphBuilder {
  private readonly base = new Column();
  private readonly bytes = new Column();
  private readonly firstEdge = new Column();
  private readonly source = new Column();
  private readonly target = new Column();
  private readonly address = new Column();
  private readonly value = new Column();

  get nodeCount(): number {
    return this.base.length;
  }

  baseOf(node: Node): Address {
    return this.base.values[node];
  }

  addNode(base: Address, bytes: number): Node {
    this.base.push(base);
    this.bytes.push(bytes);
    return this.base.length - 1;
  }

  startNextNode(): void {
    this.firstEdge.push(this.target.length);
  }

  addEdge(source: number, target: Node, address: Address, value: number): Edge {
    this.source.push(source);
    this.target.push(target);
    this.address.push(address);
    this.value.push(value);
    return this.target.length - 1;
  }

  finish(): HeapGraph {
    this.firstEdge.push(this.target.length);
    return {
      base: this.base.filled,
      bytes: this.bytes.filled,
      firstEdge: this.firstEdge.filled,
      source: this.source.filled,
      target: this.target.filled,
      address: this.address.filled,
      value: this.value.filled,
    };
  }
}
