// A forked child goes on with its own copy of the hosted collector, and the diagnoses follow it there.
import { describe, expect, it } from "vitest";
import { COLLECTOR_NAMES } from "../../../src/gc/options.ts";
import { check, leaks, run } from "../../../src/index.ts";
import { runIn } from "../../../src/session/run.ts";
import { capturing } from "../../support/capturing.ts";
import { compile, compileText } from "../../support/compile.ts";
import { qemu } from "../../support/run.ts";
import { checked, functionsOf, guest } from "../diagnose/check/guests.ts";

const FORKING = "test/src/session/guests/forking";
const PROGRAMS = {
  "gcemu.h": () => compile(`${FORKING}.c`),
  Boehm: () => compile(`${FORKING}.c`, { flags: ["-DBOEHM", "-lgc"] }),
  druntime: () => compile(`${FORKING}.d`),
};
const DEBUGGING = ["cdgc", "lazy_sweep:mem_stomp:sentinel:pre_alloc=1"];
const EVERY_COLLECTOR = COLLECTOR_NAMES.filter((name) => name !== "stub").map((name) => [name, ""]);

describe.each(Object.entries(PROGRAMS))("with %s", (runtime, build) => {
  const collectors = runtime === "gcemu.h" ? [...EVERY_COLLECTOR, DEBUGGING] : [["cdgc", ""]];

  it.each(collectors)("both processes go on as one alone would, under %s %s", async (gc, gcOptions) => {
    const options = { program: build(), gc, gcOptions };
    const { stdout: alone } = qemu(PROGRAMS[runtime === "druntime" ? runtime : "Boehm"]());
    expect(alone).toMatch(/finalizers ran/);
    const { stdout, result, warnings } = await run({ ...options, args: ["fork"] });
    expect({ stdout, warnings }).toEqual({ stdout: alone + alone, warnings: [] });
    const [parent, child] = result.processes.map((each) => each.gc);
    expect(child.allocations).toBe(parent.allocations);
    if (gc !== "cdgc") expect(child.collections).toBe(parent.collections);
  });

  it.each(collectors)("the copy has no closure of its parent's, under %s %s", async (gc, gcOptions) => {
    const copiers = [];
    const instrumentsFor = () => ({
      quarantineBytes: 1 << 20,
      hosted: (_, copier) => copier && copiers.push(copier),
    });
    const options = { program: build(), args: ["fork"], gc, gcOptions };
    await capturing({}, (surroundings) => runIn(options, surroundings, { instrumentsFor }));
    expect(copiers.map(({ sharedFunctions }) => [...sharedFunctions].map(String))).toEqual([[]]);
  });
});

it.each(["gcemu.h", "Boehm"])(
  "a fork waits for another thread to leave the collector, with %s",
  async (runtime) => {
    const { stdout: alone } = qemu(PROGRAMS.Boehm());
    for (const seed of [1, 2]) {
      const options = { program: PROGRAMS[runtime](), gc: "cdgc", seed, collectEvery: 2000 };
      expect((await run({ ...options, args: ["fork", "thread"] })).stdout).toBe(alone + alone);
    }
  },
);

it("druntime's own collector marks in a forked process", async () => {
  const program = PROGRAMS.druntime();
  const { stdout, result } = await run({ program, gc: "own", args: ["--DRT-gcopt=fork:1"] });
  expect(stdout).toBe(qemu(program, ["--DRT-gcopt=fork:1"]).stdout);
  expect(result.processes.length).toBeGreaterThan(1);
});

describe("check", () => {
  const STEPS = ["slot = malloc(4);", "make();", "store();", "scrub(); gc_collect();", "copy = *slot;"];
  const SOURCE = `void **slot; size_t hidden; char *copy;
    APART void make(void) { hidden = HIDE(gc_malloc(24, 0, 0)); }
    APART void store(void) { *slot = REVEAL(hidden); }
    APART void part(int step) { if (step == atoi(getenv("STEP")) && fork()) exit(wait(0) < 0); }
    int main(void) { part(0); ${STEPS.map((each, index) => `${each} part(${index + 1});`).join(" ")} return *copy; }`;

  it.each([0, 1, 2, 3, 4])(
    "explains a premature free in a child that was forked after step %d",
    async (step) => {
      const program = guest(`#include <sys/wait.h>\n${SOURCE}`);
      const { finding, status } = await checked(program, { env: { STEP: String(step) } });
      expect(status).toBe(23);
      expect(finding).toMatchObject({ kind: "use-after-sweep", process: { pid: finding.access.thread } });
      expect(finding.process.pid).toBeGreaterThan(1000);
      expect(functionsOf(finding.block.allocatedAt)).toContain("make");
      const [holder] = finding.holders;
      expect(holder).toMatchObject({
        reason: "foreign-memory",
        stale: false,
        foreignBlock: { allocator: "malloc" },
      });
      expect([functionsOf(holder.storedAt)[0], functionsOf(holder.readAt)[0]]).toEqual(["store", "main"]);
    },
  );

  it("raises no alarm when a child frees what its parent still uses", async () => {
    const program = guest(`#include <sys/wait.h>
      char *block;
      int main(void) {
        block = gc_malloc(24, 0, 0);
        if (!fork()) { gc_free(block); gc_collect(); _exit(0); }
        wait(0);
        gc_collect();
        return *block = 0;
      }`);
    expect(await check({ program })).toMatchObject({ status: 0, result: { findings: [] } });
  });
});

describe("a program that a program without a collector starts", () => {
  const starter = () =>
    compileText(`#include <spawn.h>
      #include <sys/wait.h>
      int main(int count, char **words) { return posix_spawn(0, words[1], 0, 0, words + 1, 0) || wait(0) < 0; }`);

  it("is checked", async () => {
    const program = guest(
      "int main(void) { char *block = gc_malloc(8, 0, 0); gc_free(block); return *block; }",
    );
    const { result, report } = await check({ program: starter(), args: [program] });
    expect(result).toMatchObject({
      gc: null,
      findings: [{ kind: "use-after-free", process: { pid: 1001, program } }],
    });
    expect(report).toContain("in process 1001 (guest)");
  });

  it("has the leaks that it has alone", async () => {
    const program = compile("guest/examples/false-pointer.c");
    const { result, report, status } = await leaks({ program: starter(), args: [program] });
    expect(status).toBe(23);
    expect(result.findings[0]).toMatchObject({ process: { pid: 1001 }, certainty: "proved" });
    expect(report).toMatch(/in process 1001 \(false-pointer\).*crc_table/s);
  });
});

it("leaks finds a false pointer that a child has inherited", async () => {
  const program = guest(`#include <sys/wait.h>
    unsigned numbers[16384];
    int main(void) {
      for (unsigned index = 0; index < 16384; index++) numbers[index] = index * 0x40000 + 0x12345;
      gc_malloc(64, 0, 0);
      gc_collect();
      if (fork()) return wait(0) < 0;
      for (int round = 0; round < 4; round++) gc_malloc(2 << 20, GC_NO_SCAN, 0), scrub(), gc_collect();
      return 0;
    }`);
  const { result } = await leaks({ program });
  const [, { pid }] = result.processes;
  expect(result.leaks.process.pid).toBe(pid);
  expect(result.findings[0]).toMatchObject({
    process: { pid },
    holders: expect.arrayContaining([expect.objectContaining({ symbol: "numbers" })]),
  });
  expect(result.findings[0].holders[0].writtenAt.stack[0].function).toBe("main");
});
