import { describe, expect, it } from "vitest";
import { run } from "../../../../src/index.ts";
import { compileText } from "../../../support/compile.ts";
import { SYSROOT } from "../../../support/tools.ts";
import { guest, nativeOutput, outputOf, seeds } from "../hosting.ts";

const flags = ["-O1", "-lgc"];

describe.each([
  ["boehm-api.c", flags],
  ["boehm-api.c", ["-DGC_DEBUG", ...flags]],
  ["boehm-roots.c", flags],
  ["boehm-classes.cpp", ["-lgctba", ...flags]],
])("%s with %j prints what it does with the real collector", (name, flags) => {
  it.each([
    ["basic", false],
    ["cdgc", false],
    ["cdgc", true],
  ] as const)("under %s, dynamic: %s", async (gc, dynamic) => {
    const program = guest(name, { flags, dynamic });
    expect(await outputOf({ program, gc, sysroot: SYSROOT })).toBe(nativeOutput(name, { flags }));
  });
});

it.each(["basic", "cdgc", "own"] as const)("threads print what they do natively, under %s", async (gc) => {
  const build = { flags: ["-DBOEHM", ...flags] };
  const expected = nativeOutput("rewire.c", build);
  for (const seed of seeds(2)) {
    const program = guest("rewire.c", { ...build, dynamic: seed % 2 === 1 });
    expect(await outputOf({ program, gc, seed, sysroot: SYSROOT })).toBe(expected);
  }
});

it("--gc own leaves the real collector in place, with its own signals", async () => {
  const program = guest("rewire.c", { flags: ["-DBOEHM", ...flags] });
  const { result, log } = await run({ program, gc: "own", strace: true });
  expect(result).toMatchObject({ runtime: "Boehm", gc: null });
  expect(log.join("\n")).toContain("--- SIGPWR");
});

describe("a static program with another version of the collector", () => {
  const withVersion = (version: string) =>
    compileText(`#include <stdio.h>
      const unsigned GC_version = ${version};
      unsigned GC_get_version(void) { return GC_version; }
      void GC_init(void) {}
      void GC_generic_malloc(void) {}
      int main(void) { printf("%x", GC_get_version()); }`);

  it("gets its own library's version, if that is an 8.2", async () => {
    const { stdout, result } = await run({ program: withVersion("0x08020c") });
    expect([stdout, result.gc?.collector]).toEqual(["8020c", "cdgc"]);
  });

  it("is refused if it is later", async () => {
    await expect(run({ program: withVersion("0x080400") })).rejects.toThrow(/collector 8\.4 .*--gc own/);
  });
});

describe("a static, stripped program", () => {
  const stripped = () => guest("rewire.c", { flags: ["-s", "-DBOEHM", ...flags] });

  it("runs with its own collector", async () => {
    expect(await run({ program: stripped() })).toMatchObject({
      status: 0,
      result: { gc: null, opaque: true },
    });
  });

  it("cannot be given a collector by name", async () => {
    await expect(run({ program: stripped(), gc: "basic" })).rejects.toThrow(/is stripped/);
  });
});
