// Searches backwards from a swept block for the words that led to it.
import type { Address } from "../../../../emu/memory/pages.ts";
import { WORD } from "../../../gc/units.ts";
import type { Word } from "../../heap-graph/all-memory.ts";
import type { DeadGraph } from "../../heap-graph/dead-graph.ts";
import { type Edge, incomingEdges, NO_ADDRESS, type Node, rootEdgeCount } from "../../heap-graph/graph.ts";

const UNVISITED = -1;
/** A report names this many blocks of a chain. */
const NAMED_LINKS = 3;

/** A word that points to the swept block, or to a dead block that leads to it. */
export type Reference = Word & {
  /** The start of the block that the word points to. */
  target: Address;
  isInDeadBlock: boolean;
  /** The dead blocks between the word and the swept block: how many, and the starts of the first few. */
  via?: { length: number; starts: Address[] };
};

/** Every word that points to the subject, then each root edge that leads to it indirectly, nearest first. */
export function* referencesTo(graph: DeadGraph): Generator<Reference> {
  const { subject, base, source, address, value, outsideMemory } = graph;
  const { first, items } = incomingEdges(graph);
  const towardsSubject = new Int32Array(base.length).fill(UNVISITED);
  const distances = new Int32Array(base.length);
  const wordOf = (edge: Edge): Word =>
    address[edge] === NO_ADDRESS
      ? outsideMemory[source[edge]]
      : { address: address[edge], value: value[edge] };
  const chainFrom = (start: Node): Reference["via"] => {
    const length = distances[start];
    const starts: Address[] = [];
    for (let node = start; starts.length < Math.min(length, NAMED_LINKS); node = towardsSubject[node]) {
      starts.push(base[node]);
    }
    return { length, starts };
  };

  const queue = [subject];
  for (const node of queue) {
    const target = base[node];
    let inner = first[node];
    for (; inner < first[node + 1] && items[inner] < rootEdgeCount(graph); inner++) {
      const via = node === subject ? undefined : chainFrom(node);
      yield { ...wordOf(items[inner]), target, isInDeadBlock: false, via };
    }
    for (let at = first[node + 1] - 1; at >= inner; at--) {
      const edge = items[at];
      if (node === subject) yield { ...wordOf(edge), target, isInDeadBlock: true };
      const holder = source[edge];
      if (holder === subject || towardsSubject[holder] !== UNVISITED || address[edge] % WORD !== 0) continue;
      towardsSubject[holder] = node;
      distances[holder] = distances[node] + 1;
      queue.push(holder);
    }
  }
}
