import { expect, test } from "vitest";
import { Attr } from "../../../../src/gc/blocks/attr.ts";
import { MIB } from "../../../../src/gc/units.ts";
import { Program } from "../program.ts";

test.each(["cdgc", "basic", "naive"])("%s reuses a block only once others have pushed it out", (name) => {
  const program = new Program(name, { quarantineBytes: 1000 });
  const recycle = () => {
    const block = program.withoutCollections(() => program.malloc(256, Attr.NoScan));
    program.gc.free(block);
    return block;
  };
  const blocks = Array.from({ length: 5 }, recycle);
  expect(new Set(blocks).size).toBe(4);
  expect(blocks[4]).toBe(blocks[0]);
});

test("a page that is wholly in quarantine stays so while the heap grows", () => {
  const program = new Program("basic", { quarantineBytes: 4096 });
  const [first, second] = program.callocEach(2048, 2048);
  program.collect();
  program.gc.reserve(16 * MIB);
  program.gc.free(program.malloc(16));
  program.collect();
  const blocks = program.callocEach(2048, 2048, 2048);
  expect([blocks.includes(first), blocks.includes(second)]).toEqual([true, false]);
});
