import { describe, expect, onTestFinished, test, vi } from "vitest";
import { FOREIGN } from "../../../../src/conformance/mock-host.ts";
import { Attr } from "../../../../src/gc/blocks/attr.ts";
import { runToEnd } from "../../../../src/gc/host.ts";
import { Cdgc } from "../../../../src/gc/plans/cdgc.ts";
import { MIB } from "../../../../src/gc/units.ts";
import { Program } from "../program.ts";

/** Lets the forked mark end, and allocates until the parent has swept by it. */
function finishCycle(program: Program) {
  program.host.runChild();
  const swept = program.gc.totals.blocksSwept;
  while (program.gc.totals.blocksSwept === swept) program.malloc(100_000, Attr.NoScan);
}

describe.each(["stack", "iterative", "hybrid"])("during a forked mark by %s", (strategy) => {
  /** After two slices `early` has been scanned, and `late`, which alone points to `target`, has not. */
  function midMark({ takesSnapshots = true } = {}) {
    const program = new Program(`cdgc mark=${strategy}`);
    const { host, gc } = program;
    host.takesSnapshots = takesSnapshots;
    const [early, ballast, late, target] = program.callocEach(16, 200_000, 16, 16);
    const [weakTarget, weakChild, rooted, ranged] = program.callocEach(16, 16, 16, 16);
    program.write(program.keep(early), ballast);
    program.write(ballast + 199_000, late);
    program.write(late, target);
    program.write(weakTarget, weakChild);
    const handle = gc.weak.create(weakTarget);
    gc.roots.add(rooted);
    program.write(FOREIGN, ranged);
    gc.roots.addRange(FOREIGN, 4);
    program.forkMark();
    return { program, early, late, target, weakTarget, weakChild, handle, rooted, ranged };
  }

  function survivesMove(takesSnapshots: boolean) {
    const { program, early, late, target } = midMark({ takesSnapshots });
    program.host.runChild(2);
    expect(program.host.isMarking).toBe(true);
    program.write(early + 4, target);
    program.write(late, 0);
    finishCycle(program);
    return program.isAlive(target);
  }

  test("a block lives whose only pointer moves from an unscanned block to a scanned one", () => {
    expect(survivesMove(true)).toBe(true);
  });

  test("without the snapshot, that block is lost", () => {
    expect(survivesMove(false)).toBe(false);
  });

  test.each([
    ["free", (program: Program, holder: number) => program.gc.free(holder)],
    ["setAttr", (program: Program, holder: number) => program.blocks.setAttr(holder, Attr.NoScan)],
    ["a realloc that moves", (program: Program, holder: number) => program.realloc(holder, 100, Attr.NoScan)],
  ])("%s hides nothing from the marker", (_name, hide) => {
    const { program, early, late, target } = midMark();
    program.host.runChild(2);
    program.write(early + 4, target);
    hide(program, late);
    program.calloc(16, Attr.NoScan);
    finishCycle(program);
    expect(program.isAlive(target)).toBe(true);
  });

  test("nor do removeRoot and removeRange", () => {
    const { program, rooted, ranged } = midMark();
    program.gc.roots.remove(program.keep(rooted));
    program.gc.roots.removeRange(FOREIGN);
    finishCycle(program);
    expect([program.isAlive(rooted), program.isAlive(ranged)]).toEqual([true, true]);
  });

  test("what is allocated survives the cycle: in old bins, freed bins, free pages and new pools", () => {
    const { program, target } = midMark();
    program.gc.free(target);
    const blocks = [16, 16, 700, 5000, 3 * MIB].map((size) => program.calloc(size));
    expect(blocks[0]).toBe(target);
    finishCycle(program);
    expect(blocks.map((block) => program.isAlive(block))).not.toContain(false);
    program.collect();
    expect(blocks.slice(1).map((block) => program.isAlive(block))).not.toContain(true);
  });

  function survivesWeakRead(slices: number) {
    const { program, early, weakTarget, weakChild, handle } = midMark();
    program.host.runChild(slices);
    program.write(early + 4, program.readWeak(handle));
    expect(program.read(early + 4)).toBe(weakTarget);
    finishCycle(program);
    return [program.isAlive(weakTarget), program.isAlive(weakChild)];
  }

  test.each([0, 2, 6])(
    "a weak target that is read after %i slices survives, with all that it reaches",
    (slices) => {
      expect(survivesWeakRead(slices)).toEqual([true, true]);
    },
  );

  test("without the read barrier, that target is freed while it is held", () => {
    const barrier = vi
      .spyOn(Cdgc.prototype as unknown as { weakReadBarrier(): boolean }, "weakReadBarrier")
      .mockReturnValue(true);
    onTestFinished(() => barrier.mockRestore());
    expect(survivesWeakRead(2)).toEqual([false, false]);
  });

  test("once the child has ended, a weak pointer to garbage reads as null", () => {
    const { program, handle, weakTarget, target } = midMark();
    const toLive = program.gc.weak.create(target);
    program.host.runChild();
    expect([program.readWeak(handle), program.readWeak(toLive)]).toEqual([0, target]);
    finishCycle(program);
    expect(program.isAlive(weakTarget)).toBe(false);
  });
});

