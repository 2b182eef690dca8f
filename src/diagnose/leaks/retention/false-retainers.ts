import { type Edge, rootEdgeCount } from "../../heap-graph/graph.ts";
import { heaviest, indicesByKey } from "../../tables/column.ts";
import type { ClassifiedHeap } from "../classify/classify.ts";
import { EVIDENCE_NAMES, Evidence, PROOF } from "../evidence.ts";
import type { FalsePointer, LeakFinding } from "../finding.ts";
import type { Provenance } from "../provenance/provenance.ts";
import { falseBytesFrom, type Partition, shareFalseBytes } from "./partition.ts";

const MAX_FINDINGS = 10;
const WORDS_PER_FINDING = 3;
/**
 * A group is listed if it keeps LEAST_ALONE of the false bytes by itself, or LEAST_TOGETHER with other
 * groups.
 */
const LEAST_ALONE = 0.01;
const LEAST_TOGETHER = 0.25;

const STALE = [Evidence.HitsSlack, Evidence.DeadSpace, Evidence.OlderThanFrame, Evidence.OlderThanHolder];

/** The false edges of one variable, frame or allocation site. */
interface Group {
  /** Indices into the partition's `falseEdges`. */
  members: Uint32Array;
  /** What they keep alone. */
  bytes: number;
}

export interface FalseRetention {
  findings: Omit<LeakFinding, "remedies">[];
  sharedBytes: number;
}

/** The false words that keep memory, grouped by variable, frame or allocation site. */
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
    this.traced = new Set([...groups.flatMap(({ members }) => this.heaviestOf(members)), ...overall]);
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
    const { falseEdges, falseBytes } = this.partition;
    const findings = groups.flatMap(({ members, bytes }, rank): FalseRetention["findings"] => {
      const edges = members.map((index) => falseEdges[index]);
      const reached = sharedBytes > 0 ? falseBytesFrom(this.heap.graph, this.partition, edges) : bytes;
      if (rank > 0 && bytes < LEAST_ALONE * falseBytes && reached < LEAST_TOGETHER * falseBytes) return [];
      return [
        {
          kind: "false-pointer",
          certainty: this.isProved(edges[0]) ? "proved" : "suspected",
          retainedBytes: bytes,
          sharedBytes: reached - bytes,
          collection: this.heap.collection,
          words: members.length,
          holders: this.heaviestOf(members).map((index) => this.describe(index, provenance)),
        },
      ];
    });
    return { findings, sharedBytes };
  }

  private group(siteOf: (holder: number) => number, most: number): { groups: Group[]; sharedBytes: number } {
    const { graph, variables } = this.heap;
    const { falseEdges } = this.partition;
    const numbers = new Map<number, number>();
    const groupOf = falseEdges.map((edge) => {
      const isRoot = edge < rootEdgeCount(graph);
      const owner = isRoot ? variables.of[edge] : variables.all.length + siteOf(graph.source[edge]);
      const key = 2 * owner + Number(this.isProved(edge));
      if (!numbers.has(key)) numbers.set(key, numbers.size);
      return numbers.get(key) as number;
    });
    const { alone, shared } = shareFalseBytes(
      graph,
      this.partition,
      numbers.size,
      (_edge, index) => groupOf[index],
    );
    const { first, items } = indicesByKey(groupOf, numbers.size);
    // Groups that keep nothing alone are ordered by the largest block that they hit.
    const hits = new Float64Array(numbers.size);
    for (const [index, group] of groupOf.entries()) hits[group] = Math.max(hits[group], this.hitBy(index));
    const groups = heaviest(alone.keys(), (group) => alone[group] + hits[group], most).map((group) => ({
      members: items.subarray(first[group], first[group + 1]),
      bytes: alone[group],
    }));
    return { groups, sharedBytes: shared };
  }

  private heaviestOf(members: Uint32Array): number[] {
    return heaviest(members, (index) => this.weightOf(index), WORDS_PER_FINDING);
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

  private isProved(edge: Edge): boolean {
    return this.heap.classification.evidence[edge] >= PROOF;
  }

  private describe(index: number, provenance: Provenance): FalsePointer {
    const { graph, classification, changedAt } = this.heap;
    const edge = this.partition.falseEdges[index];
    const evidence: Exclude<Evidence, Evidence.None> = classification.evidence[edge];
    const place = provenance.place(edge);
    const lastWrite = provenance.lastWrite(edge);
    // Age alone cannot tell an old address from a number, so go by the word's type or region.
    const likelyHeldAddress = place.holds ? place.holds === "pointer" : place.region === "stack";
    const isStale =
      classification.moved[edge] ||
      STALE.includes(evidence) ||
      (evidence === Evidence.OlderThanBlock && likelyHeldAddress);
    const isInitial = place.region === "static-data" && changedAt[edge] === 1 && lastWrite?.writes === 0;
    return {
      ...place,
      reason: isStale ? "stale" : "not-a-pointer",
      evidence: EVIDENCE_NAMES[evidence],
      value: graph.value[edge],
      retainedBytes: this.alone[index],
      target: provenance.block(graph.target[edge]),
      writtenAt: lastWrite?.trace?.site(),
      initial: isInitial || undefined,
    };
  }
}
