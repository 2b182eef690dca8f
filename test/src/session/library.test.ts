import { expect, it } from "vitest";
import { GcemuError, run } from "../../../src/index.ts";
import { compileText } from "../../support/compile.ts";
import { native } from "../../support/run.ts";

const mcore = { program: "mcore", args: ["20000"], strace: true, collectEvery: 7 };

it("the same seed gives the same result, and the same trace", async () => {
  const [first, second] = [await run({ ...mcore, seed: 5 }), await run({ ...mcore, seed: 5 })];
  expect({ ...second.result, host: 0 }).toEqual({ ...first.result, host: 0 });
  expect(second.log).toEqual(first.log);
  expect(first.result.gc?.collections).toBeGreaterThan(1);
});

it("other seeds give other addresses and schedules", async () => {
  const logs = [];
  for (const seed of [1, 2, 3]) logs.push((await run({ ...mcore, seed })).log);
  const firstMapping = (log: string[]) => log.find((line) => line.includes("mmap2"));
  const orderOfThreads = (log: string[]) => log.map((line) => line.match(/pid +\d+/)?.[0]).join();
  expect(new Set(logs.map(firstMapping)).size).toBe(3);
  expect(new Set(logs.map(orderOfThreads)).size).toBeGreaterThan(1);
});

it("captures input, output and the status", async () => {
  const program = compileText(`#include <stdio.h>
    int main(int count, char **args) {
      for (int c; (c = getchar()) != EOF;) putchar(c + 1);
      fputs(args[1], stderr);
      return 3;
    }`);
  expect(await run({ program, args: ["é"], stdin: "HAL" })).toMatchObject({
    status: 3,
    stdout: "IBM",
    stderr: "é",
    result: { exit: { code: 3, signal: null }, gc: null },
  });
});

it("an abort ends a run that would never end", async () => {
  const program = compileText("int main(void) { for (;;); }");
  const { status, result } = await run({ program, signal: AbortSignal.timeout(50) });
  expect({ status, stopped: result.exit.stopped }).toEqual({ status: 130, stopped: "interrupted" });
});

it.each([
  [{ program: "no-such-guest" }, 127, /neither a file nor a bundled guest/],
  [{ program: "startup", seed: -1 }, 125, /seed must be a whole number/],
  [{ program: "startup", gc: "boehm" }, 125, /gc must be one of/],
  [{ program: "startup", gcOptions: "frok" }, 125, /frok.*fork/],
  [{ program: "startup", colectEvery: 3 }, 125, /no option colectEvery/],
  [{}, 125, /program must be a string/],
])("rejects %j", async (options, status, message) => {
  const error = await run(options).catch((error) => error);
  expect(error).toBeInstanceOf(GcemuError);
  expect(error).toMatchObject({ status, message: expect.stringMatching(message) });
});

it("two hundred runs in one process neither fail nor grow it", () => {
  const script = `
    import { run } from "./dist/index.js";
    const sizes = [];
    for (let seed = 1; seed <= 200; seed++) {
      const { status } = await run({ program: "voronoi", args: ["-n", "64"], collectEvery: 1000, seed });
      if (status !== 0) process.exit(1);
      if (seed % 50 === 0) { gc(); await new Promise(setImmediate); gc(); sizes.push(process.memoryUsage().rss); }
    }
    console.log((sizes[3] - sizes[1]) / 2 ** 20);`;
  // Left to itself, glibc's malloc keeps up to 130 MiB of freed tables for a while, which would hide a leak.
  const env = { MALLOC_MMAP_THRESHOLD_: "131072" };
  const flags = ["--expose-gc", "--input-type=module", "-e", script];
  const { status, stdout, stderr } = native(process.execPath, flags, { env });
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  // V8 enlarges its own heap during the first hundred. One run that stayed would hold several MiB.
  expect(Number(stdout)).toBeLessThan(50);
});
