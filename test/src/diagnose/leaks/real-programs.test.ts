// In a program that nobody wrote for the purpose, the truth is this: it never again uses a block that only
// false pointers keep.

import { expect, test } from "vitest";
import type { Guard } from "../../../../emu/memory/guard.ts";
import { Access } from "../../../../emu/memory/pages.ts";
import { RUNS } from "../../../../scripts/small-runs.ts";
import { captureHeaps } from "../../../../src/diagnose/leaks/capture/capture.ts";
import { classifyHeaps } from "../../../../src/diagnose/leaks/classify/classify.ts";
import { partitionOf } from "../../../../src/diagnose/leaks/retention/measure.ts";
import { UNREACHED } from "../../../../src/diagnose/leaks/retention/partition.ts";
import { Survey } from "../../../../src/diagnose/leaks/survey/survey.ts";
import { Recording } from "../../../../src/diagnose/replay/recording.ts";
import { leaks } from "../../../../src/index.ts";
import { capturing } from "../../../support/capturing.ts";
import { compile, compileText } from "../../../support/compile.ts";
import { w3mOnTable } from "../../../support/debian.ts";
import { LONG } from "../../../support/long.ts";
import { PHOBOS_MODULES, unitTestsOf } from "../../../support/phobos.ts";
import { temporaryDirectory } from "../../../support/run.ts";

const SAMPLES = 8;
/** String routines read whole vectors, and so past the end of a block. */
const VECTOR = 16;

/** Replays the run with a guard on each blamed block, from its collection until it is freed. */
async function usesOfBlamed(recording, heaps) {
  const blamed = new Map();
  const uses = [];
  let guard: Guard;
  const observer = {
    freed: (base) => blamed.delete(base),
    condemned(first, size, count) {
      for (let index = 0; index < count; index++) blamed.delete(first + index * size);
    },
    collectionStarted(number) {
      const heap = heaps.find(({ collection }) => collection === number);
      for (const [node, edge] of heap ? partitionOf(heap).reachedBy.entries() : []) {
        if (edge !== UNREACHED) continue;
        blamed.set(heap.graph.base[node], number);
        guard.cover(heap.graph.base[node], heap.graph.requested[node], Access.ReadWrite);
      }
    },
  };
  const attach = ({ process, collector }) => {
    const shouldTrap = (address, size) => {
      const collection = size < VECTOR && blamed.get(collector.inspector.blockAt(address)?.base);
      if (collection) uses.push({ address, collection });
      return false;
    };
    guard = process.memory.guards.add({ shouldTrap, onTrap() {} });
    return { observers: [observer] };
  };
  await recording.replay({ events: ["freed", "condemned", "collectionStarted"], attach });
  return uses.slice(0, 3);
}

/** Classifies collections from all through the run. */
function audit(options) {
  return capturing({}, async (surroundings) => {
    const [recording, survey] = [new Recording(options, surroundings), new Survey()];
    const collections = await recording.live(survey.instrumentation(), async (session) => {
      await session.run();
      return session.hosted.collector.totals.collections;
    });
    const numbers = Array.from({ length: SAMPLES }, (_, index) =>
      Math.ceil(((index + 1) * collections) / SAMPLES),
    );
    const chosen = [...new Set(collections > 0 ? numbers : [])].flatMap((number) => survey.choose(number));
    const heaps = await classifyHeaps(recording, survey, await captureHeaps(recording, survey, chosen));
    const uses = await usesOfBlamed(recording, heaps);
    recording.dispose();
    const falseBytes = heaps.reduce((sum, heap) => sum + partitionOf(heap).falseBytes, 0);
    return { uses, falseBytes, courses: [...new Set(heaps.map(({ shiftedRun }) => shiftedRun))] };
  });
}

test.each(RUNS.filter(([line]) => (LONG ? line !== "startup" : line.startsWith("mcore"))))(
  "%s never uses a blamed block, and keeps its course when shifted",
  async (line, collectEvery) => {
    const [program, ...args] = line.split(" ");
    expect(await audit({ program, args, collectEvery })).toMatchObject({ uses: [], courses: ["same"] });
  },
);

test.each(LONG ? (["gdc", "ldc"] as const) : (["gdc"] as const))(
  "optimised D from %s never uses a blamed block",
  async (dCompiler) => {
    const program = compile("test/src/diagnose/leaks/closures.d", { dCompiler, flags: ["-O2"] });
    const { uses, courses, falseBytes } = await audit({ program, collectEvery: 211 });
    expect([uses, courses]).toEqual([[], ["same"]]);
    expect(falseBytes).toBeGreaterThan(0);
  },
);

test.each(LONG ? PHOBOS_MODULES.filter((module) => module !== "core.memory") : [])(
  "the tests of %s never use a blamed block",
  async (module) => {
    const options = { program: unitTestsOf(module), cwd: temporaryDirectory(), collectEvery: 97 };
    expect((await audit(options)).uses).toEqual([]);
  },
);

test("w3m, stripped, is kept from freeing by constants in its own data", async () => {
  const options = { ...w3mOnTable(30), collectEvery: 2000 };
  const { result, stdout } = await leaks({ ...options, minBytes: 1 });
  expect(stdout).toContain("Stock");
  expect(result.findings[0].certainty).toBe("proved");
  expect(result.findings[0].holders[0]).toMatchObject({
    module: expect.stringMatching(/w3m$/),
    initial: true,
  });
  if (LONG) expect((await audit(options)).uses).toEqual([]);
});

test("a library's constants that keep little of the heap are a note, unless a threshold is given", async () => {
  // Without debug information, a name that starts with an underscore is taken for libc's.
  const source = `#include <gcemu.h>
    __attribute__((used)) static volatile unsigned _table[4096];
    void *kept;
    int main(void) {
      kept = gc_malloc(32 << 20, GC_NO_SCAN, 0);
      for (unsigned i = 0; i < 4096; i++) _table[i] = i << 20 | 0x2345;
      for (int i = 0; i < 3; i++) gc_malloc(1 << 20, GC_NO_SCAN, 0);
      gc_collect();
    }`;
  const program = compileText(source, { flags: ["-g0"] });
  const [{ status, result, report }, strict] = [
    await leaks({ program }),
    await leaks({ program, minBytes: 1 << 20 }),
  ];
  expect([status, result.findings, strict.status]).toEqual([0, [], 23]);
  expect(result.leaks.notes).toEqual(strict.result.findings);
  expect(report).toContain("These false pointers are no finding");
});
