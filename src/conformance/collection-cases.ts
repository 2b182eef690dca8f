// What a collection keeps, frees and finalizes, asked of every collector under every option.

import { deepEqual, equal, notEqual, throws } from "node:assert/strict";
import { createHash } from "node:crypto";
import { Attr } from "../gc/blocks/attr.ts";
import { CONSERVATIVE } from "../gc/blocks/layouts.ts";
import { CleanupLevel } from "../gc/collector.ts";
import type { BlockDetails } from "../gc/debug/inspector.ts";
import { runToEnd } from "../gc/host.ts";
import { MIB } from "../gc/units.ts";
import { all, atLeast, atMost, type Declare, type Start } from "./case.ts";
import { FOREIGN, STACK } from "./mock-host.ts";
import type { MockProgram } from "./mock-program.ts";

const { Finalize, NoScan, Appendable, NoInterior, Uncollectable } = Attr;

/** For a collector, or an option, that must keep everything. */
export function keepingCases(test: Declare, start: Start): void {
  test("frees no garbage, and finalizes none", () => {
    const program = start();
    const garbage = Array.from({ length: 30 }, () => program.malloc(100_000, Finalize));
    program.collect();
    runToEnd(program.gc.terminate());
    equal(
      garbage.every((block) => program.isAlive(block)),
      true,
    );
    deepEqual(program.finalized, []);
  });
}

