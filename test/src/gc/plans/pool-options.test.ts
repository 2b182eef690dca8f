import { describe, expect, test, vi } from "vitest";
import { Attr } from "../../../../src/gc/blocks/attr.ts";
import { Work } from "../../../../src/gc/host.ts";
import { conflictIn, parseOptions } from "../../../../src/gc/option-text.ts";
import { MIB, PAGE_SIZE } from "../../../../src/gc/units.ts";
import { Program } from "../program.ts";

const pageOf = (address: number) => Math.floor(address / PAGE_SIZE);

describe("size_classes", () => {
  const strideOf = (program: Program, size: number) => {
    const [first, second] = program.callocEach(size, size);
    return second - first;
  };

  test("exact rounds to a word, and keeps 16-byte alignment for a request that may need it", () => {
    const strides = (options: string) => {
      const program = new Program(`basic size_classes=exact${options}`);
      return [1, 17, 20, 32, 100].map((size) => strideOf(program, size));
    };
    expect(strides("")).toEqual([16, 20, 20, 32, 100]);
    expect(strides(":conservative=0")).toEqual([16, 24, 24, 48, 104]);
  });

  test.each([{ policy: {} }, { diagnosed: true }])("exact rounds to 16 bytes with %j", (setup) => {
    expect(strideOf(new Program("basic size_classes=exact", setup), 20)).toBe(32);
  });

  test("a pointer on either side of a boundary inside a granule keeps its own block", () => {
    const program = new Program("basic size_classes=exact");
    const blocks = program.callocEach(20, 20, 20, 20);
    program.keep(blocks[1] - 1);
    program.keep(blocks[3]);
    program.collect();
    expect(blocks.map((block) => program.isAlive(block))).toEqual([true, false, false, true]);
  });

  test("type gives each map its own pages, and no block a word for it", () => {
    const program = new Program("basic size_classes=type");
    const [one, other] = [program.layout(5, 1, 1), program.layout(5, 2, 2)];
    const [a, b, c] = program.withoutCollections(() =>
      [one, other, one].map((layout) => program.calloc(20, 0, layout)),
    );
    expect([c - a, pageOf(b) === pageOf(a)]).toEqual([20, false]);
    expect([program.realloc(a, 20, 0, one) === a, pageOf(program.realloc(c, 20, 0, other))]).toEqual([
      true,
      pageOf(b),
    ]);
  });
});

describe("thread_local", () => {
  test("only an allocation that needs the lock pays for it", () => {
    const locksIn = (configuration: string, thread: number) => {
      const program = new Program(configuration);
      const charge = vi.spyOn(program.host, "charge");
      program.host.thread = thread;
      for (let count = 0; count < 10; count++) program.calloc(16);
      return charge.mock.calls.filter(([work]) => work === Work.Lock).length;
    };
    // The mock's first thread stands for a process that has no other.
    expect([locksIn("basic", 1), locksIn("basic", 2), locksIn("basic thread_local", 2)]).toEqual([0, 10, 1]);
  });

  test("threads that take turns get pages of their own", () => {
    const program = new Program("basic thread_local");
    const pages = [1, 2, 1, 2].map((thread) => {
      program.host.thread = thread;
      return pageOf(program.calloc(16));
    });
    expect(pages).toEqual([pages[0], pages[0] + 1, pages[0], pages[0] + 1]);
  });

  test.each([
    ["basic thread_local", [true, false, false]],
    ["basic", [false, false, false]],
  ])("under %s, a thread needs the lock unless it has a page for the size", (configuration, expected) => {
    const program = new Program(configuration);
    program.keep(program.calloc(16));
    program.collect();
    program.host.locked = true;
    const succeeds = (thread: number, size: number) => {
      program.host.thread = thread;
      return program.gc.tryAllocate(size, 0, 0, true) !== 0;
    };
    expect([succeeds(1, 16), succeeds(1, 64), succeeds(2, 16)]).toEqual(expected);
  });
});

test("lean bitmaps take 128 bytes for a page of small blocks and one for any other, against 160", () => {
  const overheadOf = (configuration: string) => {
    const program = new Program(configuration);
    program.callocEach(16, MIB / 2);
    return program.gc.inspector.usage().overhead;
  };
  expect([overheadOf("basic"), overheadOf("basic bitmaps=lean")]).toEqual([256 * 161, 256 + 128 + 255]);
});

test("commit spares a collection the pages that were never used", () => {
  const timeOf = (configuration: string) => {
    const program = new Program(configuration);
    program.calloc(16);
    program.collect();
    return program.gc.totals.collectionNs;
  };
  expect(timeOf("basic")).toBeLessThan(timeOf("basic commit=0"));
  expect(timeOf("cdgc fork=0:commit")).toBeLessThan(timeOf("cdgc fork=0"));
});

test("reversal marks a long list that leads backwards in one pass, and leaves every word as it was", () => {
  const program = new Program("basic mark=reversal");
  const nodes = program.callocEach(...Array(20_000).fill(16));
  for (const [index, node] of nodes.entries()) program.write(node + 4, nodes[index - 1] ?? 0);
  program.keep(nodes.at(-1));
  const contents = () => Buffer.from(program.host.memory.bytes.slice(nodes[0], nodes.at(-1) + 16));
  const before = contents();
  program.host.memory.clearDirty();
  program.collect();
  expect(program.gc.totals).toMatchObject({ blocksMarked: 20_000, passes: 1 });
  expect([program.host.memory.isDirty(pageOf(nodes[9000])), contents().equals(before)]).toEqual([true, true]);
});

test("parallel markers share the work of a wide heap, and mark each block once", () => {
  const program = new Program("basic mark_threads=4:verify");
  const nodes = program.callocEach(...Array(30_000).fill(16));
  for (const [index, node] of nodes.entries())
    if (index > 0) program.write(nodes[(index - 1) >> 1] + 4 * (index % 2), node);
  program.keep(nodes[0]);
  const { host } = program;
  const startHelper = host.startHelper.bind(host);
  let helpers = 0;
  host.startHelper = (work) => {
    helpers++;
    return startHelper(work);
  };
  program.collect();
  expect(helpers).toBeGreaterThanOrEqual(4);
  expect(program.gc.totals).toMatchObject({ blocksMarked: 30_000, heapWords: 120_000 });
  expect(program.isAlive(program.malloc(16, Attr.NoScan))).toBe(true);
});

test.each([
  ["mark=reversal:mark_threads=2", /mark_threads=2 cannot go with mark=reversal/],
  ["mark_threads=8:mark=hybrid", /mark_threads=8 cannot go with mark=hybrid/],
  ["size_classes=type:conservative", /size_classes=type cannot go with conservative/],
  ["type_info=end:size_classes=type", /size_classes=type cannot go with type_info=end/],
  ["mark=reversal:mark_threads=1:size_classes=type:type_info=outside", /^none$/],
])("the conflict in %s is named", (text, expected) => {
  expect(conflictIn(parseOptions(text).options) ?? "none").toMatch(expected);
});
