// Immix and the pool collectors' options on the real machine, with its threads, page faults and clocks.
import { expect, test } from "vitest";
import { type RunOptions, run } from "../../../src/index.ts";
import { compile } from "../../support/compile.ts";
import { gcemu } from "../../support/run.ts";

const play = (scene: string, gcOptions: string) =>
  run({ program: compile("test/src/gc/guests/immix.c"), args: [scene], gc: "immix", gcOptions });

async function trees(options: Partial<RunOptions>, args = "-d 12 40 4") {
  const { status, result, warnings } = await run({ program: "mtree", args: args.split(" "), ...options });
  expect([status, ...warnings]).toEqual([0]);
  return { ...result, host: undefined };
}

test("a block's interior pointer, weak pointer and finalizer follow it", async () => {
  const { stdout, result } = await play("move", "defrag=always");
  expect([stdout, result.gc?.blocksMoved]).toEqual(["moved 1, followed 1, value 42\nfinalized 42\n", 1]);
});

test.each(["pipe", "fork"])("a pointer that a system call wrote keeps a young block (%s)", async (scene) => {
  const { stdout, log } = await play(scene, "generational:verbose");
  expect(stdout).toBe("finalized 0\nfinalized 7\n");
  expect(log.filter((line) => line.includes("minor")).length).toBeGreaterThan(2);
});

test.each(["basic", "cdgc", "immix"] as const)(
  "parallel markers of %s use the processors, repeatably",
  async (gc) => {
    const timeOf = async (markers: number, cpus: number) => {
      const gcOptions = `mark=stack:mark_threads=${markers}:min_free=30:verify${gc === "cdgc" ? ":eager_alloc=0" : ""}`;
      const result = await trees({ gc, gcOptions, cpus }, "-d 14 100 1");
      if (markers > 1 && cpus > 1)
        expect(await trees({ gc, gcOptions, cpus }, "-d 14 100 1")).toEqual(result);
      return Number(result.gc?.maxPauseNs);
    };
    const [alone, together, crowded] = [await timeOf(1, 4), await timeOf(4, 4), await timeOf(4, 1)];
    expect(together).toBeLessThan(0.8 * alone);
    expect(crowded).toBeGreaterThan(0.9 * alone);
  },
);

test("under the fork, reversal copies the pages of the live heap", async () => {
  const peakWith = async (mark: string) =>
    (await trees({ gc: "cdgc", gcOptions: `eager_alloc=0:mark=${mark}` }, "-d 14 300 1")).peakResidentBytes;
  // The kept tree has 32,767 nodes of 32 bytes.
  expect((await peakWith("reversal")) - (await peakWith("stack"))).toBeGreaterThan(1_000_000);
});

test.each([
  ["basic", "thread_local:size_classes=type:min_free=20"],
  ["cdgc", "thread_local:mark_threads=3:lazy_sweep"],
  ["immix", "generational:defrag=always:mark=reversal"],
] as const)("threads that allocate at once keep their trees under %s, %s", async (gc, options) => {
  for (const seed of [1, 2]) {
    const result = await trees({ gc, gcOptions: `${options}:verify`, seed }, "-d 10 200 4");
    expect(result.gc?.collections).toBeGreaterThan(0);
  }
});

test("options that cannot go together are refused by name", () => {
  expect(gcemu(["run", "--gc-opts", "mark=reversal:mark_threads=2", "startup"])).toMatchObject({
    status: 125,
    stderr: expect.stringMatching(/^gcemu: .*mark_threads=2 cannot go with mark=reversal.*\n$/),
  });
});
