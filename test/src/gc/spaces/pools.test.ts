import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { HEAP_TOP } from "../../../../src/conformance/mock-host.ts";
import { Attr } from "../../../../src/gc/blocks/attr.ts";
import { CONSERVATIVE } from "../../../../src/gc/blocks/layouts.ts";
import { FreeRuns } from "../../../../src/gc/spaces/pools/free-runs.ts";
import { MIB, PAGE_SIZE } from "../../../../src/gc/units.ts";
import { Program } from "../program.ts";

const poolSizes = (program: Program) => program.gc.inspector.regions().map(({ size }) => size / MIB);

describe("sizes", () => {
  test.each([
    ["basic", [16, 16, 32, 64, 2048, 2048, 4096, 8192]],
    ["basic size_classes=fine", [16, 16, 32, 48, 1040, 2048, 4096, 8192]],
    ["cdgc", [12, 28, 28, 60, 2044, 4092, 4092, 8188]],
    ["cdgc type_info=outside", [16, 16, 32, 64, 2048, 2048, 4096, 8192]],
    ["cdgc sentinel", [1, 16, 17, 33, 1025, 2048, 2049, 4097]],
  ])("of blocks under %s", (configuration, expected) => {
    const program = new Program(configuration);
    const blocks = program.callocEach(1, 16, 17, 33, 1025, 2048, 2049, 4097);
    expect(blocks.map((block) => program.blocks.sizeOf(block))).toEqual(expected);
  });

  test("a NO_SCAN block has no word for a map", () => {
    const program = new Program("cdgc");
    expect(program.blocks.sizeOf(program.malloc(16, Attr.NoScan))).toBe(16);
  });

  test("pools grow by a mebibyte each, up to eight", () => {
    const program = new Program("stub");
    for (let count = 0; count < 45; count++) program.malloc(MIB, Attr.NoScan);
    expect(poolSizes(program)).toEqual([1, 1, 2, 3, 4, 5, 6, 7, 8, 8]);
  });

  test("a larger request gains a half, which basic first rounds to its commit unit", () => {
    const pages = ["cdgc", "basic"].map((name) => new Program(name).gc.reserve(1000 * PAGE_SIZE) / PAGE_SIZE);
    expect(pages).toEqual([1500, 1512]);
  });

  test("pre_alloc maps its pools at the start, by the same rules", () => {
    expect(poolSizes(new Program("cdgc pre_alloc=2x5"))).toEqual([3, 3, 3, 3, 4]);
  });

  test("min_free adds a pool after a collection that frees too little", () => {
    const poolsAfter = (minFree: number) => {
      const program = new Program(`cdgc fork=0:min_free=${minFree}`);
      for (let count = 0; count < 17; count++)
        program.keep(Number(count > 1) * program.malloc(MIB / 16, Attr.NoScan));
      return poolSizes(program);
    };
    expect([poolsAfter(5), poolsAfter(20)]).toEqual([[1], [1, 1]]);
  });
});

describe("marking", () => {
  /** Each node points to the one before it, against the direction of a pass. */
  function buildList(program: Program, length: number) {
    const { words } = program.host.memory;
    let head = 0;
    program.gc.disable();
    for (let count = 0; count < length; count++) {
      const node = program.gc.tryAllocate(8, 0, CONSERVATIVE, true) || program.calloc(8);
      words[node >>> 2] = head;
      head = node;
    }
    program.keep(head);
  }

  test("the mark stack handles a list of five million nodes", () => {
    const program = new Program("cdgc");
    buildList(program, 5_000_000);
    program.collect();
    expect(program.gc.totals).toMatchObject({ blocksMarked: 5_000_000, blocksSwept: 0, passes: 0 });
  });

  test.each([
    ["basic", 200_000],
    ["basic mark=hybrid:max_depth=0", 200_000],
    ["basic mark=hybrid:max_depth=99", 1999],
    ["basic mark=hybrid:max_depth=1000000", 0],
    ["basic mark=stack", 0],
  ])("%s marks a list of 200,000 in %i passes", (configuration, passes) => {
    const program = new Program(configuration);
    buildList(program, 200_000);
    program.collect();
    expect(program.gc.totals).toMatchObject({ blocksMarked: 200_000, blocksSwept: 0 });
    expect(Math.abs(program.gc.totals.passes - passes)).toBeLessThanOrEqual(1);
  });

  test("naive does not recurse either", () => {
    const program = new Program("naive");
    buildList(program, 50_000);
    program.collect();
    expect(program.gc.totals).toMatchObject({ blocksMarked: 50_000, blocksSwept: 0 });
  });
});

test("lazy_sweep spreads the sweep over allocations", () => {
  const sweptAtOnce = (options: string) => {
    let swept = 0;
    const program = new Program(`basic ${options}`, { observers: [{ swept: () => swept++ }] });
    while (program.gc.totals.collections === 0) program.malloc(256);
    const atOnce = swept;
    while (program.gc.totals.collections === 1 && swept < 4096) program.malloc(256);
    expect(program.gc.totals).toMatchObject({ collections: 1, peakHeapBytes: MIB });
    return atOnce;
  };
  expect(sweptAtOnce("lazy_sweep=0")).toBe(4096);
  expect(sweptAtOnce("lazy_sweep")).toBeLessThanOrEqual(256);
});

describe("remedies for false pointers", () => {
  test.each(["basic", "cdgc"])(
    "under %s, the blacklist keeps blocks off pages that a word already hits",
    (name) => {
      const retained = (options: string) => {
        const program = new Program(`${name} ${options}`);
        for (let count = 1; count <= 40; count++) program.keep(HEAP_TOP - count * 25 * PAGE_SIZE);
        for (let count = 0; count < 300; count++) program.malloc(count % 2 ? 10_000 : 2000, Attr.NoScan);
        program.malloc(MIB, Attr.NoScan);
        program.collect();
        return program.gc.usedBytes;
      };
      expect(retained("blacklist=0")).toBeGreaterThan(100_000);
      expect(retained("blacklist")).toBe(0);
    },
  );

  test.each(["basic", "cdgc"])(
    "under %s, ignore_slack spares the end of a request, and a told size",
    (name) => {
      const program = new Program(`${name} ignore_slack`);
      const blocks = [70, 5000].flatMap((size) => {
        const [pastEnd, inSlack, told] = program.callocEach(size, size, size);
        program.keep(pastEnd + size);
        program.keep(inSlack + size + 1);
        program.keep(told + program.blocks.sizeOf(told) - 1);
        return [pastEnd, inSlack, told];
      });
      program.collect();
      expect(blocks.map((block) => program.isAlive(block))).toEqual([true, false, true, true, false, true]);
    },
  );
});

test("FreeRuns finds the first fit that a scan would", () => {
  const law = fc.property(fc.array(fc.tuple(fc.nat(200), fc.nat(12)), { size: "medium" }), (steps) => {
    const runs = new FreeRuns();
    const free = new Array(240).fill("-");
    for (const [at, extra] of steps) {
      const length = extra + 1;
      if (at % 3 === 0) {
        const first = free.join("").indexOf("f".repeat(length));
        expect(runs.has(length) ? runs.firstFit(length) : -1).toBe(first);
        if (first < 0) continue;
        runs.take(first, length);
        free.fill("-", first, first + length);
      } else if (!free.slice(at, at + length).includes("f")) {
        runs.add(at, length);
        free.fill("f", at, at + length);
      }
    }
  });
  fc.assert(law, { seed: 1 });
});
