import { ownFrames } from "../../describe/own-frames.ts";
import type { Place } from "../../describe/places.ts";
import { sourceAt } from "../../describe/source.ts";
import { type Edge, rootEdgeCount } from "../../heap-graph/graph.ts";
import { heaviest, indicesByKey } from "../../tables/column.ts";
import type { ClassifiedHeap } from "../classify/classify.ts";
import { EVIDENCE_NAMES, Evidence, PROOF } from "../evidence.ts";
import type { FalsePointer, LeakFinding } from "../finding.ts";
import type { Provenance } from "../provenance/provenance.ts";
import { remediesFor } from "../remedies.ts";
import { joinHolders } from "./co-retention.ts";
import { falseBytesFrom, type Partition, shareFalseBytes } from "./partition.ts";

const MAX_FINDINGS = 10;
const WORDS_PER_FINDING = 3;
/**
 * A group is listed if it keeps LEAST_ALONE of the false bytes by itself, or LEAST_TOGETHER with other
 * groups.
 */
const LEAST_ALONE = 0.01;
const LEAST_TOGETHER = 0.25;

const STALE = [
  Evidence.HitsSlack,
  Evidence.DeadSpace,
  Evidence.PastSize,
  Evidence.OlderThanFrame,
  Evidence.OlderThanHolder,
];

/** The false edges of one holder, or of several that keep the same memory. */
interface Group {
  /** Indices into the partition's `falseEdges`. */
  members: Uint32Array;
  /** What they keep alone. */
  bytes: number;
  holderCount: number;
  /** The members that a report shows: those that keep most, from as many holders as can be. */
  shown: number[];
  /** The members of all holders but the one that keeps most. */
  followers: Uint32Array;
}

export interface FalseRetention {
  findings: LeakFinding[];
  sharedBytes: number;
}

function sourceOf({ declared, block }: Place): string | undefined {
  const [allocation] = block?.allocatedAt ? ownFrames(block.allocatedAt) : [];
  return sourceAt(declared ?? allocation ?? {});
}

/** The false words that keep memory, by holder: a variable, a frame, an allocation site or a library's data. */
export class FalseRetainers {
  /** For each false edge: the bytes that it keeps alone. */
  private readonly alone: Float64Array;
  private readonly traced = new Set<number>();

  constructor(
    private readonly heap: ClassifiedHeap,
    private readonly partition: Partition,
  ) {
    const { graph } = heap;
    this.alone = shareFalseBytes(
      graph,
      partition,
      partition.falseEdges.length,
      (_edge, index) => index,
    ).alone;
    // Allocation sites are known only after the replay that must watch these words, so group by block size
    // for now.
    const { groups } = this.group((holder) => graph.requested[holder], 2 * MAX_FINDINGS);
    const overall = heaviest(partition.falseEdges.keys(), (index) => this.weightOf(index), MAX_FINDINGS);
    this.traced = new Set([...groups.flatMap(({ shown }) => shown), ...overall]);
  }

  /** The false edges that a report is likely to show, and that the last replay should therefore trace. */
  get words(): Edge[] {
    return [...this.traced].map((index) => this.partition.falseEdges[index]);
  }

  /** The blocks that false words lie in. */
  get holders(): Uint32Array {
    const { graph } = this.heap;
    return this.partition.falseEdges
      .filter((edge) => edge >= rootEdgeCount(graph))
      .map((edge) => graph.source[edge]);
  }

  findings(provenance: Provenance): FalseRetention {
    const { groups, sharedBytes } = this.group((holder) => provenance.siteNumber(holder), MAX_FINDINGS);
    const { falseBytes } = this.partition;
    const findings = groups.flatMap((group, rank) => {
      const { members, bytes } = group;
      const reached = sharedBytes > 0 ? this.bytesFrom(members) : bytes;
      const isSmall = bytes < LEAST_ALONE * falseBytes && reached < LEAST_TOGETHER * falseBytes;
      return rank > 0 && isSmall ? [] : [this.finding(group, reached, provenance)];
    });
    return { findings, sharedBytes };
  }

  private finding(group: Group, reached: number, provenance: Provenance): LeakFinding {
    const { members, bytes, holderCount, shown, followers } = group;
    const { collection, advice, classification } = this.heap;
    const isMost = (some: Uint32Array): boolean => 2 * this.bytesFrom(some) >= reached;
    const suspected = members.filter(
      (index) => classification.evidence[this.partition.falseEdges[index]] < PROOF,
    );
    const holders = shown.map((index) => this.describe(index, provenance));
    return {
      kind: "false-pointer",
      certainty: isMost(suspected) ? "suspected" : "proved",
      retainedBytes: bytes,
      sharedBytes: reached - bytes,
      collection,
      words: members.length,
      places: holderCount,
      holders,
      remedies: remediesFor(holders, isMost(followers), advice),
    };
  }

