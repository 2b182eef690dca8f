import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { run } from "../../../src/index.ts";
import { LONG } from "../../support/long.ts";
import { NEWEST_SYSROOT } from "../../support/newest.ts";
import { temporaryDirectory } from "../../support/run.ts";
import { SYSROOT } from "../../support/tools.ts";
import { guest, outputOf } from "./hosting.ts";

const NEWEST_LDC = { dCompiler: "ldc", newest: true } as const;
const BUILDS = [
  { dCompiler: "gdc" },
  NEWEST_LDC,
  { dCompiler: "gdc", newest: true, dynamic: true },
  ...(LONG
    ? [{ dCompiler: "ldc" }, { dCompiler: "gdc", newest: true }, { ...NEWEST_LDC, dynamic: true }]
    : []),
] as const;

const sysrootOf = (build) => (build.newest ? NEWEST_SYSROOT : SYSROOT);

/** The output of some scenes, which must be the same as with the real collector. */
async function agreedOutput(options: Parameters<typeof run>[0]) {
  const output = await outputOf(options);
  expect(output).toBe(await outputOf({ ...options, gc: "own" }));
  return output;
}

/** A copy of an executable, changed by objcopy. */
function edited(program: string, ...edits: string[]) {
  const copy = join(temporaryDirectory(), "edited");
  execFileSync("objcopy", [...edits, program, copy]);
  return copy;
}

describe.each(BUILDS)("built with %j", (build) => {
  const scenes = (...args: string[]) => ({
    program: guest("scenes.d", build),
    args,
    sysroot: sysrootOf(build),
  });

  it("appends, errors and the collection at exit are the real ones", async () => {
    const output = await agreedOutput(scenes("append", "cache", "errors", "atExit"));
    expect(output).toContain("reused: 1, mistaken for an array: 0\nMemory allocation failed");
    expect(output.includes("thread-local is finalized")).toBe(!("newest" in build));
  });

  it("a finalizer may not allocate", async () => {
    expect(await outputOf(scenes("allocatesInFinalizer"))).toBe("Invalid memory operation\n");
  });

  it("no call reaches the collector object", async () => {
    const { status, ending } = await run(scenes("usesProxy"));
    expect([status, ending[0]]).toEqual([
      125,
      expect.stringMatching(/collect on druntime's collector.*--gc own/),
    ]);
  });
});

it.each(LONG ? BUILDS.slice(1) : [NEWEST_LDC])(
  "the language behaves as with the real collector: %j",
  (build) => agreedOutput({ program: guest("language.d", build), sysroot: sysrootOf(build) }),
);

describe("the symbols that a linker drops", () => {
  const without = (program: string, ...names: string[]) =>
    edited(program, "--wildcard", ...names.map((name) => `--strip-symbol=${name}`));

  it("DMD's do not matter: the cache of appends is still purged", async () => {
    const dropped = ["thread_processGCMarks", "*processGCMarks*", "onOutOfMemoryError", "gc_*Proxy"];
    const output = await agreedOutput({ program: without(guest("scenes.d"), ...dropped), args: ["cache"] });
    expect(output).toBe("reused: 1, mistaken for an array: 0\n");
  });

  it("a program that never reserves or shrinks an array still has its lengths kept", async () => {
    const dropped = ["gc_getArrayUsed", "gc_shrinkArrayUsed", "onOutOfMemoryErrorNoGC"];
    await agreedOutput({
      program: without(guest("scenes.d", NEWEST_LDC), ...dropped),
      args: ["cache", "errors"],
    });
  });

  it("without the thread methods it is 2.111, whose large arrays move rather than grow", async () => {
    const program = without(
      guest("scenes.d", NEWEST_LDC),
      "*ProtoGC10initThread*",
      "*ProtoGC13cleanupThread*",
    );
    // As the real collector of DMD 2.111 has it.
    expect(await outputOf({ program, args: ["append"] })).toContain("511:1019 1019:2043 2043:4091 \n");
  });

  it.each([
    [["--strip-symbol=gc_malloc"], /druntime 2\.100 to 2\.108, but not its gc_malloc.*link time.*--gc own/],
    [["--wildcard", "--strip-symbol=*ProtoGC*"], /druntime from before 2\.100.*2\.100 to 2\.113.*--gc own/],
    [
      ["--add-symbol=_D4core8internal2gc4impl5protoQo7ProtoGC7compactMFZv=.text:0,function,global"],
      /druntime from after 2\.113, whose collector's compact.*--gc own/,
    ],
  ])("a runtime that cannot be hosted is refused before it runs: %j", async (edits, message) => {
    const program = edited(guest("scenes.d"), ...edits);
    await expect(run({ program })).rejects.toThrow(message);
    expect((await run({ program, gc: "own" })).status).toBe(0);
  });
});
