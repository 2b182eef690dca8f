// The options for finding a fault: stomping, sentinels, mprotect, no_free and the log.
import { describe, expect, test } from "vitest";
import { Attr } from "../../../../src/gc/blocks/attr.ts";
import { COLLECTOR_NAMES } from "../../../../src/gc/options.ts";
import { formatAddress, PAGE_SIZE } from "../../../../src/gc/units.ts";
import { Program } from "../program.ts";

const SWEEPING = ["cdgc", "basic", "naive"];

describe("mem_stomp", () => {
  test.each(COLLECTOR_NAMES)(
    "%s fills new small blocks with F0, large ones with F1, freed ones with F2",
    (name) => {
      const program = new Program(`${name} mem_stomp`);
      for (const [size, pattern] of [
        [100, 0xf0],
        [3000, 0xf1],
      ]) {
        const block = program.malloc(size);
        expect(program.bytesIn(block, size)).toEqual([pattern]);
        program.gc.free(block);
        expect(program.bytesIn(block, size)).toEqual([0xf2]);
      }
    },
  );

  test.each(SWEEPING)("%s fills swept blocks with F3", (name) => {
    const program = new Program(`${name} mem_stomp`);
    const [small, large] = program.callocEach(100, 9000);
    program.collect();
    expect([program.bytesIn(small, 100), program.bytesIn(large, 9000)]).toEqual([[0xf3], [0xf3]]);
  });

  test("a tail that shrinking drops gets F2, and space gained in place F0", () => {
    const program = new Program("basic mem_stomp");
    const block = program.calloc(3 * PAGE_SIZE);
    program.realloc(block, PAGE_SIZE);
    expect(program.bytesIn(block + PAGE_SIZE, 2 * PAGE_SIZE)).toEqual([0xf2]);
    program.blocks.extend(block, PAGE_SIZE, PAGE_SIZE);
    expect(program.bytesIn(block, 3 * PAGE_SIZE)).toEqual([0, 0xf0, 0xf2]);
  });

  test.each(COLLECTOR_NAMES)("%s reports a write to a freed block when it reuses that", (name) => {
    const program = new Program(`${name} mem_stomp`);
    const block = program.malloc(100);
    program.gc.free(block);
    program.fill(block + 41, 1, 0);
    expect(() => program.malloc(100)).toThrow(`wrote to ${formatAddress(block + 41)} after it was freed`);
  });

  test.each(SWEEPING)(
    "%s reports a write to a swept block, even if it reuses that for another size",
    (name) => {
      const program = new Program(`${name} mem_stomp`);
      const block = program.malloc(500);
      program.collect();
      program.write(block + 8, 0);
      expect(() => program.malloc(20)).toThrow(`wrote to ${formatAddress(block + 8)} after it was swept`);
    },
  );
});

describe.each(COLLECTOR_NAMES)("sentinel under %s", (name) => {
  test("lays out the size, F4F4F4F4, the data and F5", () => {
    const program = new Program(`${name} sentinel`);
    const block = program.calloc(13);
    expect([program.read(block - 8), program.read(block - 4)]).toEqual([13, 0xf4f4_f4f4]);
    expect(program.bytesIn(block, 14)).toEqual([0, 0xf5]);
  });

  const checks: Record<string, (program: Program, block: number) => unknown> = {
    free: (program, block) => program.gc.free(block),
    realloc: (program, block) => program.realloc(block, 14),
    ...(name !== "stub" && { sweep: (program) => program.collect() }),
  };

  test.each(Object.keys(checks))("%s reports damage, with the block and its size", (check) => {
    for (const offset of [-8, -1, 13]) {
      const program = new Program(`${name} sentinel`);
      const block = program.calloc(13);
      program.fill(block + offset, 1, 0x77);
      const side = offset < 0 ? "before" : "after";
      const report = `the sentinel ${side} the block at ${formatAddress(block)}, of 13 bytes, is damaged`;
      expect(() => checks[check](program, block)).toThrow(report);
    }
  });
});

describe("naive", () => {
  test("collects on every miss, and then takes the first free cell that fits, whole", () => {
    const program = new Program("naive");
    const [, large, small] = program.callocEach(400, 300, 20);
    const block = program.keep(program.malloc(100));
    expect(block).toBe(large);
    expect(program.keep(program.malloc(10))).toBe(small);
    program.keep(program.malloc(200));
    expect(program.gc.totals.collections).toBe(1);
    program.malloc(4);
    expect(program.gc.totals.collections).toBe(2);
  });

  test("with mprotect, closes a cell's data from sweep or free until reuse", () => {
    const program = new Program("naive mprotect");
    const [swept, freed] = program.callocEach(80, 5000);
    program.gc.free(freed);
    program.collect();
    for (const address of [swept, freed + 4096]) expect(() => program.read(address)).toThrow("SIGSEGV");
    expect(program.read(program.calloc(80))).toBe(0);
    const calls = ["map 8192", "map 12288", "protect 8192", "stop", "resume", "protect 4096", "open 4096"];
    expect(program.host.calls).toEqual(calls);
  });
});

test.each(COLLECTOR_NAMES)("with no_free, %s leaves freeing to the collector", (name) => {
  const program = new Program(`${name} no_free`);
  const [freed, moved] = program.callocEach(16, 16).map((block) => program.keep(block));
  program.gc.free(freed);
  program.realloc(moved, 500);
  expect([program.isAlive(freed), program.isAlive(moved)]).toEqual([true, true]);
});

test.each(SWEEPING)("%s marks under no_sweep, and does not even stop the world under no_collect", (name) => {
  const marked = ["no_sweep", "no_collect"].map((option) => {
    const program = new Program(`${name} ${option}`);
    program.keep(program.callocEach(16)[0]);
    program.collect();
    return [program.gc.totals.blocksMarked, program.host.calls.includes("stop")];
  });
  expect(marked).toEqual([
    [1, true],
    [0, false],
  ]);
});

describe("the log", () => {
  function run(options: string) {
    const program = new Program(`cdgc ${options}`);
    program.malloc(10, Attr.Finalize);
    program.collect();
    return program.host;
  }

  test.each([
    [0, []],
    [1, ["collection"]],
    [2, ["mapped", "collection"]],
    [3, ["mapped", "allocated", "finalizing", "swept", "collection"]],
  ])("says more at verbose=%i", (level, verbs) => {
    expect(run(`verbose=${level}`).logged.map((line) => line.split(" ")[1])).toEqual(verbs);
  });

  test("goes to log_file, if there is one", () => {
    const { logged, files } = run("log_file=gc.log");
    expect(logged).toEqual([]);
    expect(files.get("gc.log")).toMatch(
      /^gc: collection 1 \(explicit, forked\): .* swept 1, used 10 -> 0 bytes.*\n$/,
    );
  });
});
