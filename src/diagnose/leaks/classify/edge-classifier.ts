import { Access } from "../../../../emu/memory/pages.ts";
import { CONSERVATIVE } from "../../../gc/blocks/layouts.ts";
import type { Allocation } from "../../../gc/stats/observer.ts";
import type { Root } from "../../../gc/tracing/roots.ts";
import { slotsByLayout } from "../../../gc/tracing/scanner.ts";
import { type Address, WORD } from "../../../gc/units.ts";
import { peek } from "../../../runtime/host/guest-data.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import { type Place, Places } from "../../describe/places.ts";
import { type Edge, NO_ADDRESS, type Node, rootEdgeCount } from "../../heap-graph/graph.ts";
import type { LiveGraph } from "../../heap-graph/live-graph.ts";
import { placeOfRootEdge } from "../../heap-graph/root-variables.ts";
import { WordWatcher } from "../../instruments/word-watcher.ts";
import { indicesByKey, type Lists } from "../../tables/column.ts";
import type { Capture } from "../capture/capture.ts";
import type { Agreement } from "../capture/run-fingerprint.ts";
import { Evidence } from "../evidence.ts";
import { WriteOrder } from "./write-order.ts";

/** Watching a stack is slow, so most of its words are watched only for this last share of the instructions. */
const STACK_WATCH_SHARE = 0.01;
const LEAST_STACK_WATCH_INSTRUCTIONS = 500_000;

/**
 * Gathers evidence on the edges of one captured heap during a replay, from each block's allocation to the
 * collection.
 */
export class EdgeClassifier {
  /** For each root edge: the last collection at which its word differed from the collection before. */
  readonly changedAt: Uint32Array;

  private readonly graph: LiveGraph;
  private readonly rootEdges: number;
  private readonly inAllocationOrder: Uint32Array;
  private allocatedNodes = 0;
  /** For each node: how far this replay has put it from where it was, and its pointer map. */
  private readonly shifts: Int32Array;
  private readonly layouts: Uint16Array;
  /** For each node: the edges whose other end is a root or an older block. */
  private readonly edgesByYoungerEnd: Lists;
  /** 1 for each edge whose word had its value already when the younger of its ends was allocated. */
  private readonly hadValueEarly: Uint8Array;
  /** The words of those edges that have not been written since. */
  private readonly unwritten: WordWatcher;
  private readonly stackWrites: WriteOrder;
  private stackWatchStart: number;
  private readonly polled: Uint32Array;

  constructor(
    readonly capture: Capture,
    private readonly hosted: Hosted,
  ) {
    const { graph, fingerprint } = capture;
    this.graph = graph;
    this.rootEdges = rootEdgeCount(graph);
    this.inAllocationOrder = nodesByAllocation(graph);
    this.shifts = new Int32Array(graph.base.length);
    this.layouts = new Uint16Array(graph.base.length);
    this.edgesByYoungerEnd = indicesByKey(youngerEnds(graph), graph.base.length);
    this.hadValueEarly = new Uint8Array(graph.target.length);
    this.unwritten = new WordWatcher(hosted.process, Access.Write, {
      accessed: (word) => {
        this.unwritten.delete(word);
        return false;
      },
    });
    this.stackWrites = new WriteOrder(hosted.process);
    this.changedAt = new Uint32Array(this.rootEdges);
    this.polled = new Uint32Array(this.rootEdges);
    const { instructions } = fingerprint;
    this.stackWatchStart =
      instructions - Math.max(instructions * STACK_WATCH_SHARE, LEAST_STACK_WATCH_INSTRUCTIONS);
  }

  allocated({ serial, address, layout }: Allocation): void {
    if (this.hosted.process.kernel.instructions >= this.stackWatchStart) this.watchStacks();
    if (this.allocatedNodes === this.inAllocationOrder.length) return;
    const node = this.inAllocationOrder[this.allocatedNodes];
    if (this.graph.serial[node] !== serial) return;
    this.allocatedNodes++;
    this.shifts[node] = address - this.graph.base[node];
    this.layouts[node] = layout;
    const { first, items } = this.edgesByYoungerEnd;
    for (let at = first[node]; at < first[node + 1]; at++) this.startWatching(items[at], node);
  }

