import { lastAtMost } from "../../../emu/debug/ranges.ts";
import { type Address, PAGE_COUNT, PAGE_SIZE, pageOf } from "../../../emu/memory/pages.ts";
import type { BlockDetails } from "../../gc/debug/inspector.ts";
import { WORD } from "../../gc/units.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { Column } from "../tables/column.ts";
import { isVacant, registerWords, type Word, writtenPages } from "./all-memory.ts";
import { GraphBuilder, type HeapGraph, NO_ADDRESS, type Node } from "./graph.ts";
import { kernelWords } from "./kernel-words.ts";

const NO_NODE = -1;

/** The bounds of the blocks that one collection finds dead, in any order. */
export interface DeadBlocks {
  starts: Address[];
  ends: Address[];
}

/**
 * The blocks that one collection finds dead, and the words that point to them, at any alignment. Its root
 * edges are the words and registers outside those blocks: the pointers that the collector missed.
 */
export interface DeadGraph extends HeapGraph {
  /** The block that is being explained. Doubtful pointers are edges only if they point to it. */
  subject: Node;
  /** For a root edge without an address, `source` is an index into these. */
  outsideMemory: Word[];
}

/** Memory must be as that collection saw it. */
export function scanDeadBlocks(hosted: Hosted, dead: DeadBlocks, subject: BlockDetails): DeadGraph {
  return new DeadScanner(hosted, dead, subject).scan();
}

class DeadScanner {
  private readonly graph = new GraphBuilder();
  private readonly starts: Uint32Array;
  private readonly ends: Uint32Array;
  private readonly subject: Node;
  private readonly subjectEnd: Address;
  /** The edges inside dead blocks, by ascending address. They wait until all root edges have been added. */
  private readonly inner = { address: new Column(), target: new Column() };

  constructor(
    private readonly hosted: Hosted,
    dead: DeadBlocks,
    subject: BlockDetails,
  ) {
    // Blocks do not overlap, so their ends sort as their starts do.
    this.starts = Uint32Array.from(dead.starts).sort();
    this.ends = Uint32Array.from(dead.ends).sort();
    this.subject = this.nodeAt(subject.base);
    this.subjectEnd = subject.end;
  }

  scan(): DeadGraph {
    const { graph, starts, ends } = this;
    for (let node = 0; node < starts.length; node++) graph.addNode(starts[node], ends[node] - starts[node]);
    this.scanMemory();
    const outsideMemory = [...registerWords(this.hosted), ...kernelWords(this.hosted.process)];
    for (const [index, { value }] of outsideMemory.entries()) {
      for (const target of this.targetsOf(value)) graph.addEdge(index, target, NO_ADDRESS, value);
    }
    this.addInnerEdges();
    return { ...graph.finish(), subject: this.subject, outsideMemory };
  }

  /** Reads a word at every byte of memory. A table of the pages with dead blocks rejects most values quickly. */
  private scanMemory(): void {
    const { view } = this.hosted.process.memory;
    const hasDeadBlock = new Uint8Array(PAGE_COUNT);
    for (const [node, start] of this.starts.entries()) {
      hasDeadBlock.fill(1, pageOf(start), pageOf(this.ends[node]) + 1);
    }
    for (const page of writtenPages(this.hosted)) {
      for (let address = page; address < page + PAGE_SIZE; address++) {
        const value = view.getUint32(address, true);
        if (hasDeadBlock[pageOf(value)]) this.addWord(address, value);
      }
    }
  }

  private addWord(address: Address, value: number): void {
    for (const target of this.targetsOf(value)) {
      const isBase = value === this.starts[target];
      // An unaligned match with the inside of a block is too often chance to link other blocks by.
      if (address % WORD !== 0 && !isBase && target !== this.subject) continue;
      const source = this.nodeAt(address);
      if (source === NO_NODE) {
        if (!isVacant(this.hosted, address)) this.graph.addEdge(0, target, address, value);
      } else if (source !== target && (value < this.ends[target] || this.nodeAt(value) === NO_NODE)) {
        // In a dead block, a pointer to the subject's dead neighbour is not also one past the subject's end.
        this.inner.address.push(address);
        this.inner.target.push(target);
      }
    }
  }

  private addInnerEdges(): void {
    const { graph, ends } = this;
    const { view } = this.hosted.process.memory;
    const [addresses, targets] = [this.inner.address.filled, this.inner.target.filled];
    for (let node = 0, at = 0; node < ends.length; node++) {
      graph.startNextNode();
      for (; at < addresses.length && addresses[at] < ends[node]; at++) {
        graph.addEdge(node, targets[at], addresses[at], view.getUint32(addresses[at], true));
      }
    }
  }

  /** A pointer just past the subject's end counts for it, and also for any block that starts there. */
  private targetsOf(value: number): Node[] {
    const node = this.nodeAt(value);
    const targets = node === NO_NODE ? [] : [node];
    return value === this.subjectEnd ? [...targets, this.subject] : targets;
  }

  private nodeAt(address: Address): Node {
    const node = lastAtMost(this.starts, address);
    return node >= 0 && address < this.ends[node] ? node : NO_NODE;
  }
}
