import { readdirSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { RUNS } from "../../scripts/small-runs.ts";
import { check, run } from "../../src/index.ts";
import { compile, sourceFile } from "../support/compile.ts";
import { LONG } from "../support/long.ts";
import { gcemuJson, qemu } from "../support/run.ts";

it("every benchmark is run here", () => {
  const sources = readdirSync("guest/bench").filter((file) => file.endsWith(".c"));
  expect(RUNS.map(([line]) => `${line.split(" ")[0]}.c`).sort()).toEqual(sources.sort());
});

const ALLOCATING = RUNS.filter(([line]) => line !== "startup");

// mem_stomp overwrites what is freed, so a premature free shows at once.
describe.each(["basic", "cdgc", "naive"])("with frequent collections by %s", (collector) => {
  it.each(ALLOCATING)("%s prints what it does with no collector under qemu", (line, every) => {
    const [name, ...args] = line.split(" ");
    const options = ["-q", "--gc", collector, "--gc-opts", "mem_stomp", "--collect-every", `${every}`];
    const { stdout } = qemu(`guest/bin/${name}`, args);
    const { json, ...outcome } = gcemuJson(["run", ...options, name, ...args]);
    expect(outcome).toMatchObject({ status: 0, stdout, stderr: "" });
    expect(json.gc.collections).toBeGreaterThan(1);
  });
});

const DESIGNS = [
  "immix defrag=always:mem_stomp",
  "cdgc size_classes=type:thread_local:mark=reversal:bitmaps=lean:commit",
  "immix generational:mark_threads=3",
  "basic size_classes=exact:mark_threads=2:commit=0",
];

describe.each(LONG ? DESIGNS : DESIGNS.slice(0, 2))("with frequent collections by %s", (design) => {
  const [gc, options] = design.split(" ");
  it.each(ALLOCATING)("%s prints what it does with no collector under qemu", async (line, collectEvery) => {
    const [program, ...args] = line.split(" ");
    const { stdout } = qemu(`guest/bin/${program}`, args);
    const outcome = await run({ program, args, gc, gcOptions: `${options}:verify`, collectEvery });
    expect(outcome).toMatchObject({ status: 0, stdout, stderr: "" });
  });
});

it.each(ALLOCATING)("check finds nothing in %s", async (line, collectEvery) => {
  const [program, ...args] = line.split(" ");
  const { status, result } = await check({ program, args, collectEvery });
  expect([result.findings, status]).toEqual([[], 0]);
});

it("bigarr allocates two holders, and in each round their objects and one array", () => {
  expect(gcemuJson(["run", "bigarr", "3", "20000"]).json.gc.allocations).toBe(2 + 3 * 40_001);
});

it.each(["basic", "cdgc", "immix", "naive", "stub", "own"])(
  "gcemu.h's blocks behave the same under %s",
  (collector) => {
    const main = sourceFile("main.c", "int check_blocks(void); int main(void) { return check_blocks(); }");
    const program = compile([main, "test/guest/blocks.c"], { libc: "musl", flags: ["-O2", "-flto"] });
    expect(gcemuJson(["run", "--gc", collector, program]).status).toBe(0);
  },
);
