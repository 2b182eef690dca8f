import { readdirSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { check } from "../../src/index.ts";
import { compile, sourceFile } from "../support/compile.ts";
import { gcemuJson, qemu } from "../support/run.ts";

/** Small arguments, and the number of allocations between forced collections. */
const RUNS: [line: string, every: number][] = [
  ["bh -b 12 -s 2", 37],
  ["bigarr 4 100", 23],
  ["bisort -s 600", 17],
  ["conalloc -s 3000 8", 2],
  ["concpu -s 3000 8", 2],
  ["dil_standin 1", 61],
  ["em3d -n 40 -d 8 -i 3", 7],
  ["everyday_doubles -p 50 30", 31],
  ["mcore 1500", 5],
  ["rnd_data 30", 1],
  ["rnd_data_2 -t 4 -l 3000 20", 1],
  ["rnddata -k 2 3", 1],
  ["sbtree 6", 101],
  ["split -s 4000", 2],
  ["startup", 1],
  ["static_noise -w 1000 30", 97],
  ["tree -m 2 6", 53],
  ["tsp -c 400", 17],
  ["voronoi -n 64", 29],
];

it("every benchmark is run here", () => {
  const sources = readdirSync("guest/bench").filter((file) => file.endsWith(".c"));
  expect(RUNS.map(([line]) => `${line.split(" ")[0]}.c`).sort()).toEqual(sources.sort());
});

// mem_stomp overwrites what is freed, so a premature free shows at once.
describe.each(["basic", "cdgc", "naive"])("with frequent collections by %s", (collector) => {
  it.each(RUNS)("%s prints what it does with no collector under qemu", (line, every) => {
    const [name, ...args] = line.split(" ");
    const options = ["-q", "--gc", collector, "--gc-opts", "mem_stomp", "--collect-every", `${every}`];
    const { stdout } = qemu(`guest/bin/${name}`, args);
    const { json, ...outcome } = gcemuJson(["run", ...options, name, ...args]);
    expect(outcome).toMatchObject({ status: 0, stdout, stderr: "" });
    if (name !== "startup") expect(json.gc.collections).toBeGreaterThan(1);
  });
});

it.each(RUNS)("check finds nothing in %s", async (line, collectEvery) => {
  const [program, ...args] = line.split(" ");
  const { status, result } = await check({ program, args, collectEvery });
  expect([result.findings, status]).toEqual([[], 0]);
});

it("bigarr allocates two holders, and in each round their objects and one array", () => {
  expect(gcemuJson(["run", "bigarr", "3", "20000"]).json.gc.allocations).toBe(2 + 3 * 40_001);
});

it.each(["basic", "cdgc", "naive", "stub", "own"])(
  "gcemu.h's blocks behave the same under %s",
  (collector) => {
    const main = sourceFile("main.c", "int check_blocks(void); int main(void) { return check_blocks(); }");
    const program = compile([main, "test/guest/blocks.c"], { libc: "musl", flags: ["-O2", "-flto"] });
    expect(gcemuJson(["run", "--gc", collector, program]).status).toBe(0);
  },
);
