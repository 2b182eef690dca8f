import { ADDRESS_SPACE } from "../../../emu/memory/pages.ts";
import { Attr } from "../../gc/blocks/attr.ts";
import type { BlockDetails, Inspector } from "../../gc/debug/inspector.ts";
import type { Root, RootRange } from "../../gc/tracing/roots.ts";
import { type Address, GRANULE, PAGE_SHIFT, PAGE_SIZE, WORD } from "../../gc/units.ts";
import { peek } from "../../runtime/host/guest-data.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { type Block, describeBlock } from "../describe/blocks.ts";
import { granuleOf, type Serials } from "../instruments/serials.ts";
import { AddressSet } from "../tables/address-set.ts";
import { Column } from "../tables/column.ts";
import { SparseTable } from "../tables/sparse-table.ts";
import { endOfUse, startOfUse } from "./dead-space.ts";
import { GraphBuilder, type HeapGraph, NO_ADDRESS, type Node } from "./graph.ts";

export const MIB_SHIFT = 20;

/** Every block that one collection marks, and every word by which it marks one. */
export interface LiveGraph extends HeapGraph {
  /** For each node: the size that the program asked for. */
  requested: Uint32Array;
  /** For each node: the bytes that the program has a use for. An array may use less than it asked for. */
  used: Uint32Array;
  /** For each node: the start of all that it takes from the heap. */
  start: Uint32Array;
  /** For each node: its attributes. */
  attr: Uint32Array;
  /** For each node: the serial number of its allocation. */
  serial: Uint32Array;
}

export function blockOf({ base, requested, attr }: LiveGraph, node: Node): Block {
  return describeBlock({ base: base[node], requested: requested[node], attr: attr[node] });
}

export interface HeapScan {
  graph: LiveGraph;
  /** The edges that lie in memory for which the program has no use. */
  inDeadSpace: Uint32Array;
  /** The edges that point past the part of their block that the program may use. */
  hittingSlack: Uint32Array;
  /** How many words, other than zeros, have a value in each MiB of the address space. */
  scannedWords: Uint32Array;
  /** The blocks outside the graph that the collection keeps, since they or their holders have finalizers. */
  finalizable: Pick<LiveGraph, "start" | "bytes" | "serial">;
  /** Whether the block at this base is in the graph, or is one of those. */
  survives(base: Address): boolean;
}

/** Traces the heap as the collector is about to, and records every edge. The world must be stopped. */
export function scanHeap(hosted: Hosted, roots: readonly Root[], serials: Serials): HeapScan {
  return new Scanner(hosted, serials).scan(roots);
}

class Scanner {
  private readonly inspector: Inspector<unknown>;
  /** By the granule of a block's base: its node, plus 1. */
  private readonly nodes = new SparseTable(ADDRESS_SPACE / GRANULE);
  /** The root words that are edges. Roots may overlap, but a word must count once. */
  private readonly rootWords = new AddressSet();
  private readonly scannedWords = new Uint32Array(2 ** (32 - MIB_SHIFT));
  private readonly graph = new GraphBuilder();
  private readonly requested = new Column();
  private readonly used = new Column();
  private readonly start = new Column();
  private readonly attr = new Column();
  private readonly serial = new Column();
  private readonly inDeadSpace = new Column();
  private readonly hittingSlack = new Column();

  constructor(
    private readonly hosted: Hosted,
    private readonly serials: Serials,
  ) {
    this.inspector = hosted.collector.inspector;
  }

  scan(roots: readonly Root[]): HeapScan {
    for (const [index, root] of roots.entries()) {
      if ("value" in root) this.follow(index, NO_ADDRESS, root.value >>> 0, false, root);
      else this.scanRange(index, root);
    }
    this.scanNodesFrom(0);
    const { nodes } = this;
    return {
      graph: {
        ...this.graph.finish(),
        requested: this.requested.filled,
        used: this.used.filled,
        start: this.start.filled,
        attr: this.attr.filled,
        serial: this.serial.filled,
      },
      inDeadSpace: this.inDeadSpace.filled,
      hittingSlack: this.hittingSlack.filled,
      scannedWords: this.scannedWords.slice(),
      finalizable: this.scanFinalizable(),
      survives: (base) => nodes.get(granuleOf(base)) !== 0,
    };
  }

  /** Scanning a node may add more, so this is a breadth-first search. */
  private scanNodesFrom(first: Node): void {
    for (let node = first; node < this.graph.nodeCount; node++) {
      this.graph.startNextNode();
      if (!(this.attr.values[node] & Attr.NoScan)) this.scanBlock(node);
    }
  }

  /** Goes on past the end of the columns that the graph has taken. */
  private scanFinalizable(): HeapScan["finalizable"] {
    const first = this.graph.nodeCount;
    for (const address of this.hosted.runtime.finalizable?.() ?? []) {
      const block = this.inspector.blockAt(address);
      if (block) this.nodeOf(block);
    }
    this.scanNodesFrom(first);
    const [start, bytes, serial] = [this.start.filled, this.graph.finish().bytes, this.serial.filled];
    return { start: start.subarray(first), bytes: bytes.subarray(first), serial: serial.subarray(first) };
  }

  private scanRange(root: number, range: RootRange): void {
    const live = startOfUse(this.hosted, range);
    for (let at = range.start; at + WORD <= range.end; at += WORD) {
      const value = peek(this.hosted.process, at);
      const isAligned = at % WORD === 0;
      if (value === 0 || (isAligned && this.rootWords.has(at))) continue;
      if (this.follow(root, at, value, at < live, range) && isAligned) this.rootWords.add(at);
    }
  }

  private scanBlock(node: Node): void {
    const { inspector } = this;
    const { memory } = this.hosted.process;
    const block = inspector.blockAt(this.graph.baseOf(node)) as BlockDetails;
    const dead = endOfUse(this.hosted, block);
    for (let at = block.base; at + WORD <= block.end; at += WORD) {
      if (at % PAGE_SIZE === 0 && !memory.isWritten(at >>> PAGE_SHIFT)) {
        at += PAGE_SIZE - WORD;
        continue;
      }
      const value = memory.words[at >>> 2] >>> 0;
      if (value === 0 || this.rootWords.has(at) || !inspector.scansWord(block, at)) continue;
      this.follow(node, at, value, at >= dead);
    }
  }

  /** Returns whether the word is an edge. */
  private follow(source: number, address: Address, value: Address, isDead: boolean, root?: Root): boolean {
    this.scannedWords[value >>> MIB_SHIFT]++;
    const block = this.inspector.blockAt(value);
    if (!block || !this.inspector.keeps(block, value, root)) return false;
    const edge = this.graph.addEdge(source, this.nodeOf(block), address, value);
    if (isDead) this.inDeadSpace.push(edge);
    if (value > block.base + block.known) this.hittingSlack.push(edge);
    return true;
  }

  private nodeOf(block: BlockDetails): Node {
    const { base, start, end, requested, attr } = block;
    const known = this.nodes.get(granuleOf(base));
    if (known !== 0) return known - 1;
    const node = this.graph.addNode(base, end - start);
    this.requested.push(requested);
    this.used.push(Math.min(endOfUse(this.hosted, block), end) - base);
    this.start.push(start);
    this.attr.push(attr);
    this.serial.push(this.serials.of(base));
    this.nodes.set(granuleOf(base), node + 1);
    return node;
  }
}
