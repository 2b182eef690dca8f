import { describe, expect, it } from "vitest";
import { check, run } from "../../../src/index.ts";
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

const scenes = (...args: string[]) => ({ program: guest("scenes.d"), args });

it("a collector that the program registers is refused", async () => {
  await expect(run(scenes("--DRT-gcopt=gc:mine"))).rejects.toThrow(/gc:mine.*--gc own/);
});

it.each([
  ["smallChurn", ""],
  ["largeChurn", ""],
  ["growingChurn", ""],
  ["growingChurn", "heapSizeFactor:1.2 incPoolSize:512K"],
  ["smallChurn", "initReserve:4 minPoolSize:2"],
])("%s collects as often, in as large a heap, as with the real collector: %s", async (scene, gcopt) => {
  const options = scenes(scene, `--DRT-gcopt=${gcopt}`);
  expect(await outputOf(options)).toBe(await outputOf({ ...options, gc: "own" }));
});

it("only the registers that druntime spills are roots, and none of a thread that has detached", async () => {
  const expected = "xmm7 is finalized\ndetaching\nesi is finalized\n";
  expect(await outputOf({ ...scenes("registers"), gc: "own" })).toBe(expected);
  expect(await outputOf(scenes("registers"))).toBe(expected);
});

it.each([undefined, "cdgc"] as const)("the heap stays a few times what is live, under %s", async (gc) => {
  const { stdout, result } = await run({ ...scenes("keepsRoomForMalloc"), gc });
  expect(stdout).toBe("there is room\n");
  expect(result.gc?.peakHeapBytes).toBeLessThan(5.5 * (64 << 20));
});

it.each([
  ["blocksSignals", /thread \d+ blocks SIGUSR1.*would hang/, "", 124],
  [
    "collectsOnOwnStack",
    /a stack that druntime does not know.*would crash/,
    "still on the coroutine's stack",
    139,
  ],
  ["unmapsRange", /GC.addRange.*would crash/, "", 139],
])("%s gets a warning where the real collector fails", async (scene, warning, output, realStatus) => {
  const { status, warnings, stdout } = await run(scenes(scene));
  expect([status, warnings, stdout.split("\n")[0]]).toEqual([0, [expect.stringMatching(warning)], output]);
  expect((await run({ ...scenes(scene), gc: "own" })).status).toBe(realStatus);
});

describe("a weak reference that revives its target", () => {
  const WHOLE = "every listener in use was whole\n";
  const program = () => guest("signals.d", { flags: ["-O2"] });

  it.each([undefined, "own"] as const)("is safe under %s", async (gc) => {
    expect(await outputOf({ program: program(), gc })).toBe(WHOLE);
  });

  it.each([{}, { gc: "cdgc" }, { args: ["--DRT-gcopt=fork:1"] }] as const)(
    "is no finding of check, with %j",
    async (options) => {
      const { status, stdout, warnings } = await check({ program: program(), ...options });
      expect([status, stdout]).toEqual([0, WHOLE]);
      expect(/not in a fork/.test(warnings.join())).toBe(Object.keys(options).length > 0);
    },
  );

  it.each([{ gc: "cdgc" }, { gcOptions: "fork" }, { args: ["--DRT-gcopt=fork:1"] }] as const)(
    "is broken by the fork, which %j asks for",
    async (options) => {
      expect((await run({ program: program(), ...options })).stdout).toMatch(/destroyed while in use/);
    },
  );
});
