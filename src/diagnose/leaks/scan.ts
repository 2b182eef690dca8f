import { ADDRESS_SPACE } from "../../../emu/memory/pages.ts";
import { Attr } from "../../gc/attr.ts";
import type { BlockDetails, Inspector } from "../../gc/inspector.ts";
import type { Root, RootRange } from "../../gc/roots.ts";
import { type Address, GRANULE, PAGE_SHIFT, PAGE_SIZE, WORD } from "../../gc/units.ts";
import { peek } from "../../runtime/host/guest-data.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { granuleOf, type Serials } from "../blocks.ts";
import { SparseTable } from "../sparse-table.ts";
import { Column } from "./column.ts";
import { endOfUse, startOfUse } from "./dead-space.ts";
import { Evidence, Verdicts } from "./evidence.ts";
import { type HeapGraph, NO_ADDRESS, type Node } from "./graph.ts";
import { WordSet } from "./word-set.ts";

export const MIB_SHIFT = 20;

export interface Scan {
  graph: HeapGraph;
  /** So far, only what dead space tells. */
  verdicts: Verdicts;
  /** How many words, other than zeros, have a value in each MiB of the address space. */
  scannedWords: Uint32Array;
}

/** Marks as the collector is about to, but keeps every word that leads to a block. The world must be stopped. */
export function scanHeap(hosted: Hosted, roots: readonly Root[], serials: Serials): Scan {
  return new Scanner(hosted, serials).scan(roots);
}

class Scanner {
  private readonly inspector: Inspector<unknown>;
  /** By the granule of a block's base: its node, plus 1. */
  private readonly nodes = new SparseTable(ADDRESS_SPACE / GRANULE);
  /** The root words that are edges. Roots may overlap, but a word must count once. */
  private readonly rootWords = new WordSet();
  private readonly scannedWords = new Uint32Array(2 ** (32 - MIB_SHIFT));
  private readonly base = new Column();
  private readonly bytes = new Column();
  private readonly requested = new Column();
  private readonly attr = new Column();
  private readonly serial = new Column();
  private readonly firstEdge = new Column();
  private readonly source = new Column();
  private readonly target = new Column();
  private readonly address = new Column();
  private readonly value = new Column();
  private readonly inDeadSpace = new Column();
  private readonly hittingSlack = new Column();

  constructor(
    private readonly hosted: Hosted,
    private readonly serials: Serials,
  ) {
    this.inspector = hosted.collector.inspector;
  }

  scan(roots: readonly Root[]): Scan {
    for (const [index, root] of roots.entries()) {
      if ("value" in root) this.follow(index, NO_ADDRESS, root.value >>> 0, false);
      else this.scanRange(index, root);
    }
    // The nodes are their own queue.
    for (let node = 0; node < this.base.length; node++) {
      this.firstEdge.push(this.target.length);
      if (!(this.attr.values[node] & Attr.NoScan)) this.scanBlock(node);
    }
    this.firstEdge.push(this.target.length);

    const verdicts = new Verdicts(this.target.length);
    for (const edge of this.inDeadSpace.filled) verdicts.add(edge, Evidence.DeadSpace);
    for (const edge of this.hittingSlack.filled) verdicts.add(edge, Evidence.HitsSlack);
    const graph = {
      base: this.base.filled,
      bytes: this.bytes.filled,
      requested: this.requested.filled,
      attr: this.attr.filled,
      serial: this.serial.filled,
      firstEdge: this.firstEdge.filled,
      source: this.source.filled,
      target: this.target.filled,
      address: this.address.filled,
      value: this.value.filled,
    };
    return { graph, verdicts, scannedWords: this.scannedWords };
  }

  private scanRange(root: number, range: RootRange): void {
    const live = startOfUse(this.hosted, range);
    for (let at = range.start; at + WORD <= range.end; at += WORD) {
      const value = peek(this.hosted.machine, at);
      const isAligned = at % WORD === 0;
      if (value === 0 || (isAligned && this.rootWords.has(at))) continue;
      if (this.follow(root, at, value, at < live) && isAligned) this.rootWords.add(at);
    }
  }

  private scanBlock(node: Node): void {
    const { inspector } = this;
    const { memory } = this.hosted.machine;
    const block = inspector.blockAt(this.base.values[node]) as BlockDetails;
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
  private follow(source: number, address: Address, value: Address, isDead: boolean): boolean {
    this.scannedWords[value >>> MIB_SHIFT]++;
    const block = this.inspector.blockAt(value);
    if (!block || !this.inspector.keeps(block, value)) return false;
    if (isDead) this.inDeadSpace.push(this.target.length);
    if (value > block.base + block.known) this.hittingSlack.push(this.target.length);
    this.source.push(source);
    this.target.push(this.nodeOf(block));
    this.address.push(address);
    this.value.push(value);
    return true;
  }

  private nodeOf({ base, start, end, requested, attr }: BlockDetails): Node {
    const known = this.nodes.get(granuleOf(base));
    if (known !== 0) return known - 1;
    this.base.push(base);
    this.bytes.push(end - start);
    this.requested.push(requested);
    this.attr.push(attr);
    this.serial.push(this.serials.of(base));
    this.nodes.set(granuleOf(base), this.base.length);
    return this.base.length - 1;
  }
}
