import { describe, expect, it } from "vitest";
import { SYSROOT } from "../../support/tools.ts";
import { guest, nativeOutput, outputOf, seeds } from "./hosting.ts";

describe.each([
  { dCompiler: "gdc", dynamic: false },
  { dCompiler: "gdc", dynamic: true },
  { dCompiler: "ldc", dynamic: false },
  { dCompiler: "ldc", dynamic: true },
] as const)("built by $dCompiler, dynamic: $dynamic", (build) => {
  it.each([
    ["basic", ""],
    ["cdgc", "mem_stomp"],
    ["cdgc", "conservative=0"],
  ] as const)("D behaves as with its real collector, under %s %s", async (gc, gcOptions) => {
    const sysroot = build.dCompiler === "ldc" ? SYSROOT : undefined;
    const output = await outputOf({ program: guest("language.d", build), gc, gcOptions, sysroot });
    expect(output).toBe(nativeOutput("language.d"));
  });
});

it.each(["basic", "cdgc", "own"] as const)(
  "threads, fibers and messages print what they do natively, under %s",
  async (gc) => {
    const build = { flags: ["-O2"] };
    const expected = nativeOutput("concurrency.d", build);
    for (const seed of seeds(2)) {
      const collectEvery = gc === "own" ? undefined : 500 + seed;
      expect(await outputOf({ program: guest("concurrency.d", build), gc, seed, collectEvery })).toBe(
        expected,
      );
    }
  },
);
