import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { AREA_SIZE, FOREIGN } from "../../../../src/conformance/mock-host.ts";
import { Attr } from "../../../../src/gc/blocks/attr.ts";
import { PointerMap } from "../../../../src/gc/blocks/pointer-map.ts";
import { PAGE_SIZE } from "../../../../src/gc/units.ts";
import { COLLECTING, Program } from "../program.ts";

describe("PointerMap", () => {
  test("answers for each field of struct { int; void *; union { int; void *; } }", () => {
    const map = new PointerMap([3, 0b110, 0b010]);
    expect(map.size).toBe(12);
    expect([0, 4, 5, 8].map((offset) => map.mustScanWordAt(offset))).toEqual([false, true, false, true]);
    expect([0, 4, 5, 8].map((offset) => map.isPointerAt(offset))).toEqual([false, true, false, false]);
    expect(map.canUpdatePointers).toBe(false);
  });

  test("concatenates the bitmaps by whole words", () => {
    const map = new PointerMap([33, 2 ** 31, 1, 2 ** 31, 1]);
    expect([0, 124, 128].map((offset) => map.isPointerAt(offset))).toEqual([false, true, true]);
    expect(map.canUpdatePointers).toBe(true);
  });

  test("init is conservative", () => {
    const { init } = PointerMap;
    expect([init.size, init.mustScanWordAt(0), init.isPointerAt(0)]).toEqual([4, true, false]);
  });

  test("refuses a bad length or offset", () => {
    expect(() => new PointerMap([])).toThrow("at least 1");
    expect(() => new PointerMap([33, 1, 1])).toThrow("has 5 entries, not 3");
    expect(() => PointerMap.init.mustScanWordAt(4)).toThrow("offset 4 is outside a type of 4 bytes");
  });
});

/** Whether a block survives when its address is in the first word of one with this map. */
function firstWordKeeps(program: Program, map: number, meddle = (_holder: number) => {}) {
  const holder = program.keep(program.calloc(8, 0, program.gc.layouts.ofMapAt(map)));
  const target = program.calloc(8);
  program.write(holder, target);
  meddle(holder);
  program.collect();
  return program.isAlive(target);
}

test.each([
  ["cdgc", false],
  ["cdgc type_info=outside", false],
  ["cdgc conservative", true],
  ["basic", true],
  ["basic conservative=0", false],
  ["naive", true],
])("under %s, whether an address in an integer field keeps its block: %s", (configuration, kept) => {
  const program = new Program(configuration);
  expect(firstWordKeeps(program, program.storeMap(2, 0b10, 0b10))).toBe(kept);
});

test("type_info=end keeps the map's address in the block's last word", () => {
  const program = new Program("cdgc");
  const map = program.storeMap(2, 0b10, 0b10);
  expect(program.read(program.malloc(20, 0, program.gc.layouts.ofMapAt(map)) + 28)).toBe(map);
});