export function collectionCases(test: Declare, start: Start): void {
  function survivors(program: MockProgram, blocks: number[]): boolean[] {
    program.collect();
    return blocks.map((block) => program.isAlive(block));
  }

  test("static data, stacks and registers keep blocks, even by an interior pointer", () => {
    const program = start();
    const blocks = program.callocEach(20, 5000, 20, 20);
    program.keep(blocks[0] + 19);
    program.write(STACK, blocks[1] + 4999);
    program.host.registers.push(blocks[2]);
    program.write(FOREIGN, blocks[3]);
    deepEqual(survivors(program, blocks), [true, true, true, false]);
  });

  test("a cycle lives and dies as one", () => {
    const program = start();
    const ring = program.callocEach(12, 3000, 12, 50_000, 12);
    for (const [index, block] of ring.entries()) program.write(block + 8, ring[(index + 3) % ring.length]);
    const variable = program.global(ring[4]);
    all(survivors(program, ring), true);
    program.write(variable, 0);
    all(survivors(program, ring), false);
    equal(program.gc.usedBytes, 0);
  });

  test("the last word that sizeOf reports is scanned", () => {
    const program = start();
    const holders = program.callocEach(4, 16, 100, 2048, 5000).map((block) => program.keep(block));
    const targets = program.callocEach(...holders.map(() => 8));
    for (const [index, holder] of holders.entries()) {
      program.write(holder + program.blocks.sizeOf(holder) - 4, targets[index]);
    }
    all(survivors(program, targets), true);
  });

  test("NO_SCAN hides a block's contents for as long as it is set", () => {
    const program = start();
    const holders = [NoScan, NoScan, 0].map((attr) => program.keep(program.calloc(32, attr)));
    const targets = program.callocEach(8, 8, 8);
    for (const [index, holder] of holders.entries()) program.write(holder + 28, targets[index]);
    program.blocks.clearAttr(holders[1], NoScan);
    program.blocks.setAttr(holders[2], NoScan);
    deepEqual(survivors(program, targets), [false, true, false]);
    deepEqual(program.host.warnings, []);
  });

  test("NO_INTERIOR holds for large blocks alone", () => {
    const program = start();
    const blocks = program.withoutCollections(() =>
      [9000, 9000, 90].map((size) => program.calloc(size, NoInterior)),
    );
    for (const pointer of [blocks[0] + 4, blocks[1] + 4, blocks[1], blocks[2] + 4]) program.keep(pointer);
    deepEqual(survivors(program, blocks), [false, true, true]);
  });

  test("a pointer off a word boundary keeps nothing", () => {
    const program = start();
    const [holder, target] = program.callocEach(16, 16);
    program.write(program.keep(holder) + 2, target);
    deepEqual(survivors(program, [target]), [false]);
  });

  test("an added root keeps its block until it is removed", () => {
    const program = start();
    const { roots } = program.gc;
    const [block, child] = program.callocEach(16, 16);
    program.write(block, child);
    for (const pointer of [block + 4, 0, FOREIGN]) roots.add(pointer);
    for (const pointer of [0, child, 0x1234]) roots.remove(pointer);
    deepEqual(survivors(program, [block, child]), [true, true]);
    roots.remove(block + 4);
    deepEqual(survivors(program, [block, child]), [false, false]);
  });

  test("an added range is scanned to its end and no further, until it is removed", () => {
    const program = start();
    const { roots } = program.gc;
    const blocks = program.callocEach(16, 16, 16, 16);
    for (const [index, offset] of [0, 4, 5000, 5004].entries())
      program.write(FOREIGN + offset, blocks[index]);
    roots.addRange(FOREIGN + 4, 5003);
    roots.addRange(0, 2 ** 32 - 1);
    roots.addRange(0xffff_0000, 2 ** 31);
    roots.addRange(0x1001, 20_000);
    for (const pointer of [0, FOREIGN, FOREIGN + 8]) roots.removeRange(pointer);
    deepEqual(survivors(program, blocks), [false, true, true, false]);
    roots.removeRange(FOREIGN + 4);
    all(survivors(program, blocks), false);
  });

  test("an uncollectable block is a root until it is freed", () => {
    const program = start();
    const block = program.realloc(program.calloc(16, Uncollectable), 500);
    const child = program.calloc(16);
    program.write(block, child);
    deepEqual(survivors(program, [block, child]), [true, true]);
    program.gc.free(block);
    deepEqual(survivors(program, [child]), [false]);
  });

  test("a collection that realloc starts spares the block that it is moving", () => {
    const program = start();
    let block = program.calloc(8);
    program.write(block, 0x1234);
    for (let size = 100_000; size < 4 * MIB; size *= 2) block = program.realloc(block, size, NoScan);
    atLeast(program.gc.totals.collections, 1);
    equal(program.read(block), 0x1234);
  });

  test("garbage alone does not grow the heap", () => {
    const program = start();
    for (let count = 0; count < (program.gc.options.mem_stomp ? 100 : 1500); count++) {
      program.malloc(count % 5 ? 1500 : 400_000, NoScan);
      program.host.runChild();
    }
    atMost(program.gc.totals.peakHeapBytes, 16 * MIB);
  });

  test("even with collections disabled, one runs before memory is refused", () => {
    const program = start();
    program.host.room = 2 * MIB;
    program.gc.disable();
    for (let count = 0; count < 40; count++) notEqual(program.malloc(200_000, NoScan), 0);
  });

  test("each dead block is finalized once, while all of them are still intact", () => {
    const program = start();
    const pair = program.withoutCollections(() => [24, 6000].map((size) => program.calloc(size, Finalize)));
    program.write(pair[0], pair[1]);
    program.write(pair[1], pair[0]);
    const seen: unknown[] = [];
    program.host.finalizer = (block) =>
      seen.push([program.read(program.read(block)) === block, program.gc.inFinalizer]);
    program.keep(program.withoutCollections(() => program.calloc(24, Finalize)));
    program.collect();
    program.collect();
    deepEqual(
      seen,
      [0, 1].map(() => [true, true]),
    );
    equal(program.gc.inFinalizer, false);
  });

  test("a finalizer may allocate, while its frees and collections are ignored", () => {
    const program = start();
    const kept = program.keep(program.calloc(16));
    program.calloc(16, Finalize);
    const before = program.gc.totals.collections;
    const made = [kept];
    program.host.finalizer = () => {
      program.gc.free(kept);
      program.collect();
      runToEnd(program.gc.minimize());
      made.push(program.calloc(16), program.calloc(500), program.calloc(3 * MIB));
    };
    program.collect();
    deepEqual(
      made.map((block) => program.isAlive(block)),
      [true, true, true, true],
    );
    equal(program.gc.totals.collections, before + 1);
    equal(new Set([...made, ...program.callocEach(16, 16, 16, 500)]).size, 8);
  });

  test("after a finalizer throws, the next collection runs the others", () => {
    const program = start();
    const blocks = program.withoutCollections(() => [0, 1, 2].map(() => program.calloc(16, Finalize)));
    program.host.finalizer = (block) => {
      if (program.finalized.push(block) === 2) throw new Error("thrown by the guest");
    };
    throws(() => program.collect(), /thrown by the guest/);
    all(survivors(program, blocks), false);
    deepEqual(program.finalized.toSorted(), blocks.toSorted());
  });

  test("a weak pointer keeps nothing, and is cleared before its target's finalizer runs", () => {
    const program = start();
    const handle = program.gc.weak.create(program.calloc(16, Finalize));
    const read: number[] = [];
    program.host.finalizer = () => read.push(program.readWeak(handle));
    program.collect();
    deepEqual([...read, program.readWeak(handle)], [0, 0]);
  });

  test("a weak pointer that a finalizer makes to its own block is null", () => {
    const program = start();
    program.calloc(16, Finalize);
    const handles: number[] = [];
    program.host.finalizer = (block) => handles.push(program.gc.weak.create(block));
    program.collect();
    deepEqual(
      handles.map((handle) => program.readWeak(handle)),
      [0],
    );
  });

  for (const [level, expected] of [
    ["Nothing", []],
    ["Collect", [0]],
    ["IgnoreStacks", [0, 1]],
  ] as const) {
    test(`the clean-up level ${level} finalizes what it should`, () => {
      const program = start();
      const blocks = program.withoutCollections(() => [0, 1, 2].map(() => program.calloc(16, Finalize)));
      program.write(STACK, blocks[1]);
      program.keep(blocks[2]);
      program.gc.cleanupLevel = CleanupLevel[level];
      runToEnd(program.gc.terminate());
      deepEqual(
        program.finalized,
        expected.map((index) => blocks[index]),
      );
    });
  }

  test("an aligned request lies inside a block that it keeps", () => {
    // Only a runtime that promises alignment has such a call.
    const program = start({ policy: {} });
    const pointers = [8, 16, 64, 4096, 65_536].map((alignment) => {
      const pointer = program.keep(runToEnd(program.gc.allocateAligned(100, alignment, NoInterior, true)));
      equal(pointer % alignment, 0);
      equal(program.blocks.addrOf(pointer + 99), program.blocks.addrOf(pointer));
      return pointer;
    });
    all(survivors(program, pointers), true);
  });

  test("the fast path and the waiting path give the same blocks at the same times", () => {
    const trace = (quick: boolean): string[] => {
      const program = start();
      const { gc, host } = program;
      if (!quick) gc.tryAllocate = () => 0;
      const layouts = [CONSERVATIVE, program.layout(2, 1, 1)];
      return Array.from({ length: gc.name === "naive" ? 100 : 900 }, (_, index) => {
        host.runChild(1);
        const [size, attr] = [1 + ((index * 397) % 2200), index & (NoScan | Appendable)];
        const block = runToEnd(gc.allocate(size, attr, layouts[index % 2], index % 3 === 0));
        const details = gc.inspector.blockAt(block) as BlockDetails;
        const contents = createHash("md5")
          .update(host.memory.bytes.subarray(details.start, details.end))
          .digest("hex");
        program.fill(block, details.size, 0x33);
        return JSON.stringify([details, contents, host.now(), gc.blocks.latestSize, gc.usedBytes]);
      });
    };
    deepEqual(trace(true), trace(false));
  });
}
