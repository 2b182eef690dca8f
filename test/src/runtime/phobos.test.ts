import { describe, expect, it } from "vitest";
import { run } from "../../../src/index.ts";
import { PHOBOS_MODULES, unitTestsOf } from "../../support/phobos.ts";
import { temporaryDirectory } from "../../support/run.ts";

/** So that the modules that allocate least still collect, and those that allocate most still finish. */
const COLLECTIONS = 100;

describe.each(PHOBOS_MODULES)("%s passes its own tests", (module) => {
  it.each([
    ["basic", "conservative"],
    ["cdgc", "conservative"],
    ["cdgc", "conservative=0"],
    ["immix", "conservative=0:verify"],
  ] as const)("under %s, %s", async (gc, scanning) => {
    const options = { program: unitTestsOf(module), gc, cwd: temporaryDirectory(), env: { HOME: "/tmp" } };
    const allocations = (await run(options)).result.gc?.allocations ?? 0;
    const collectEvery = Math.ceil(allocations / COLLECTIONS);
    const forced = await run({ ...options, gcOptions: scanning, collectEvery });
    expect([forced.stdout, forced.stderr, ...forced.ending].join("\n")).toContain(
      "1 modules passed unittests",
    );
    expect(forced.status).toBe(0);
    expect(forced.result.gc?.collections).toBeGreaterThan(1);
  });
});
