import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { check, run } from "../../../src/index.ts";
import { temporaryDirectory } from "../../support/run.ts";
import { guest } from "./hosting.ts";

/** A stripped copy of an executable, which links to its debug file. */
function split(original: string) {
  const directory = temporaryDirectory();
  const [program, debugFile] = [join(directory, "app"), join(directory, "app.debug")];
  execFileSync("objcopy", ["--only-keep-debug", original, debugFile]);
  execFileSync("objcopy", ["--strip-all", `--add-gnu-debuglink=${debugFile}`, original, program]);
  return { program, debugFile };
}

describe.each([
  ["druntime", "gcopt.d", { dynamic: true, flags: ["-static-libphobos"] }],
  ["druntime", "gcopt.d", {}],
  ["Boehm", "rewire.c", { dynamic: true, flags: ["-DBOEHM", "-Wl,-Bstatic", "-lgc", "-Wl,-Bdynamic"] }],
])("a stripped program with a static %s: %s, %j", (runtime, source, build) => {
  const limit = { maxInstructions: 3_000_000 };

  it("is hosted by the symbols of its debug file", async () => {
    const { result } = await run({ program: split(guest(source, build)).program, ...limit });
    expect(result).toMatchObject({ runtime, opaque: false, gc: { collector: "cdgc" } });
  });

  it("is told that it is stripped, if it has none", async () => {
    const { program, debugFile } = split(guest(source, build));
    rmSync(debugFile);
    expect((await run({ program, ...limit })).result).toMatchObject({ runtime: null, opaque: true });
    await expect(check({ program })).rejects.toThrow(/stripped.*without -s/);
  });
});

it("a stripped program with a shared runtime is hosted", async () => {
  const { result } = await run({ program: guest("gcopt.d", { dynamic: true, flags: ["-s"] }) });
  expect(result).toMatchObject({ runtime: "druntime", opaque: false });
});