  private bytesFrom(members: Uint32Array): number {
    const edges = members.map((index) => this.partition.falseEdges[index]);
    return falseBytesFrom(this.heap.graph, this.partition, edges);
  }

  private group(siteOf: (holder: number) => number, most: number): { groups: Group[]; sharedBytes: number } {
    const { graph } = this.heap;
    const { partition } = this;
    const { holderOf, count } = this.numberHolders(siteOf);
    const joined = joinHolders(graph, partition, holderOf, count);
    const groupOf = holderOf.map((holder) => joined[holder]);
    const { alone, shared } = shareFalseBytes(graph, partition, count, (_edge, index) => groupOf[index]);
    const { first, items } = indicesByKey(groupOf, count);
    // Groups that keep nothing alone are ordered by the largest block that they hit.
    const hits = new Float64Array(count);
    for (const [index, group] of groupOf.entries()) hits[group] = Math.max(hits[group], this.hitBy(index));
    const groups = heaviest(new Set(joined), (group) => alone[group] + hits[group], most).map((group) => {
      const members = items.subarray(first[group], first[group + 1]);
      const followers = members.filter((index) => holderOf[index] !== group);
      return { members, followers, bytes: alone[group], ...this.choose(members, holderOf, group) };
    });
    return { groups, sharedBytes: shared };
  }

  /** Numbers the holder of each false edge. The user can change no variable of a library, so all are one. */
  private numberHolders(siteOf: (holder: number) => number): { holderOf: Uint32Array; count: number } {
    const { graph, variables } = this.heap;
    const numbers = new Map<number | string | undefined, number>();
    const holderOf = this.partition.falseEdges.map((edge) => {
      const isRoot = edge < rootEdgeCount(graph);
      const owner = isRoot ? variables.of[edge] : variables.all.length + siteOf(graph.source[edge]);
      const key = this.isInLibrary(edge) ? variables.all[owner].place?.module : owner;
      if (!numbers.has(key)) numbers.set(key, numbers.size);
      return numbers.get(key) as number;
    });
    return { holderOf, count: numbers.size };
  }

  /** The words of the holder that keeps most by itself, `leader`, come first. */
  private choose(
    members: Uint32Array,
    holderOf: Uint32Array,
    leader: number,
  ): Pick<Group, "shown" | "holderCount"> {
    const weightOf = (index: number): number => this.weightOf(index);
    const bests = new Map<number, number>();
    for (const index of members) {
      const best = bests.get(holderOf[index]);
      if (best === undefined || weightOf(index) > weightOf(best)) bests.set(holderOf[index], index);
    }
    const ranked = [bests.values(), members].flatMap((words) => heaviest(words, weightOf, WORDS_PER_FINDING));
    const shown = [...new Set([bests.get(leader) as number, ...ranked])].slice(0, WORDS_PER_FINDING);
    return { shown, holderCount: bests.size };
  }

  private isInLibrary(edge: Edge): boolean {
    const { graph, variables } = this.heap;
    return edge < rootEdgeCount(graph) && variables.all[variables.of[edge]].inLibrary;
  }

  /** Among words that keep as much, a traced one goes first, and then the one that hits the larger block. */
  private weightOf(index: number): number {
    return this.alone[index] + Number(this.traced.has(index)) + this.hitBy(index);
  }

  /** The size of the block that a false edge hits, scaled below 1 so that it only breaks ties. */
  private hitBy(index: number): number {
    const { bytes, target } = this.heap.graph;
    return bytes[target[this.partition.falseEdges[index]]] / 2 ** 32;
  }

  private describe(index: number, provenance: Provenance): FalsePointer {
    const { graph, classification, changedAt, loadedWords } = this.heap;
    const edge = this.partition.falseEdges[index];
    const evidence: Exclude<Evidence, Evidence.None> = classification.evidence[edge];
    const place = provenance.place(edge);
    const vector = provenance.vectors.get(edge);
    const lastWrite = provenance.lastWrite(edge);
    // Age alone cannot tell an old address from a number, so go by the word's type or region.
    const likelyHeldAddress = place.holds ? place.holds === "pointer" : place.region === "stack";
    const isStale =
      classification.moved[edge] ||
      STALE.includes(evidence) ||
      (evidence === Evidence.OlderThanBlock && likelyHeldAddress);
    const isUnwritten = place.region === "static-data" && changedAt[edge] === 1 && lastWrite?.writes === 0;
    const isInitial = isUnwritten || (loadedWords.has(edge) && !classification.moved[edge]);
    return {
      ...place,
      reason: isStale ? "stale" : "not-a-pointer",
      evidence: EVIDENCE_NAMES[evidence],
      value: graph.value[edge],
      retainedBytes: this.alone[index],
      target: provenance.block(graph.target[edge]),
      writtenAt: isInitial ? undefined : lastWrite?.trace?.site(),
      initial: isInitial || undefined,
      inLibrary: this.isInLibrary(edge) || undefined,
      source: sourceOf(vector?.declared ? vector : place),
      vector,
    };
  }
}
