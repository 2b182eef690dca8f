// Immix under defrag=always. The graph is read from memory by the names in its blocks, never by their addresses.

import fc from "fast-check";
import { afterEach, describe, expect, test, vi } from "vitest";
import { Attr } from "../../../../src/gc/blocks/attr.ts";
import { runToEnd } from "../../../../src/gc/host.ts";
import { Evacuator } from "../../../../src/gc/tracing/evacuator.ts";
import { LONG } from "../../../support/long.ts";
import { Program } from "../program.ts";

/** An element is a name, two sure pointers, and a union. */
const [NAME, LEFT, RIGHT, UNION, ELEMENT] = [0, 4, 8, 12, 16];
const nodeLayout = (program: Program) => program.layout(4, 0b1110, 0b0110);

const index = fc.nat(1000);
const heaps = fc.record({
  nodes: fc.array(
    fc.record({
      elements: fc.constantFrom(1, 1, 1, 2, 9, 60, 300),
      attr: fc.constantFrom(0, 0, 0, 0, Attr.NoMove, Attr.Finalize),
      mapped: fc.constantFrom(true, true, true, true, true, false),
    }),
    { minLength: 20, maxLength: 120, size: "max" },
  ),
  /** For each collection, the stores before it: holder, element, field, target, and the offset into that. */
  rounds: fc.array(
    fc.array(fc.tuple(index, index, fc.constantFrom(LEFT, LEFT, RIGHT, RIGHT, RIGHT, UNION), index, index), {
      minLength: 60,
      maxLength: 250,
    }),
    { minLength: 1, maxLength: 4 },
  ),
});

/** All that the roots reach: each block's shape and edges by name, its address, and whether it may move. */
function readGraph(program: Program, roots: number[]) {
  const graph = new Map<number, string>();
  const addresses = new Map<number, number>();
  const pinned = new Set<number>();
  const bases = new Set<number>();
  const edgeTo = (word: number, isSure: boolean) => {
    if (word === 0) return "null";
    const block = program.gc.inspector.blockAt(word);
    if (!block) return "dangling";
    bases.add(block.base);
    if (!isSure) pinned.add(program.read(block.base + NAME));
    return `${program.read(block.base + NAME)}+${word - block.base}`;
  };
  graph.set(0, roots.map((root) => edgeTo(program.read(root), false)).join());
  for (const base of bases) {
    const { requested, attr, layout } = program.gc.inspector.blockAt(base);
    const name = program.read(base + NAME);
    const edges = [];
    for (let at = base; at < base + requested; at += ELEMENT) {
      for (const field of [LEFT, RIGHT, UNION])
        edges.push(edgeTo(program.read(at + field), layout > 1 && field !== UNION));
    }
    if (attr & Attr.NoMove) pinned.add(name);
    graph.set(name, [requested, attr, layout, ...edges].join());
    addresses.set(name, base);
  }
  return { graph, addresses, pinned };
}

/** Returns how many blocks moved. */
function play(configuration: string, { nodes, rounds }) {
  const program = new Program(configuration);
  const layout = nodeLayout(program);
  let blocks = program.withoutCollections(() =>
    nodes.map(({ elements, attr, mapped }, name) => {
      const block = program.calloc(elements * ELEMENT, attr, mapped ? layout : 0);
      program.write(block + NAME, name + 1);
      return block;
    }),
  );
  const roots = blocks.slice(0, 6).map((block) => program.global(block));
  const weak = blocks.map((block) => program.gc.weak.create(block + 5));
  const sizeOf = (block: number) => program.gc.inspector.blockAt(block).requested;
  for (const stores of rounds) {
    for (const [from, element, field, to, offset] of stores) {
      const [holder, target] = [blocks[from % blocks.length], blocks[to % blocks.length]];
      program.write(
        holder + ((element * ELEMENT) % sizeOf(holder)) + field,
        target + (offset % 2 ? offset % sizeOf(target) : 0),
      );
    }
    const before = readGraph(program, roots);
    program.collect();
    const after = readGraph(program, roots);
    expect(after.graph).toEqual(before.graph);
    for (const name of before.pinned) expect(after.addresses.get(name)).toBe(before.addresses.get(name));
    const expected = weak.map((_, name) => (after.addresses.get(name + 1) ?? -5) + 5);
    expect(weak.map((handle) => program.readWeak(handle))).toEqual(expected);
    blocks = [...after.addresses.values()];
  }
  return program.gc.totals.blocksMoved;
}

