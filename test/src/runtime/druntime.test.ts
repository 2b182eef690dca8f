import { describe, expect, it } from "vitest";
import { run } from "../../../src/index.ts";
import { native } from "../../support/run.ts";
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

describe.each([false, true])("gcopt, dynamic: %s", (dynamic) => {
  it.each([[[]], [["--DRT-gcopt=disable:0 cleanup:finalize"]], [["--", "--DRT-gcopt=disable:0"]]])(
    "acts as it does natively, with the arguments %j",
    async (args) => {
      const { stdout } = native(guest("gcopt.d", { native: true }), args);
      expect(await outputOf({ program: guest("gcopt.d", { dynamic }), args })).toBe(stdout);
    },
  );
});

it("warns of a gcopt setting that only the real collector has", async () => {
  const { warnings } = await run({ program: guest("gcopt.d"), args: ["--DRT-gcopt=parallel:2"] });
  expect(warnings).toEqual([expect.stringMatching(/parallel:2.*--gc own/)]);
});

it.each(["gdc", "ldc"] as const)(
  "with conservative=0, %s's integer fields keep nothing",
  async (dCompiler) => {
    const program = guest("precise.d", { dCompiler });
    const places = ["class", "struct", "array", "large array", "associative array"];
    const fates = (ofInteger: string) =>
      places.map((place) => `${place}: pointer lives, integer ${ofInteger}\n`).join("");
    expect(await outputOf({ program })).toBe(fates("lives"));
    const real = await run({ program, gc: "own", args: ["--DRT-gcopt=gc:precise"] });
    expect(real.stdout).toBe(fates("dies"));
    expect(await outputOf({ program, gcOptions: "conservative=0" })).toBe(real.stdout);
  },
);
