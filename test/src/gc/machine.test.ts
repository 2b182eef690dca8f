// The collectors on the real machine, as a user meets them.
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { describe, expect, test } from "vitest";
import { run } from "../../../src/index.ts";
import { compile } from "../../support/compile.ts";
import { gcemu, temporaryDirectory } from "../../support/run.ts";

const scenes = () => compile("test/src/gc/guests/scenes.c");
const play = (scene: string, options: Partial<Parameters<typeof run>[0]> = {}) =>
  run({ program: scenes(), args: [scene], ...options });

test("an address in an integer field keeps its block under conservative, and not by default", async () => {
  expect((await play("integer")).stdout).toBe("freed\n");
  expect((await play("integer", { gcOptions: "conservative" })).stdout).toBe("kept\n");
});

test("a wild pointer map costs one warning", async () => {
  const { stdout, warnings } = await play("wild-map");
  expect([stdout, ...warnings]).toEqual(["kept\n", expect.stringContaining("pointer map at 0x00001234")]);
});

test("with 20 MiB of live blocks, cdgc stops the world for much less than basic does", async () => {
  const program = compile("test/src/gc/guests/live-heap.c", { flags: ["-O2"] });
  const [basic, cdgc] = [
    await run({ program, args: ["1"], gc: "basic" }),
    await run({ program, args: ["1"] }),
  ];
  expect([basic.status, cdgc.status]).toEqual([0, 0]);
  expect(basic.result.gc?.maxStopTheWorldNs).toBeGreaterThan(5 * Number(cdgc.result.gc?.maxStopTheWorldNs));
});

test("--strace shows the fork and the wait", () => {
  const { stderr } = gcemu(["run", "-q", "--strace", scenes(), "integer"]);
  expect(stderr).toMatch(/fork\(\) += (\d+)\n.*exit_group\(0\).*waitpid\(\1, .*= \1\n/s);
});

test("under naive with mprotect, a use after sweep faults at the very instruction", () => {
  const flags = ["--gc", "naive", "--gc-opts", "mprotect", "--strace"];
  const { status, stdout, stderr } = gcemu(["run", ...flags, scenes(), "use-after-sweep"]);
  const [pointer, place] = stdout.split("\n");
  const block = Number(pointer);
  const hex = (address: number) => `0x0*${address.toString(16)}`;
  const story = [
    `mmap2\\(NULL, 8192, PROT_READ\\|PROT_WRITE, [^\\n]*= ${hex(block - 4096)}`,
    `mprotect\\(${hex(block)}, 4096, PROT_NONE\\) += 0`,
    `--- SIGSEGV [^\\n]*${hex(block)}`,
    "killed by SIGSEGV",
  ];
  expect(stderr).toMatch(new RegExp(story.join(".*"), "s"));
  expect([place, status]).toEqual(["at the load", 139]);
});

test("a damaged sentinel aborts the program, naming the block and its size", async () => {
  const { status, stdout, ending } = await play("overflow", { gcOptions: "sentinel" });
  expect(ending.join("\n")).toContain(`the block at ${stdout.trim()}, of 13 bytes`);
  expect(status).toBe(134);
});

test("only gc_term collects at exit", async () => {
  expect([(await play("exit")).stdout, (await play("term")).stdout]).toEqual(["", "finalized\n"]);
});

describe("options", () => {
  test("come from gcemu's environment, then the guest's, then --gc-opts", () => {
    const env = { D_GC_OPTS: "conservative" };
    const outputWith = (...flags: string[]) => gcemu(["run", ...flags, scenes(), "integer"], { env }).stdout;
    expect(outputWith()).toBe("kept\n");
    expect(outputWith("--env", "D_GC_OPTS=conservative=0")).toBe("freed\n");
    expect(outputWith("--env", "D_GC_OPTS=conservative=0", "--gc-opts", "conservative")).toBe("kept\n");
  });

  test("a misspelt one is a warning in D_GC_OPTS, and a usage error in --gc-opts", async () => {
    const { status, warnings } = await play("integer", { env: { D_GC_OPTS: "frok=0" } });
    expect([status, ...warnings]).toEqual([0, expect.stringMatching(/"frok".*"fork"/)]);
    const refused = gcemu(["run", "--gc-opts", "frok=0", scenes(), "integer"]);
    expect(refused).toMatchObject({
      status: 125,
      stdout: "",
      stderr: expect.stringMatching(/"frok".*"fork"/),
    });
  });

  test("a statistics file that cannot be written is an error before the guest starts", async () => {
    const gcOptions = `collect_stats_file=${join(temporaryDirectory(), "missing", "out.csv")}`;
    await expect(play("integer", { gcOptions })).rejects.toThrow("out.csv");
  });

  test("statistics files are whole even after a crash", async () => {
    const cwd = temporaryDirectory();
    const gcOptions = "mprotect:malloc_stats_file=a.csv:collect_stats_file=c.csv";
    expect((await play("use-after-sweep", { gc: "naive", gcOptions, cwd })).status).toBe(139);
    const [allocations, collections] = ["a.csv", "c.csv"].map((name) =>
      parse(readFileSync(join(cwd, name)), { columns: true }),
    );
    expect(allocations).toMatchObject([{ Size: "80", "Collection triggered": "1" }]);
    expect(collections).toMatchObject([{ "Used before": "0" }, { "Used before": "80", "Used after": "0" }]);
  });

  test("a path that the guest supplies stays inside its directories", async () => {
    const outside = temporaryDirectory();
    const cwd = join(outside, "inside");
    mkdirSync(cwd);
    const args = ["exec", "D_GC_OPTS=malloc_stats_file=own.csv:collect_stats_file=../escaped.csv"];
    const { stdout, warnings } = await run({ program: scenes(), args, cwd });
    expect(stdout).toBe("freed\n");
    expect(readFileSync(join(cwd, "own.csv"), "utf8").split("\n")).toHaveLength(4);
    expect(existsSync(join(outside, "escaped.csv"))).toBe(false);
    expect(warnings.join()).toContain("../escaped.csv");
  });
});
