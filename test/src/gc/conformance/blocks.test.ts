import { describe, expect, test } from "vitest";
import { Attr } from "../../../../src/gc/blocks/attr.ts";
import { MIB, PAGE_SIZE } from "../../../../src/gc/units.ts";
import { FOREIGN } from "../mock-host.ts";
import { COLLECTING, finish, KEEPING, Program } from "../program.ts";

const SIZES = [1, 12, 13, 16, 17, 100, 2039, 2044, 2048, 2049, 4092, 4096, 4097, 70_000];
const { Finalize, NoScan, NoMove, Appendable, NoInterior, StructFinal } = Attr;

describe.each([...COLLECTING, ...KEEPING])("%s", (configuration) => {
  const start = () => new Program(configuration);

  /** Null, interior, foreign, unmapped and freed. */
  function badPointers(program: Program, block: number) {
    const freed = program.calloc(24);
    program.gc.free(freed);
    return [0, block + 1, block + 8, FOREIGN, 0x1234, 0xffff_ffff, freed];
  }

  test("blocks are aligned, large enough and apart", () => {
    const program = start();
    const blocks = SIZES.map((size) => program.keep(program.malloc(size, NoScan)));
    const sizes = blocks.map((block) => program.blocks.sizeOf(block));
    for (const [index, block] of blocks.entries()) program.fill(block, sizes[index], index);
    program.collect();
    for (const [index, block] of blocks.entries()) {
      expect(block % (program.gc.options.sentinel ? 8 : 16)).toBe(0);
      expect(sizes[index]).toBeGreaterThanOrEqual(SIZES[index]);
      expect(program.bytesIn(block, sizes[index])).toEqual([index]);
    }
  });

  test("a size of zero, or one that no address space holds, gives null", () => {
    const program = start();
    const block = program.keep(program.malloc(8));
    for (const size of [0, 2 ** 31, 2 ** 32 - 4096, 2 ** 32 - 4, 2 ** 32 - 1]) {
      expect([program.malloc(size), program.calloc(size), program.gc.reserve(size)]).toEqual([0, 0, 0]);
      if (size > 0) expect(program.realloc(block, size)).toBe(0);
    }
    expect(program.isAlive(block)).toBe(true);
  });

  test("calloc clears all that sizeOf reports, in memory that was used before", () => {
    const program = start();
    for (const attr of [0, NoScan]) {
      for (const size of SIZES) {
        const used = program.malloc(size, attr);
        program.fill(used, program.blocks.sizeOf(used), 0xaa);
        program.gc.free(used);
        const block = program.calloc(size, attr);
        expect(program.bytesIn(block, program.blocks.sizeOf(block))).toEqual([0]);
      }
    }
  });

  test("addrOf and query take any pointer into a block", () => {
    const program = start();
    for (const size of SIZES) {
      const base = program.malloc(size, Appendable);
      for (const pointer of [base, base + (size >> 1), base + size - 1]) {
        expect(program.blocks.addrOf(pointer)).toBe(base);
        expect(program.blocks.query(pointer)).toEqual({
          base,
          size: program.blocks.sizeOf(base),
          attr: Appendable,
        });
      }
    }
  });

  test("addrOf and query know nothing of null, foreign and freed pointers", () => {
    const program = start();
    const block = program.keep(program.malloc(64));
    for (const pointer of badPointers(program, block).filter((each) => each < block || each > block + 8)) {
      expect(program.blocks.addrOf(pointer)).toBe(0);
      expect(program.blocks.query(pointer)).toBeUndefined();
    }
  });

  test.each([64, 10_000])("all else ignores what is not the start of a block (of %i bytes)", (size) => {
    const program = start();
    const { blocks, gc } = program;
    const block = program.keep(program.malloc(size, NoScan));
    const before = blocks.query(block);
    for (const pointer of badPointers(program, block)) {
      const answers = [blocks.sizeOf(pointer), blocks.getAttr(pointer), blocks.extend(pointer, 1, PAGE_SIZE)];
      expect([...answers, blocks.setAttr(pointer, NoMove), blocks.clearAttr(pointer, NoScan)]).toEqual([
        0, 0, 0, 0, 0,
      ]);
      if (pointer !== 0) expect(program.realloc(pointer, 5000)).toBe(0);
      gc.free(pointer);
    }
    expect(blocks.query(block)).toEqual(before);
  });

  test("attributes are stored, set and cleared one by one, and do not outlive their block", () => {
    const program = start();
    const { blocks } = program;
    for (const size of [20, 5000]) {
      for (const attr of [Finalize, NoScan, NoMove, Appendable, NoInterior, StructFinal]) {
        const block = program.malloc(size, attr);
        expect(blocks.getAttr(block)).toBe(attr);
        expect(blocks.setAttr(block, 63)).toBe(63);
        expect(blocks.clearAttr(block, attr)).toBe(63 - attr);
        expect(blocks.getAttr(block)).toBe(63 - attr);
        program.gc.free(block);
      }
    }
  });

  test("free releases a block at once, and does not finalize it", () => {
    const program = start();
    const block = program.malloc(40, Finalize);
    expect(program.blocks.sizeOf(block)).toBeGreaterThan(0);
    program.gc.free(block);
    expect([program.blocks.sizeOf(block), program.gc.usedBytes]).toEqual([0, 0]);
    program.gc.free(block);
    const [first, second] = program.callocEach(40, 40);
    expect(first).not.toBe(second);
    program.collect();
    expect(program.finalized).toEqual([]);
  });

  test("realloc of null allocates, and realloc to zero frees", () => {
    const program = start();
    const block = program.realloc(0, 30, NoScan);
    expect(program.blocks.getAttr(block)).toBe(NoScan);
    expect(program.realloc(block, 0)).toBe(0);
    expect(program.isAlive(block)).toBe(false);
  });

  test("realloc keeps the contents, and frees the old block if it moves", () => {
    const program = start();
    for (const from of [3, 60, 2048, 5000, 20_000]) {
      for (const to of [2, 50, 61, 2049, 9000, 40_000]) {
        const block = program.malloc(from);
        program.fill(block, from, 0x11);
        const resized = program.realloc(block, to);
        expect(program.bytesIn(resized, Math.min(from, to))).toEqual([0x11]);
        expect(program.blocks.sizeOf(resized)).toBeGreaterThanOrEqual(to);
        expect(program.isAlive(block)).toBe(resized === block);
        program.gc.free(resized);
      }
    }
    expect(program.gc.usedBytes).toBe(0);
  });

  test("realloc up to sizeOf stays in place, unless there are sentinels", () => {
    const program = start();
    for (const size of SIZES) {
      const block = program.malloc(size);
      expect(program.realloc(block, program.blocks.sizeOf(block)) === block).toBe(
        !program.gc.options.sentinel,
      );
    }
  });

  test.each([41, 9000])("realloc to %i bytes keeps the attributes, unless it is given others", (size) => {
    const program = start();
    const kept = program.realloc(program.malloc(40, NoScan | NoMove), size);
    expect(program.blocks.getAttr(kept)).toBe(NoScan | NoMove);
    const replaced = program.realloc(program.malloc(40, NoScan | NoMove), size, Appendable);
    expect(program.blocks.getAttr(replaced)).toBe(Appendable);
  });

  test("extend grows a large block in place, or changes nothing", () => {
    const program = start();
    const { blocks, gc } = program;
    const block = program.keep(program.malloc(3 * PAGE_SIZE));
    const before = blocks.sizeOf(block);
    program.fill(block, before, 0x22);
    expect(blocks.extend(block, 2 ** 30, 2 ** 32 - 1)).toBe(0);
    const extended = blocks.extend(block, 1, 2 * PAGE_SIZE);
    expect(extended).toBe(gc.name === "naive" || gc.options.sentinel ? 0 : before + 2 * PAGE_SIZE);
    expect(blocks.sizeOf(block)).toBe(extended || before);
    expect(blocks.addrOf(block + blocks.sizeOf(block) - 1)).toBe(block);
    expect(program.bytesIn(block, before)).toEqual([0x22]);
    expect(blocks.extend(program.malloc(100), 200, 200)).toBe(0);
  });

  test("reserve maps free memory, which minimize gives back", () => {
    const program = start();
    const { gc, host } = program;
    finish(gc.minimize());
    const { room } = host;
    const reserved = gc.reserve(3 * MIB);
    expect(reserved).toBeGreaterThanOrEqual(3 * MIB);
    expect(gc.freeBytes).toBe(reserved);
    const block = program.malloc(2 * MIB);
    expect(room - host.room).toBeLessThan(reserved + 2 * PAGE_SIZE);
    finish(gc.minimize());
    expect(program.isAlive(block)).toBe(true);
    gc.free(block);
    finish(gc.minimize());
    expect([host.room, gc.freeBytes]).toEqual([room, 0]);
  });

  test("out of memory gives null, and the heap goes on working", () => {
    const program = start();
    program.host.room = 3 * MIB;
    const blocks = [];
    for (let block = program.malloc(200_000, NoScan); block; block = program.malloc(200_000, NoScan))
      blocks.push(program.keep(block));
    expect(blocks.length).toBeGreaterThan(12);
    expect(blocks.every((block) => program.isAlive(block))).toBe(true);
    program.gc.free(blocks[0]);
    expect(program.malloc(200_000)).not.toBe(0);
  });

  test("disable nests, and holds off automatic collections", () => {
    const program = start();
    const { gc } = program;
    gc.disable();
    gc.disable();
    gc.enable();
    for (let count = 0; count < 50; count++) program.malloc(100_000, NoScan);
    expect(gc.totals).toMatchObject({ collections: 0, allocations: 50 });
  });

  test("runFinalizers finalizes and frees the chosen blocks, reachable or not", () => {
    const program = start();
    const [chosen, other] = [0, 1].map(() => program.keep(program.malloc(16, Finalize)));
    finish(
      program.gc.runFinalizers(function* ({ base }) {
        return base === chosen;
      }),
    );
    expect(program.finalized).toEqual([chosen]);
    expect([program.isAlive(chosen), program.isAlive(other)]).toEqual([false, true]);
  });

  test("a weak pointer reads as its target until that is freed", () => {
    const program = start();
    const { weak } = program.gc;
    const block = program.keep(program.malloc(32));
    const handles = [block, block + 4, FOREIGN, 0].map((target) => weak.create(target));
    program.collect();
    expect(handles.map((handle) => program.readWeak(handle))).toEqual([block, block + 4, FOREIGN, 0]);
    program.gc.free(block);
    weak.destroy(handles[2]);
    expect(handles.map((handle) => program.readWeak(handle))).toEqual([0, 0, 0, 0]);
  });
});
