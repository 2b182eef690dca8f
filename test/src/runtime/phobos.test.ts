import { describe, expect, it } from "vitest";
import { run } from "../../../src/index.ts";
import { shellSysroot } from "../../support/busybox.ts";
import { LONG } from "../../support/long.ts";
import { NEWEST_MODULES, newestUnitTestsOf, PHOBOS_MODULES, unitTestsOf } from "../../support/phobos.ts";
import { temporaryDirectory } from "../../support/run.ts";

/** So that the modules that allocate least still collect, and those that allocate most still finish. */
const COLLECTIONS = 100;

async function expectToPass(options: Parameters<typeof run>[0]) {
  const surroundings = { cwd: temporaryDirectory(), env: { HOME: "/tmp", PATH: "/bin" } };
  const allocations = (await run({ ...options, ...surroundings })).result.gc?.allocations ?? 0;
  const forced = await run({
    ...options,
    ...surroundings,
    collectEvery: Math.ceil(allocations / COLLECTIONS),
  });
  expect([forced.stdout, forced.stderr, ...forced.ending].join("\n")).toMatch(
    /[12] modules passed unittests/,
  );
  expect(forced.status).toBe(0);
  expect(forced.result.gc?.collections).toBeGreaterThan(1);
}

describe.each(PHOBOS_MODULES)("%s passes its own tests", (module) => {
  it.each([
    ["basic", "conservative"],
    ["cdgc", "conservative"],
    ["cdgc", "conservative=0"],
    ["immix", "conservative=0:verify"],
  ] as const)("under %s, %s", (gc, gcOptions) =>
    expectToPass({ program: unitTestsOf(module), gc, gcOptions }),
  );
});

it.each(LONG ? ["std.process", "std.zip"] : ["std.process"])(
  "%s passes its own tests, which start other programs",
  (module) => expectToPass({ program: unitTestsOf(module), sysroot: shellSysroot() }),
);

it.each(NEWEST_MODULES)("%s of the newest LDC passes its own tests", (module) =>
  expectToPass({ program: newestUnitTestsOf(module) }),
);
