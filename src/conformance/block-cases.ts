import { deepEqual, equal, notEqual } from "node:assert/strict";
import { Attr } from "../gc/blocks/attr.ts";
import { runToEnd } from "../gc/host.ts";
import { MIB, PAGE_SIZE } from "../gc/units.ts";
import { atLeast, atMost, type Declare, type Start } from "./case.ts";
import { FOREIGN } from "./mock-host.ts";
import type { MockProgram } from "./mock-program.ts";

const SIZES = [1, 12, 13, 16, 17, 100, 2039, 2044, 2048, 2049, 4092, 4096, 4097, 70_000];
const { Finalize, NoScan, NoMove, Appendable, NoInterior, StructFinal } = Attr;

/** The calls on blocks, which even a collector that never collects must answer. */
export function blockCases(test: Declare, start: Start): void {
  /** Null, interior, foreign, unmapped and freed. */
  function badPointers(program: MockProgram, block: number): number[] {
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
      equal(block % program.alignmentOf(SIZES[index]), 0);
      atLeast(sizes[index], SIZES[index]);
      deepEqual(program.bytesIn(block, sizes[index]), [index]);
    }
  });

  test("a size of zero, or one that no address space holds, gives null", () => {
    const program = start();
    const block = program.keep(program.malloc(8));
    for (const size of [0, 2 ** 31, 2 ** 32 - 4096, 2 ** 32 - 4, 2 ** 32 - 1]) {
      deepEqual([program.malloc(size), program.calloc(size), program.gc.reserve(size)], [0, 0, 0]);
      if (size > 0) equal(program.realloc(block, size), 0);
    }
    equal(program.isAlive(block), true);
  });

  test("calloc clears all that sizeOf reports, in memory that was used before", () => {
    const program = start();
    for (const attr of [0, NoScan]) {
      for (const size of SIZES) {
        const used = program.malloc(size, attr);
        program.fill(used, program.blocks.sizeOf(used), 0xaa);
        program.gc.free(used);
        const block = program.calloc(size, attr);
        deepEqual(program.bytesIn(block, program.blocks.sizeOf(block)), [0]);
      }
    }
  });

  test("addrOf and query take any pointer into a block", () => {
    const program = start();
    for (const size of SIZES) {
      const base = program.malloc(size, Appendable);
      for (const pointer of [base, base + (size >> 1), base + size - 1]) {
        equal(program.blocks.addrOf(pointer), base);
        deepEqual(program.blocks.query(pointer), {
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
      equal(program.blocks.addrOf(pointer), 0);
      equal(program.blocks.query(pointer), undefined);
    }
  });

  for (const size of [64, 10_000]) {
    test(`all else ignores what is not the start of a block (of ${size} bytes)`, () => {
      const program = start();
      const { blocks, gc } = program;
      const block = program.keep(program.malloc(size, NoScan));
      const before = blocks.query(block);
      for (const pointer of badPointers(program, block)) {
        const answers = [
          blocks.sizeOf(pointer),
          blocks.getAttr(pointer),
          blocks.extend(pointer, 1, PAGE_SIZE),
        ];
        deepEqual(
          [...answers, blocks.setAttr(pointer, NoMove), blocks.clearAttr(pointer, NoScan)],
          [0, 0, 0, 0, 0],
        );
        if (pointer !== 0) equal(program.realloc(pointer, 5000), 0);
        gc.free(pointer);
      }
      deepEqual(blocks.query(block), before);
    });
  }

  test("attributes are stored, set and cleared one by one, and do not outlive their block", () => {
    const program = start();
    const { blocks } = program;
    for (const size of [20, 5000]) {
      for (const attr of [Finalize, NoScan, NoMove, Appendable, NoInterior, StructFinal]) {
        const block = program.malloc(size, attr);
        equal(blocks.getAttr(block), attr);
        equal(blocks.setAttr(block, 63), 63);
        equal(blocks.clearAttr(block, attr), 63 - attr);
        equal(blocks.getAttr(block), 63 - attr);
        program.gc.free(block);
      }
    }
  });

  test("free releases a block at once, and does not finalize it", () => {
    const program = start();
    const block = program.malloc(40, Finalize);
    atLeast(program.blocks.sizeOf(block), 1);
    program.gc.free(block);
    deepEqual([program.blocks.sizeOf(block), program.gc.usedBytes], [0, 0]);
    program.gc.free(block);
    const [first, second] = program.callocEach(40, 40);
    notEqual(first, second);
    program.collect();
    deepEqual(program.finalized, []);
  });

  test("realloc of null allocates, and realloc to zero frees", () => {
    const program = start();
    const block = program.realloc(0, 30, NoScan);
    equal(program.blocks.getAttr(block), NoScan);
    equal(program.realloc(block, 0), 0);
    equal(program.isAlive(block), false);
  });

  test("realloc keeps the contents, and frees the old block if it moves", () => {
    const program = start();
    for (const from of [3, 60, 2048, 5000, 20_000]) {
      for (const to of [2, 50, 61, 2049, 9000, 40_000]) {
        const block = program.malloc(from);
        program.fill(block, from, 0x11);
        const resized = program.realloc(block, to);
        deepEqual(program.bytesIn(resized, Math.min(from, to)), [0x11]);
        atLeast(program.blocks.sizeOf(resized), to);
        equal(program.isAlive(block), resized === block);
        program.gc.free(resized);
      }
    }
    equal(program.gc.usedBytes, 0);
  });

  test("realloc up to sizeOf stays in place, unless there are sentinels", () => {
    const program = start();
    for (const size of SIZES) {
      const block = program.malloc(size);
      equal(program.realloc(block, program.blocks.sizeOf(block)) === block, !program.gc.options.sentinel);
    }
  });

  for (const size of [41, 9000]) {
    test(`realloc to ${size} bytes keeps the attributes, unless it is given others`, () => {
      const program = start();
      const kept = program.realloc(program.malloc(40, NoScan | NoMove), size);
      equal(program.blocks.getAttr(kept), NoScan | NoMove);
      const replaced = program.realloc(program.malloc(40, NoScan | NoMove), size, Appendable);
      equal(program.blocks.getAttr(replaced), Appendable);
    });
  }

  test("extend grows a large block in place, or changes nothing", () => {
    const program = start();
    const { blocks } = program;
    const block = program.keep(program.malloc(3 * PAGE_SIZE));
    const before = blocks.sizeOf(block);
    program.fill(block, before, 0x22);
    equal(blocks.extend(block, 2 ** 30, 2 ** 32 - 1), 0);
    const extended = blocks.extend(block, 1, 2 * PAGE_SIZE);
    equal(extended, program.extendsInPlace ? before + 2 * PAGE_SIZE : 0);
    equal(blocks.sizeOf(block), extended || before);
    equal(blocks.addrOf(block + blocks.sizeOf(block) - 1), block);
    deepEqual(program.bytesIn(block, before), [0x22]);
    equal(blocks.extend(program.malloc(100), 200, 200), 0);
  });

  test("reserve maps free memory, which minimize gives back", () => {
    const program = start();
    const { gc, host } = program;
    runToEnd(gc.minimize());
    const { room } = host;
    const reserved = gc.reserve(3 * MIB);
    atLeast(reserved, 3 * MIB);
    equal(gc.freeBytes, reserved);
    const block = program.malloc(2 * MIB);
    atMost(room - host.room, reserved + 2 * PAGE_SIZE - 1);
    runToEnd(gc.minimize());
    equal(program.isAlive(block), true);
    gc.free(block);
    runToEnd(gc.minimize());
    deepEqual([host.room, gc.freeBytes], [room, 0]);
  });

  test("out of memory gives null, and the heap goes on working", () => {
    const program = start();
    program.host.room = 3 * MIB;
    const blocks: number[] = [];
    for (let block = program.malloc(200_000, NoScan); block; block = program.malloc(200_000, NoScan))
      blocks.push(program.keep(block));
    atLeast(blocks.length, 13);
    equal(
      blocks.every((block) => program.isAlive(block)),
      true,
    );
    program.gc.free(blocks[0]);
    notEqual(program.malloc(200_000), 0);
  });

  test("disable nests, and holds off automatic collections", () => {
    const program = start();
    const { gc } = program;
    gc.disable();
    gc.disable();
    gc.enable();
    for (let count = 0; count < 50; count++) program.malloc(100_000, NoScan);
    deepEqual([gc.totals.collections, gc.totals.allocations], [0, 50]);
  });

  test("runFinalizers finalizes and frees the chosen blocks, reachable or not", () => {
    const program = start();
    const [chosen, other] = [0, 1].map(() => program.keep(program.malloc(16, Finalize)));
    runToEnd(
      program.gc.runFinalizers(function* ({ base }) {
        return base === chosen;
      }),
    );
    deepEqual(program.finalized, [chosen]);
    deepEqual([program.isAlive(chosen), program.isAlive(other)], [false, true]);
  });

  test("a weak pointer reads as its target until that is freed", () => {
    const program = start();
    const { weak } = program.gc;
    const block = program.keep(program.malloc(32));
    const handles = [block, block + 4, FOREIGN, 0].map((target) => weak.create(target));
    program.collect();
    deepEqual(
      handles.map((handle) => program.readWeak(handle)),
      [block, block + 4, FOREIGN, 0],
    );
    program.gc.free(block);
    weak.destroy(handles[2]);
    deepEqual(
      handles.map((handle) => program.readWeak(handle)),
      [0, 0, 0, 0],
    );
  });
}
