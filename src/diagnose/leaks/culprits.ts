import { heaviest, indicesByKey } from "./column.ts";
import { EVIDENCE_NAMES, Evidence, PROOF } from "./evidence.ts";
import type { FalsePointer, LeakFinding } from "./finding.ts";
import { type Edge, rootEdgeCount } from "./graph.ts";
import type { Provenance } from "./provenance.ts";
import { type Division, falseBytesFrom, shareFalseBytes } from "./retention.ts";
import type { Judged } from "./trial.ts";

const MOST_FINDINGS = 10;
const WORDS_PER_FINDING = 3;
/** A group is listed if it keeps the first share of the false bytes alone, or the second with others. */
const LEAST_ALONE = 0.01;
const LEAST_TOGETHER = 0.25;

const STALE = [Evidence.HitsSlack, Evidence.DeadSpace, Evidence.OlderThanFrame, Evidence.OlderThanHolder];

/** Entrances that belong together. */
interface Group {
  /** Indices into the division's. */
  members: Uint32Array;
  /** What they keep alone. */
  bytes: number;
}

export interface Accusation {
  findings: Omit<LeakFinding, "remedies">[];
  sharedBytes: number;
}

/** The false words that keep memory, grouped by variable, frame or allocation site. */
export class Culprits {
  /** For each entrance: what it keeps alone. */
  private readonly alone: Float64Array;
  private readonly inQuestion = new Set<number>();

  constructor(
    private readonly heap: Judged,
    private readonly division: Division,
  ) {
    const { graph } = heap;
    this.alone = shareFalseBytes(graph, division, division.entrances.length, (_edge, index) => index).alone;
    // Sites are known only after the replay that must watch these words. Until then, sizes stand in for them.
    const { groups } = this.group((holder) => graph.requested[holder], 2 * MOST_FINDINGS);
    const overall = heaviest(division.entrances.keys(), (index) => this.weightOf(index), MOST_FINDINGS);
    this.inQuestion = new Set([...groups.flatMap(({ members }) => this.heaviestOf(members)), ...overall]);
  }

  /** Those that a report is likely to show. */
  get words(): Edge[] {
    return [...this.inQuestion].map((index) => this.division.entrances[index]);
  }

  /** The blocks that false words lie in. */
  get holders(): Uint32Array {
    const { graph } = this.heap;
    return this.division.entrances
      .filter((edge) => edge >= rootEdgeCount(graph))
      .map((edge) => graph.source[edge]);
  }

  accuse(provenance: Provenance): Accusation {
    const { groups, sharedBytes } = this.group((holder) => provenance.siteNumber(holder), MOST_FINDINGS);
    const { entrances, falseBytes } = this.division;
    const findings = groups.flatMap(({ members, bytes }, rank): Accusation["findings"] => {
      const edges = members.map((index) => entrances[index]);
      const reached = sharedBytes > 0 ? falseBytesFrom(this.heap.graph, this.division, edges) : bytes;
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
    const { entrances } = this.division;
    const numbers = new Map<number, number>();
    const groupOf = entrances.map((edge) => {
      const isRoot = edge < rootEdgeCount(graph);
      const owner = isRoot ? variables.of[edge] : variables.all.length + siteOf(graph.source[edge]);
      const key = 2 * owner + Number(this.isProved(edge));
      if (!numbers.has(key)) numbers.set(key, numbers.size);
      return numbers.get(key) as number;
    });
    const { alone, shared } = shareFalseBytes(
      graph,
      this.division,
      numbers.size,
      (_edge, index) => groupOf[index],
    );
    const { first, items } = indicesByKey(groupOf, numbers.size);
    // Where holders keep memory only together, the larger blocks that they hit must decide.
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

  /** Among words that keep as much, one that has been watched goes first, and then one that hits more. */
  private weightOf(index: number): number {
    return this.alone[index] + Number(this.inQuestion.has(index)) + this.hitBy(index);
  }

  /** The size of the block that an entrance hits, as a fraction that only breaks ties. */
  private hitBy(index: number): number {
    const { bytes, target } = this.heap.graph;
    return bytes[target[this.division.entrances[index]]] / 2 ** 32;
  }

  private isProved(edge: Edge): boolean {
    return this.heap.verdicts.evidence[edge] >= PROOF;
  }

  private describe(index: number, provenance: Provenance): FalsePointer {
    const { graph, verdicts, changedAt } = this.heap;
    const edge = this.division.entrances[index];
    const evidence: Exclude<Evidence, Evidence.None> = verdicts.evidence[edge];
    const place = provenance.place(edge);
    const authorship = provenance.authorship(edge);
    // Without a shifted run, an old word may as well be an old address as a number. Its place must tell.
    const suitsAddress = place.holds ? place.holds === "pointer" : place.region === "stack";
    const isStale =
      verdicts.moved[edge] ||
      STALE.includes(evidence) ||
      (evidence === Evidence.OlderThanBlock && suitsAddress);
    const isInitial = place.region === "static-data" && changedAt[edge] === 1 && authorship?.writes === 0;
    return {
      ...place,
      reason: isStale ? "stale" : "not-a-pointer",
      evidence: EVIDENCE_NAMES[evidence],
      value: graph.value[edge],
      retainedBytes: this.alone[index],
      target: provenance.block(graph.target[edge]),
      writtenAt: authorship?.trace?.site(),
      initial: isInitial || undefined,
    };
  }
}
