import type { Address } from "../../gc/units.ts";
import { type Block, describeBlock } from "../blocks.ts";

/** A live block, as an index into the graph's columns. */
export type Node = number;
/** A scanned word that keeps a live block, as an index into the graph's columns. */
export type Edge = number;

/**
 * All that one collection marks, and every word by which it does. The edges from roots come first, and
 * then those of each block in turn.
 */
export interface Graph {
  /** For each node: all that it takes from the heap. */
  bytes: Uint32Array;
  /** The edges of node `n` are those from `firstEdge[n]` up to `firstEdge[n + 1]`. */
  firstEdge: Uint32Array;
  /** For each edge: the node that it keeps. */
  target: Uint32Array;
}

/** The graph of a real heap, with what tells its blocks and words apart. */
export interface HeapGraph extends Graph {
  /** For each node. */
  base: Uint32Array;
  requested: Uint32Array;
  attr: Uint32Array;
  serial: Uint32Array;
  /** For each edge: the index of its root, or the node that it lies in. */
  source: Uint32Array;
  /** Where the word is, or NO_ADDRESS. */
  address: Uint32Array;
  value: Uint32Array;
}

/** That of a register, or of a root that the program has added by value. */
export const NO_ADDRESS: Address = 0;

export function rootEdgeCount({ firstEdge }: Graph): number {
  return firstEdge[0];
}

export function blockOf({ base, requested, attr }: HeapGraph, node: Node): Block {
  return describeBlock({ base: base[node], requested: requested[node], attr: attr[node] });
}