describe("cdgc", () => {
  test("stops the world only for the fork, and maps a pool rather than wait", () => {
    const program = new Program("cdgc");
    program.forkMark();
    expect(program.host.calls).toEqual([`map ${MIB}`, "stop", "fork", "resume", `map ${MIB}`]);
    expect(program.gc.totals.maxStopTheWorldNs).toBe(0);
  });

  test.each([
    { live: 0, room: 3000, limit: 64 },
    { live: 40, room: 3000, limit: 160 },
    { live: 40, room: 200, limit: 100 },
  ])("with $live MiB live and room for $room, waits once the heap has $limit", ({ live, room, limit }) => {
    const program = new Program("cdgc");
    program.host.room = room * MIB;
    if (live) program.gc.roots.add(program.malloc(live * MIB, Attr.NoScan));
    program.collect();
    for (let count = 0; count < 500; count++) program.malloc(4 * MIB, Attr.NoScan);
    expect(program.gc.totals.peakHeapBytes / MIB).toBeGreaterThanOrEqual(limit);
    expect(program.gc.totals.peakHeapBytes / MIB).toBeLessThan(limit + 32);
  });

  test.each(["eager_alloc=0", "fork=0"])("with %s, the allocation waits and reuses the pool", (options) => {
    const program = new Program(`cdgc ${options}`);
    for (let count = 0; count < 15; count++) program.malloc(100_000);
    expect(program.host.calls.includes("fork")).toBe(options !== "fork=0");
    expect(program.gc.totals).toMatchObject({ collections: 1, blocksSwept: 10, peakHeapBytes: MIB });
  });

  test("with early_collect, forks once less than min_free is free, unless disabled", () => {
    const program = new Program("cdgc early_collect:min_free=30");
    program.withoutCollections(() => Array.from({ length: 8 }, () => program.malloc(100_000)));
    expect(program.host.isMarking).toBe(false);
    program.malloc(16);
    expect(program.host.isMarking).toBe(true);
    expect(program.gc.totals.peakHeapBytes).toBe(MIB);
  });

  test("collect does not settle for a mark that began before it", () => {
    const program = new Program("cdgc");
    const block = program.calloc(16);
    const variable = program.global(block);
    program.forkMark();
    program.write(variable, 0);
    program.collect();
    expect(program.isAlive(block)).toBe(false);
  });

  test("marks with the world stopped for good, once a fork has failed", () => {
    const program = new Program("cdgc");
    const [kept, lost] = program.callocEach(16, 16);
    program.keep(kept);
    program.host.canFork = false;
    program.collect();
    expect([program.isAlive(kept), program.isAlive(lost)]).toEqual([true, false]);
    program.host.canFork = true;
    program.collect();
    expect(program.host.calls).not.toContain("fork");
    expect(program.host.warnings).toEqual([expect.stringContaining("could not fork")]);
  });

  test("unmaps a pool that a free has emptied, but not during a mark", () => {
    const program = new Program("cdgc");
    program.keep(program.calloc(16));
    const [first, second] = program.withoutCollections(() =>
      [0, 1].map(() => program.keep(program.malloc(4 * MIB))),
    );
    const unmaps = () => program.host.calls.filter((call) => call.startsWith("unmap")).length;
    program.gc.free(first);
    expect(unmaps()).toBe(1);
    program.malloc(20 * MIB, Attr.NoScan);
    program.gc.free(second);
    expect([program.host.isMarking, unmaps()]).toEqual([true, 1]);
    runToEnd(program.gc.minimize());
    expect(unmaps()).toBe(2);
  });
});
