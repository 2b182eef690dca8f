import { expect, it } from "vitest";
import { compile } from "../../../support/compile.ts";
import { LONG } from "../../../support/long.ts";
import { SYSROOT } from "../../../support/tools.ts";
import { boehmCase } from "./boehm-cases.ts";
import { compareWithOwn } from "./harness.ts";

const CASES = LONG ? 1250 : 60;

it.each([
  { interior: 1, gc: undefined, first: 0 },
  { interior: 0, gc: undefined, first: 10_000 },
  { interior: 1, gc: "naive", first: 20_000 },
  { interior: 0, gc: "cdgc", first: 30_000 },
] as const)(
  "the same blocks live and die as under Boehm's own collector, with interior pointers $interior, under $gc",
  async ({ interior, gc, first }) => {
    const program = compile("test/src/runtime/oracle/boehm-driver.c", {
      flags: ["-O1", "-lgc"],
      dynamic: true,
    });
    const cases = Array.from({ length: CASES }, (_, index) => boehmCase(first + index));
    const options = { program, args: [`${interior}`], gc, sysroot: SYSROOT, env: { GC_MARKERS: "1" } };
    const { differences, repeated, expected } = await compareWithOwn(options, cases);
    expect(differences).toEqual([]);
    // A fault that needs the earlier cases would vanish when its case is repeated alone.
    expect(repeated).toBeLessThanOrEqual(1 + CASES / 50);
    expect(new Set(expected).size).toBe(CASES);
  },
  1_200_000,
);