describe.each(["cdgc", "cdgc type_info=outside:sentinel", "naive conservative=0"])("%s", (configuration) => {
  test("repeats a map over an array", () => {
    const arrays = fc.tuple(fc.array(fc.boolean(), { minLength: 1, maxLength: 70, size: "max" }), fc.nat(40));
    const law = fc.property(fc.noBias(arrays), ([pattern, more]) => {
      const program = new Program(configuration);
      const bitmap = new Array(Math.ceil(pattern.length / 32)).fill(0);
      for (const [word, scanned] of pattern.entries()) bitmap[word >> 5] |= Number(scanned) << word;
      const expected = new Array(1 + (more % 2 ? more : more % 3)).fill(pattern).flat();
      const layout = program.layout(pattern.length, ...bitmap, ...bitmap);
      const array = program.keep(program.calloc(4 * expected.length, 0, layout));
      const targets = program.callocEach(...expected.map(() => 4));
      for (const [word, target] of targets.entries()) program.write(array + 4 * word, target);
      program.collect();
      expect(targets.map((target) => program.isAlive(target))).toEqual(expected);
    });
    fc.assert(law, { seed: 1, numRuns: 20 });
  });

  test.each([
    ["skip", [false, false, true, false, false]],
    ["scan", [false, false, true, true, true]],
    ["repeat", [false, false, true, false, true]],
  ] as const)("a runtime's layout may start past an array's header, and %s the rest", (beyond, expected) => {
    const program = new Program(configuration);
    const layout = program.gc.layouts.register({ words: 2, bits: [0b10], beyond, largeOffset: 16 });
    const array = program.keep(program.calloc(3 * PAGE_SIZE, 0, layout));
    const targets = program.callocEach(4, 4, 4, 4, 4);
    for (const [index, offset] of [4, 16, 20, 9000, 9004].entries())
      program.write(array + offset, targets[index]);
    program.collect();
    expect(targets.map((target) => program.isAlive(target))).toEqual(expected);
  });

  test.each([
    ["unmapped", () => 0x5000_0000, "is not in readable memory"],
    ["in the emulator's own memory", () => 0x100, "is not in readable memory"],
    ["misaligned", (program: Program) => program.storeMap(2, 2, 2, 2) + 1, "is not on a word boundary"],
    ["empty", (program: Program) => program.storeMap(0), "claims a type of 0 words"],
    ["absurd", (program: Program) => program.storeMap(0xffff_ffff), "claims a type of 4294967295 words"],
    ["longer than its mapping", (program: Program) => program.storeMap(8 * AREA_SIZE), "claims a type of"],
  ])("a map that is %s gets a conservative scan and one warning", (_name, place, problem) => {
    const program = new Program(configuration);
    const map = place(program);
    expect([firstWordKeeps(program, map), firstWordKeeps(program, map)]).toEqual([true, true]);
    expect(program.host.warnings).toEqual([expect.stringContaining(problem)]);
  });

  test.each(["overwritten", "unmapped"])("so does one that is %s later", (damage) => {
    const program = new Program(configuration);
    const map = program.storeMap(2, 0b10, 0b10);
    const meddle = () =>
      damage === "unmapped" ? program.host.unmap(FOREIGN, AREA_SIZE) : program.write(map + 4, 0);
    expect(firstWordKeeps(program, map, meddle)).toBe(true);
    expect(program.host.warnings).toEqual([expect.stringContaining("overwritten or unmapped")]);
  });
});

test("a block whose map's address is overwritten is scanned conservatively, with one warning", () => {
  const program = new Program("cdgc");
  const map = program.storeMap(2, 0b10, 0b10);
  for (const junk of [0, 0xdead_beef]) {
    expect(firstWordKeeps(program, map, (holder) => program.write(holder + 12, junk))).toBe(true);
  }
  expect(firstWordKeeps(program, map)).toBe(false);
  expect(program.host.warnings).toEqual([expect.stringContaining("last word no longer holds")]);
});

const UNGUARDED = COLLECTING.filter((configuration) => !/sentinel|mem_stomp|mprotect/.test(configuration));

test.each(UNGUARDED)("%s keeps its books through wild writes all over its heap", (configuration) => {
  const program = new Program(configuration);
  const layout = program.layout(3, 0b101, 0b101);
  const noise = fc.sample(fc.noBias(fc.nat()), { seed: 1, numRuns: 1024 });
  const kept: number[] = [];
  for (let round = 0; round < 4; round++) {
    for (const size of noise.slice(40 * round, 40 * round + 40)) {
      const block = program.malloc(1 + (size % 6000), size & Attr.Finalize, layout);
      if (size % 3 === 0) kept.push(program.keep(block));
    }
    for (const { start, size } of program.gc.inspector.regions()) {
      const junk = noise.map((word) => (word % 2 ? start + (word % size) : word * 2));
      program.host.memory.prepareWrite(start, size);
      for (let at = start; at < start + size; at += PAGE_SIZE) program.host.memory.words.set(junk, at / 4);
    }
    program.collect();
    expect(kept.every((block) => program.isAlive(block))).toBe(true);
  }
  const blocks = [...program.gc.inspector.blocks()].toSorted((a, b) => a.start - b.start);
  expect(blocks.every(({ start }, index) => index === 0 || blocks[index - 1].end <= start)).toBe(true);
});
