import { expect, it } from "vitest";
import { compile } from "../../../support/compile.ts";
import { LONG } from "../../../support/long.ts";
import { NEWEST_SYSROOT } from "../../../support/newest.ts";
import { dCase } from "./d-cases.ts";
import { compareWithOwn } from "./harness.ts";

const CASES = LONG ? 700 : 50;

const GDC = { dCompiler: "gdc" } as const;
const LDC = { dCompiler: "ldc" } as const;
const NEWEST_GDC = { ...GDC, newest: true };
const NEWEST_LDC = { ...LDC, newest: true };

const SETTINGS = [
  { build: GDC, gcopt: "" },
  { build: NEWEST_LDC, gcopt: "" },
  { build: GDC, gcopt: "gc:precise minPoolSize:64K incPoolSize:64K" },
  { build: NEWEST_LDC, gcopt: "gc:precise", gc: "basic" },
  ...(LONG
    ? [
        { build: LDC, gcopt: "initReserve:8", gcOptions: "lazy_sweep" },
        { build: GDC, gcopt: "fork:1" },
        { build: NEWEST_GDC, gcopt: "minPoolSize:128K incPoolSize:0 heapSizeFactor:1.1" },
        { build: { ...NEWEST_LDC, dynamic: true }, gcopt: "cleanup:none", gc: "cdgc" },
      ]
    : []),
] as const;

it.each(SETTINGS.map((settings, index) => [settings, index] as const))(
  "the same blocks live and die as under druntime's collector: %j",
  async ({ build, gcopt, ...collector }, index) => {
    const options = {
      program: compile("test/src/runtime/oracle/driver.d", build),
      args: [`--DRT-gcopt=${gcopt}`],
      sysroot: "dynamic" in build ? NEWEST_SYSROOT : undefined,
      ...collector,
    };
    const cases = Array.from({ length: CASES }, (_, number) => dCase(index * CASES + number));
    const { differences, repeated, expected } = await compareWithOwn(options, cases);
    expect(differences).toEqual([]);
    // Stray words are rare. Many repeats would mean a difference that shows only in a heap with a history.
    expect(repeated).toBeLessThanOrEqual(CASES / 25);
    expect(new Set(expected).size).toBeGreaterThan(0.99 * CASES);
  },
);
