// The pool marker's loops are specialised. It must read the same words as the plain scanner does.
import fc from "fast-check";
import { expect, test } from "vitest";
import { Attr } from "../../../../src/gc/blocks/attr.ts";
import { CONSERVATIVE, type LayoutSpec } from "../../../../src/gc/blocks/layouts.ts";
import type { Context } from "../../../../src/gc/context.ts";
import type { BlockDetails } from "../../../../src/gc/debug/inspector.ts";
import { runToEnd } from "../../../../src/gc/host.ts";
import type { PoolSpace } from "../../../../src/gc/spaces/pools/pool-space.ts";
import type { Collection } from "../../../../src/gc/stats/observer.ts";
import { PoolMarker } from "../../../../src/gc/tracing/pool-marker.ts";
import type { Root } from "../../../../src/gc/tracing/roots.ts";
import { SimpleMarker } from "../../../../src/gc/tracing/simple-marker.ts";
import { WORD } from "../../../../src/gc/units.ts";
import { LONG } from "../../../support/long.ts";
import { Program } from "../program.ts";

const layouts = fc
  .record({
    words: fc.oneof(fc.integer({ min: 1, max: 8 }), fc.integer({ min: 1, max: 96 })),
    bits: fc.array(fc.integer(), { minLength: 3, maxLength: 3 }),
    beyond: fc.constantFrom<LayoutSpec["beyond"]>("repeat", "scan", "skip"),
    largeOffset: fc.constantFrom(0, 16),
  })
  .map((spec) => ({ ...spec, bits: spec.bits.slice(0, Math.ceil(spec.words / 32)) }));

const shapes = fc.record({
  size: fc.oneof(...[140, 2100, 13_000].map((max) => fc.integer({ min: 1, max }))),
  attr: fc.constantFrom(0, 0, 0, 0, Attr.NoScan, Attr.NoInterior),
  layout: fc.option(layouts, { freq: 4 }),
  damaged: fc.constantFrom(false, false, false, true),
});

/** Each word of the block points to a leaf of its own, so that the marks show which words were read. */
function build(program: Program, size: number, attr: number, spec: LayoutSpec | null, damaged: boolean) {
  const layout = spec ? program.gc.layouts.register(spec) : CONSERVATIVE;
  const block = program.gc.inspector.blockAt(program.calloc(size, attr, layout)) as BlockDetails;
  const leaves = new Map<number, number>();
  // The last word may be the type word, which makes the block conservative if it is overwritten.
  for (let at = block.start; at < block.end - (damaged ? 0 : WORD); at += WORD) {
    leaves.set(at, program.malloc(4, Attr.NoScan));
    program.write(at, leaves.get(at) as number);
  }
  return { block, leaves };
}

test.each([
  "basic",
  "cdgc",
  "cdgc type_info=outside:mark=iterative",
  "cdgc sentinel:size_classes=fine:mark=hybrid",
  "cdgc ignore_slack:size_classes=fine",
])("under %s, both markers and the inspector agree on which words are scanned", (configuration) => {
  const law = fc.property(fc.noBias(shapes), ({ size, attr, layout, damaged }) => {
    const program = new Program(configuration);
    const { block, leaves } = program.withoutCollections(() => build(program, size, attr, layout, damaged));
    const { context, space } = program.gc as unknown as { context: Context; space: PoolSpace };
    const roots: Root[] = [{ kind: "register", value: block.base }];
    const markWith = (mark: (collection: Collection) => void) => {
      const counts = { rootWords: 0, heapWords: 0, blocksMarked: 0, passes: 0, markNs: 0 };
      space.marks.reset();
      mark(counts as Collection);
      const read = [...leaves].filter(([, leaf]) => space.marks.isMarked(space.tables.locate(leaf)));
      return { slots: read.map(([slot]) => slot), words: counts.heapWords, blocks: counts.blocksMarked };
    };

    const plain = markWith((collection) => {
      const marker = new SimpleMarker(context, space, collection);
      marker.markRoots(roots);
      marker.markHeap();
    });
    const specialised = markWith((collection) => {
      const marker = new PoolMarker(context, space.tables, space.pools, collection);
      runToEnd(marker.markRoots(roots));
      runToEnd(marker.markHeap());
    });
    expect(specialised).toEqual(plain);
    expect([...leaves.keys()].filter((at) => program.gc.inspector.scansWord(block, at))).toEqual(plain.slots);
  });
  fc.assert(law, { seed: 1, numRuns: LONG ? 2000 : 100 });
});