describe.each([
  "immix defrag=always",
  "immix defrag=always:type_info=outside:generational",
  "immix defrag=always:mem_stomp:sentinel:mark=reversal",
])("under %s", (configuration) => {
  afterEach(() => vi.restoreAllMocks());
  const holds = () => {
    let moved = 0;
    const law = fc.property(heaps, (heap) => {
      moved += play(configuration, heap);
    });
    fc.assert(law, { seed: 1, numRuns: LONG ? 500 : 15, endOnFailure: true });
    return moved;
  };

  test("a collection leaves the whole graph as it was, and what is pinned where it was", () => {
    expect(holds()).toBeGreaterThan(50);
  });

  test("and one missed update shows", () => {
    const update = Evacuator.prototype.updateReferences;
    vi.spyOn(Evacuator.prototype, "updateReferences").mockImplementation(function () {
      if (this.references.length > 0 && this.forwarding[this.references.peek()]) this.references.length -= 2;
      update.call(this);
    });
    expect(holds).toThrow();
  });
});

/** A rooted node whose left field points to a new block, `offset` bytes in. */
function holding(program: Program, size: number, attr = 0, offset = 0) {
  return program.withoutCollections(() => {
    const holder = program.keep(program.calloc(ELEMENT, 0, nodeLayout(program)));
    const block = program.calloc(size, attr);
    program.write(holder + LEFT, block + offset);
    return { holder, block, now: () => program.read(holder + LEFT) - offset };
  });
}

test("a block that only a sure pointer holds moves, and is finalized at its new address", () => {
  const program = new Program("immix defrag=always");
  const { holder, block, now } = holding(program, 40, Attr.Finalize, 7);
  program.collect();
  const moved = now();
  expect([moved === block, program.isAlive(moved), program.isAlive(block)]).toEqual([false, true, false]);
  program.write(holder + LEFT, 0);
  program.collect();
  expect(program.finalized).toEqual([moved]);
});

test("a pointer just past a full block pins it, and the block that it seems to point to", () => {
  const program = new Program("immix defrag=always");
  const { holder, block, now } = holding(program, 32, Attr.NoScan);
  const next = program.calloc(32, Attr.NoScan);
  expect(next).toBe(block + 32);
  program.write(holder + RIGHT, block + 32);
  program.collect();
  expect([now(), program.read(holder + RIGHT)]).toEqual([block, block + 32]);
});

test("a range that was added inside a block pins it", () => {
  const program = new Program("immix defrag=always");
  const { block, now } = holding(program, 40, Attr.NoScan);
  program.gc.roots.addRange(block + 8, 8);
  program.collect();
  expect(now()).toBe(block);
});

test.each([
  ["immix defrag=never", {}, undefined],
  ["immix defrag=always:conservative", {}, "no word is a sure pointer"],
  ["immix defrag=always", { policy: {} }, "blocks stay where they are"],
  ["immix defrag=always", { diagnosed: true }, "a diagnosis"],
])("nothing moves under %s with %j", (configuration, setup, warning) => {
  const program = new Program(configuration, setup);
  const { block, now } = holding(program, 40);
  program.collect();
  expect(now()).toBe(block);
  expect(program.host.warnings).toEqual(warning ? [expect.stringContaining(warning)] : []);
});

test("a collection that ignores the stacks moves nothing", () => {
  const program = new Program("immix defrag=always");
  const { block, now } = holding(program, 40);
  runToEnd(program.gc.collect("exit", false));
  expect(now()).toBe(block);
});

test("defrag=auto leaves a dense heap alone, and compacts a sparse one", () => {
  const freePagesWith = (defrag: string, keptOneIn: number) => {
    const program = new Program(`immix defrag=${defrag}`);
    const layout = nodeLayout(program);
    const head = program.global(0);
    program.withoutCollections(() => {
      for (let count = 0; count < 28_000; count++) {
        const node = program.calloc(ELEMENT, 0, layout);
        if (count % keptOneIn !== 0) continue;
        program.write(node + LEFT, program.read(head));
        program.write(head, node);
      }
    });
    program.collect();
    return { moved: program.gc.totals.blocksMoved, freePages: program.gc.inspector.poolStats().freePages };
  };
  expect(freePagesWith("auto", 1).moved).toBe(0);
  // 2,800 nodes of 32 bytes fill three segments, and the head pins one more, of the pool's 32.
  expect(freePagesWith("never", 10)).toEqual({ moved: 0, freePages: 4 * 8 });
  expect(freePagesWith("auto", 10)).toEqual({ moved: 2799, freePages: 28 * 8 });
});

test("defrag=auto compacts a heap that has no empty segment, without growing it", () => {
  const program = new Program("immix");
  const layout = nodeLayout(program);
  const head = program.global(0);
  for (let count = 0; program.gc.totals.collections === 0; count++) {
    const node = program.calloc(ELEMENT, 0, layout);
    if (count % 10 !== 0) continue;
    program.write(node + LEFT, program.read(head));
    program.write(head, node);
  }
  expect(program.gc.totals.peakHeapBytes).toBe(1 << 20);
  expect(program.gc.inspector.poolStats().freePages).toBeGreaterThan(128);
});
