import fc from "fast-check";
import { expect, test } from "vitest";
import { Evidence, PROOF } from "../../../../src/diagnose/leaks/evidence.ts";
import {
  falseBytesFrom,
  partitionGraph,
  shareFalseBytes,
} from "../../../../src/diagnose/leaks/retention/partition.ts";
import { heaviest } from "../../../../src/diagnose/tables/column.ts";

const ROOT = -1;
const HOLDERS = 3;

const heaps = fc.integer({ min: 1, max: 12 }).chain((blocks) =>
  fc.record({
    sizes: fc.array(fc.integer({ min: 1, max: 2 ** 28 }), { minLength: blocks, maxLength: blocks }),
    words: fc.array(
      fc.record({
        from: fc.oneof(fc.constant(ROOT), fc.nat(blocks - 1)),
        to: fc.nat(blocks - 1),
        evidence: fc.constantFrom(Evidence.None, Evidence.Type, Evidence.Unmoved),
        holder: fc.nat(HOLDERS - 1),
      }),
      { maxLength: 30, size: "max" },
    ),
  }),
);

function reached(words) {
  const found = new Set([ROOT]);
  for (const block of found) for (const { from, to } of words) if (from === block) found.add(to);
  found.delete(ROOT);
  return found;
}

test("what a holder keeps is what a marker frees once its words are cleared", () => {
  const property = fc.property(heaps, ({ sizes, words: given }) => {
    const words = given.toSorted((a, b) => a.from - b.from);
    const live = reached(words);
    const bytesOf = (blocks) => [...blocks].reduce((sum, block) => sum + sizes[block], 0);
    const freedWithout = (cleared) =>
      bytesOf(live) - bytesOf(reached(words.filter((word) => !cleared(word))));
    const graph = {
      bytes: Uint32Array.from(sizes, (size, block) => (live.has(block) ? size : 0)),
      firstEdge: Uint32Array.from(
        [...sizes, 0],
        (_, block) => words.filter(({ from }) => from < block).length,
      ),
      target: Uint32Array.from(words, ({ to }) => to),
    };
    const evidence = Uint8Array.from(words, (word) => word.evidence);

    const partition = partitionGraph(graph, evidence);
    expect(partition.falseBytes).toBe(freedWithout((word) => word.evidence !== Evidence.None));
    expect(partitionGraph(graph, evidence, { least: PROOF }).falseBytes).toBe(
      freedWithout((word) => word.evidence === Evidence.Unmoved),
    );

    const falseEdges = new Set(Array.from(partition.falseEdges, (edge) => words[edge]));
    const { alone, shared } = shareFalseBytes(graph, partition, HOLDERS, (edge) => words[edge].holder);
    for (const [holder, bytes] of alone.entries()) {
      expect(bytes).toBe(freedWithout((word) => falseEdges.has(word) && word.holder === holder));
      const own = partition.falseEdges.filter((edge) => words[edge].holder === holder);
      const ofOthers = freedWithout((word) => falseEdges.has(word) && word.holder !== holder);
      expect(falseBytesFrom(graph, partition, own)).toBe(partition.falseBytes - ofOthers);
    }
    expect(alone.reduce((sum, bytes) => sum + bytes, shared)).toBe(partition.falseBytes);
  });
  fc.assert(property, { seed: 7, numRuns: 500 });
});

test("a list of a million blocks needs no recursion", () => {
  const blocks = 1_000_000;
  const graph = {
    bytes: new Uint32Array(blocks).fill(16),
    firstEdge: Uint32Array.from({ length: blocks + 1 }, (_, block) => Math.min(block + 1, blocks)),
    target: Uint32Array.from({ length: blocks }, (_, edge) => edge),
  };
  const evidence = new Uint8Array(blocks).fill(Evidence.Unmoved, 0, 1);
  expect(shareFalseBytes(graph, partitionGraph(graph, evidence), 1, () => 0).alone[0]).toBe(16 * blocks);
});

test("the heaviest candidates are those that a stable sort puts first", () => {
  const property = fc.property(fc.array(fc.nat(5)), fc.nat(6), (weights, count) => {
    const sorted = [...weights.keys()].sort((a, b) => weights[b] - weights[a]);
    expect(heaviest(weights.keys(), (index) => weights[index], count)).toEqual(sorted.slice(0, count));
  });
  fc.assert(property, { seed: 7 });
});
