// Whole programs on both engines.

import { cpSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { ENGINES } from "../../emu/cpu/engines.ts";
import { packagePath } from "../../emu/package-root.ts";
import { RUNS } from "../../scripts/small-runs.ts";
import { check, leaks, run } from "../../src/index.ts";
import { guest, outputOf } from "../src/runtime/hosting.ts";
import { compile, compileText } from "../support/compile.ts";
import { LONG } from "../support/long.ts";
import { gcemu, native, temporaryDirectory } from "../support/run.ts";
import { lacks, need, SYSROOT } from "../support/tools.ts";

async function expectSameOutput(options) {
  expect(await outputOf({ ...options, engine: "unicorn" })).toBe(await outputOf(options));
}

describe.skipIf(lacks("unicorn"))("on Unicorn", () => {
  it.each(RUNS.filter(([line]) => line !== "startup"))("%s prints the same", async (line, collectEvery) => {
    const [program, ...args] = line.split(" ");
    await expectSameOutput({ program, args, collectEvery, gc: "cdgc", gcOptions: "mem_stomp" });
  });

  it.each([
    ["boehm-api.c", { flags: ["-O1", "-lgc"] }],
    ["precise.d", { dCompiler: "ldc" }],
  ] as const)("%s prints the same", (name, build) => expectSameOutput({ program: guest(name, build) }));

  const slow = [
    ["language.d", { dCompiler: "ldc", dynamic: true }, "basic"],
    ["api.c", {}, "naive"],
    ["thread-roots.c", {}, "cdgc"],
    ["language.d", {}, "own"],
    ["concurrency.d", { flags: ["-O2"] }, "cdgc"],
    ["boehm-roots.c", { flags: ["-O1", "-lgc"], dynamic: true }, "basic"],
    ["rewire.c", { flags: ["-DBOEHM", "-O1", "-lgc"] }, "own"],
  ] as const;
  it.each(LONG ? slow : [])("%s built with %j prints the same under %s", (name, build, gc) =>
    expectSameOutput({ program: guest(name, build), gc, sysroot: SYSROOT }),
  );

  it("a run repeats from its seed", async () => {
    const outcome = async (seed) => {
      const { result } = await run({
        program: "mcore",
        args: ["1500"],
        engine: "unicorn",
        collectEvery: 5,
        seed,
      });
      return { ...result, seed: 0, options: {}, host: {} };
    };
    const first = await outcome(1);
    expect(await outcome(1)).toEqual(first);
    expect(await outcome(2)).not.toEqual(first);
  });

  it.each([
    ["check", check, "guest/examples/freed/c/dead-chain.c"],
    ["leaks", leaks, "guest/examples/retained/stale-stack.c"],
  ])("%s names the same cause", async (_, diagnose, source) => {
    const program = compile(source, { libc: "musl" });
    const causes = async (engine) => {
      const { result } = await diagnose({ program, engine });
      return result.findings.map((finding) => ({ ...finding, repeat: undefined }));
    };
    const expected = await causes("wasm");
    expect(expected).not.toEqual([]);
    expect(await causes("unicorn")).toEqual(expected);
  });
});

describe.each(ENGINES)("on the %s engine", (engine) => {
  it("a signal frame holds the vector registers", async () => {
    if (engine === "unicorn") need("unicorn");
    const program = compile("test/guest/vectors.c", { flags: ["-msse2"] });
    expect((await outputOf({ program, engine })).split("\n")).toEqual([
      "frame: xmm3 33, mxcsr 7f80, st0 exponent 4002",
      "handler: mxcsr 1f80",
      "after: xmm3 33, xmm4 44, mxcsr 7f80, st0 8",
      "",
    ]);
  });

  it("AVX raises SIGILL, with the instruction, its function and the flag that avoids it", async () => {
    if (engine === "unicorn") need("unicorn");
    const source = "float x; void twice(void) { x += x; } int main(void) { twice(); }";
    const program = compileText(source, { flags: ["-mavx", "-mfpmath=sse"] });
    const { status, ending } = await run({ program, engine });
    expect(status).toBe(128 + 4);
    expect(ending[0]).toMatch(/SIGILL in twice: `vmovss xmm0, .*` at 0x\w+\. It needs AVX.* -mno-avx/);
  });
});

describe("--engine unicorn says what to install, and the default engine works", () => {
  function expectRefusal(command, advice) {
    expect(command(["run", "--engine", "unicorn", "startup"])).toMatchObject({
      status: 125,
      stderr: expect.stringContaining(advice),
    });
    expect(command(["run", "startup"]).status).toBe(0);
  }

  it("without the library", () => {
    need("unicorn");
    const env = { GCEMU_LIBUNICORN: "/absent/libunicorn.so.2" };
    expectRefusal((args) => gcemu(args, { env }), "apt install libunicorn2");
  });

  it("without koffi", () => {
    const copy = temporaryDirectory();
    for (const part of ["package.json", "bin", "dist", "guest"]) {
      cpSync(packagePath(part), join(copy, part), { recursive: true });
    }
    mkdirSync(join(copy, "node_modules"));
    for (const name of readdirSync(packagePath("node_modules")).filter((name) => name !== "koffi")) {
      symlinkSync(packagePath("node_modules", name), join(copy, "node_modules", name));
    }
    const command = (args) =>
      native(process.execPath, [join(copy, "bin/gcemu.js"), ...args], { env: { NODE_PATH: "" } });
    expectRefusal(command, "npm install koffi");
  });
});