  pollRoots(collection: number): void {
    for (let edge = 0; edge < this.rootEdges; edge++) {
      const value = peek(this.hosted.process, this.graph.address[edge]);
      if (value !== this.polled[edge]) this.changedAt[edge] = collection;
      this.polled[edge] = value;
    }
  }

  /** At the captured collection: adds this replay's evidence to the capture's classification. */
  classify(roots: readonly Root[], agreement: Agreement): void {
    const { graph, capture } = this;
    const { process } = this.hosted;
    const places = new Places(this.hosted);
    const matches = matchRoots(capture.roots, roots);
    for (let edge = 0; edge < this.rootEdges; edge++) {
      const [root, match] = [capture.roots[graph.source[edge]], matches[graph.source[edge]]];
      if (match && "start" in match && "start" in root) {
        const word = peek(process, graph.address[edge] + match.start - root.start);
        this.classifyEdge(edge, word, agreement, match.start === root.start, places);
      } else if (match && "value" in match && match.kind === "register") {
        this.classifyEdge(edge, match.value, agreement, true, places);
      }
    }
    const { words } = process.memory;
    for (let edge = this.rootEdges; edge < graph.target.length; edge++) {
      this.classifyEdge(edge, words[this.addressOf(edge) >>> 2] >>> 0, agreement, true, places);
    }
  }

  dispose(): void {
    this.unwritten.dispose();
    this.stackWrites.dispose();
  }

  private startWatching(edge: Edge, allocatedNode: Node): void {
    const { capture, hosted } = this;
    const address = this.addressOf(edge);
    if (address === NO_ADDRESS || address % WORD !== 0) return;
    const isRoot = edge < this.rootEdges;
    // A pointer in a variable of non-pointer type is probably stale, so watch that word from now on.
    if (isRoot && capture.returnSlots.has(edge) && this.variableOf(edge)?.holds === "not-a-pointer") {
      this.watchStackWord(edge);
    }
    const word = hosted.process.memory.words[address >>> 2] >>> 0;
    if (word !== this.movedValueOf(edge) && !this.mayBeRounded(edge, word)) return;
    // The collector is about to copy a reallocated block here, and no guard sees it write.
    if (!isRoot && this.graph.source[edge] === allocatedNode && hosted.collector.roots.pinned.size > 0)
      return;
    this.hadValueEarly[edge] = 1;
    this.unwritten.add(address);
  }

  private watchStacks(): void {
    this.stackWatchStart = Number.POSITIVE_INFINITY;
    for (const edge of this.capture.returnSlots.keys()) this.watchStackWord(edge);
  }

  private watchStackWord(edge: Edge): void {
    this.stackWrites.watchWord(this.graph.address[edge]);
    this.stackWrites.watchReturnSlot(this.capture.returnSlots.get(edge) as Address);
  }

  /** `word` is the edge's word as it is now. `inPlace` says that it lies where it was watched. */
  private classifyEdge(
    edge: Edge,
    word: number,
    agreement: Agreement,
    inPlace: boolean,
    places: Places,
  ): void {
    const { classification } = this.capture;
    const shift = this.shifts[this.graph.target[edge]];
    const followsBlock = word === this.movedValueOf(edge);
    if (followsBlock && shift !== 0) classification.moved[edge] = 1;
    const mayBeRounded = this.mayBeRounded(edge, word);
    if (word === this.graph.value[edge] && !mayBeRounded) {
      classification.add(edge, agreement === "same" ? Evidence.Unmoved : Evidence.UnmovedButDiverged);
    }
    if (!classification.moved[edge] && this.capture.loadedWords.has(edge)) {
      classification.add(edge, Evidence.AsLoaded);
    }
    if (agreement !== "same" || !inPlace) return;
    if (followsBlock || mayBeRounded) classification.add(edge, this.byAge(edge));
    // A word that has moved was made from an address, whatever its type.
    if (!classification.moved[edge] && !classification.evidence[edge])
      classification.add(edge, this.byType(edge, places));
  }

