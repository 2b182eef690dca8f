import { expect, it } from "vitest";
import { compile } from "../../../support/compile.ts";
import { LONG } from "../../../support/long.ts";
import { SYSROOT } from "../../../support/tools.ts";
import { boehmCase } from "./boehm-cases.ts";
import { compareWithOwn } from "./harness.ts";

const CASES = LONG ? 1250 : 60;

/** Rare cases that the quick set would miss: a premarked block that is scanned anyway, and an offset of 17. */
const RARE = [
  "1 1 b 13 79 1 0 b 13 52 1 0 b 18 52 0 0 p 2 12 0 0 p 2 6 2 1 p 1 12 0 0 p 2 6 0 0 r 16 2 0 1",
  "1 1 b 0 32 1 0 b 0 115 0 0 p 1 3 0 0 r 16 1 0 0 r 17 1 0 0",
  "1 0 b 0 17 1 0 b 0 4086 0 0 b 0 1143 0 0 f 1 2 -1 0 f 2 1 0 4",
];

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
    const cases = [...Array.from({ length: CASES }, (_, index) => boehmCase(first + index)), ...RARE];
    const options = { program, args: [`${interior}`], gc, sysroot: SYSROOT, env: { GC_MARKERS: "1" } };
    const { differences, repeated, expected } = await compareWithOwn(options, cases);
    expect(differences).toEqual([]);
    // A fault that needs the earlier cases would vanish when its case is repeated alone.
    expect(repeated).toBeLessThanOrEqual(1 + CASES / 50);
    expect(new Set(expected).size).toBeGreaterThan(0.99 * CASES);
  },
  1_200_000,
);
