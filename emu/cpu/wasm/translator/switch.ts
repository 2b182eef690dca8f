import type { Address } from "../../../memory/pages.ts";
import { type Code, Label } from "../assembler/code.ts";
import type { Value } from "../assembler/value.ts";
import type { Edge } from "./region.ts";

/** Up to this many targets are told apart by comparing; more, by a hash. */
const MAX_COMPARED = 3;
const TRIALS = 64;

/** A multiplicative hash that puts few of the edges in one bucket. */
function findHash(edges: Edge[], target: Value): { hash: Value; buckets: Edge[][] } {
  const bits = Math.ceil(Math.log2(edges.length)) + 1;
  const bucketOf = (address: Address, factor: number): number => Math.imul(address, factor) >>> (32 - bits);
  let best = { factor: 0, used: 0 };
  for (let trial = 0; trial < TRIALS && best.used < edges.length; trial++) {
    const factor = Math.imul(2 * trial + 1, 0x9e3779b1);
    const used = new Set(edges.map(({ address }) => bucketOf(address, factor))).size;
    if (used > best.used) best = { factor, used };
  }
  const buckets = Array.from({ length: 2 ** bits }, (): Edge[] => []);
  for (const edge of edges) buckets[bucketOf(edge.address, best.factor)].push(edge);
  return { hash: target.mul(best.factor).shr(32 - bits), buckets };
}

/** Takes the edge whose address is `target`. If there is none, which is unlikely, control falls through. */
export function writeSwitch(code: Code, target: Value, edges: Edge[], take: (edge: Edge) => void): void {
  if (edges.length === 0) return;
  code.block((missed) => {
    const compare = (candidates: Edge[]): void => {
      const last = candidates[candidates.length - 1];
      for (const edge of candidates.slice(0, -1)) code.if(target.eq(edge.address), () => take(edge));
      code.gotoIf(target.ne(last.address), missed, true);
      take(last);
    };
    if (edges.length <= MAX_COMPARED) {
      compare(edges);
      return;
    }
    const { hash, buckets } = findHash(edges, target);
    const filled = buckets.filter(({ length }) => length > 0);
    const labels = filled.map(() => new Label());
    code.openBlocks(labels);
    // An empty bucket may lead to any other, whose comparisons then fail.
    code.gotoOneOf(
      hash,
      buckets.map((bucket) => labels[filled.indexOf(bucket)] ?? labels[0]),
    );
    for (const bucket of filled) {
      code.closeBlock();
      compare(bucket);
    }
  });
}