  /** A real pointer stays the same too, if the program rounds it to a multiple of more than the shift. */
  private mayBeRounded(edge: Edge, word: number): boolean {
    const { value, target } = this.graph;
    return word === value[edge] && (word & -word) >>> 0 > Math.abs(this.shifts[target[edge]]);
  }

  private byAge(edge: Edge): Evidence {
    const { serial, source, target, address } = this.graph;
    const isRoot = edge < this.rootEdges;
    if (this.hadValueEarly[edge] && this.unwritten.has(this.addressOf(edge))) {
      const blockIsYounger = isRoot || serial[source[edge]] <= serial[target[edge]];
      return blockIsYounger ? Evidence.OlderThanBlock : Evidence.OlderThanHolder;
    }
    const returnSlot = isRoot ? this.capture.returnSlots.get(edge) : undefined;
    return returnSlot && this.stackWrites.isBefore(address[edge], returnSlot)
      ? Evidence.OlderThanFrame
      : Evidence.None;
  }

  private byType(edge: Edge, places: Places): Evidence {
    const { graph, capture, hosted } = this;
    if (edge >= this.rootEdges) return this.isLeftOutOfMap(edge) ? Evidence.PointerMap : Evidence.None;
    const variable = this.variableOf(edge);
    const isPlainPointer = variable?.holds === "pointer" && variable.path === variable.symbol;
    if (variable?.type === undefined || isPlainPointer) return Evidence.None;
    const place = placeOfRootEdge(hosted, places, capture.roots[graph.source[edge]], graph.address[edge]);
    return place?.holds === "not-a-pointer" ? Evidence.Type : Evidence.None;
  }

  private variableOf(rootEdge: Edge): Place | undefined {
    const { all, of } = this.capture.variables;
    return all[of[rootEdge]].place;
  }

  /** Asks the map that the program gave, even if the collector is conservative and ignores it. */
  private isLeftOutOfMap(edge: Edge): boolean {
    const { graph } = this;
    const holder = graph.source[edge];
    if (this.layouts[holder] === CONSERVATIVE) return false;
    const layout = this.hosted.collector.layouts.all[this.layouts[holder]];
    const [base, size] = [graph.base[holder], graph.bytes[holder]];
    return !layout.damaged && !slotsByLayout(base, size, base + size, layout).has(graph.address[edge] >>> 2);
  }

  private addressOf(edge: Edge): Address {
    const { address, source } = this.graph;
    return edge < this.rootEdges ? address[edge] : (address[edge] + this.shifts[source[edge]]) >>> 0;
  }

  /** What a real pointer would be in this replay. */
  private movedValueOf(edge: Edge): Address {
    const { value, target } = this.graph;
    return (value[edge] + this.shifts[target[edge]]) >>> 0;
  }
}

function nodesByAllocation({ serial }: LiveGraph): Uint32Array {
  // As 64-bit numbers, pairs of words sort natively and by their second word.
  const pairs = new Uint32Array(2 * serial.length);
  for (let node = 0; node < serial.length; node++) {
    pairs[2 * node] = node;
    pairs[2 * node + 1] = serial[node];
  }
  new BigUint64Array(pairs.buffer).sort();
  return serial.map((_, index) => pairs[2 * index]);
}

function youngerEnds(graph: LiveGraph): Uint32Array {
  const { source, target, serial } = graph;
  const ends = target.slice();
  for (let edge = rootEdgeCount(graph); edge < target.length; edge++) {
    if (serial[source[edge]] > serial[target[edge]]) ends[edge] = source[edge];
  }
  return ends;
}

/** For each root of the first run, the matching root of the replay: the next of the same kind, name and size. */
function matchRoots(roots: readonly Root[], others: readonly Root[]): (Root | undefined)[] {
  const keyOf = (root: Root): string =>
    [root.kind, root.thread, root.name, "start" in root && root.end - root.start].join();
  const byKey = new Map<string, Root[]>();
  for (const root of others.toReversed()) {
    const alike = byKey.get(keyOf(root)) ?? [];
    alike.push(root);
    byKey.set(keyOf(root), alike);
  }
  return roots.map((root) => byKey.get(keyOf(root))?.pop());
}
