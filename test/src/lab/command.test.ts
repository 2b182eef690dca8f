import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, it, vi } from "vitest";
import { packagePath } from "../../../emu/package-root.ts";
import { compile, compileText } from "../../support/compile.ts";
import { gcemu, gcemuJson, temporaryDirectory } from "../../support/run.ts";
import { ALLOCATIONS, COLLECTIONS, saved } from "./fixtures.ts";

const SMALL = {
  format: 1,
  name: "small",
  programs: [{ program: "tree", args: ["7"] }],
  factors: { collector: { basic: { gc: "basic" }, cdgc: { layout: "legacy", gcOptions: "min_free=10" } } },
  seeds: 2,
};
const WATCHED = {
  ...SMALL,
  measures: ["modelledNs", "wastedBytes"],
  show: ["bins", "timeline", "addresses"],
};

const read = (...path) => readFileSync(join(...path), "utf8");
const runsIn = (out) => JSON.parse(read(out, "data.json")).runs;
const reportFiles = (out) =>
  readdirSync(out)
    .filter((name) => !name.startsWith("journal"))
    .map((name) => [name, read(out, name)]);

function experiment(file, ...flags) {
  const out = temporaryDirectory();
  return { out, ...gcemu(["experiment", saved("e.json", file), "--out", out, ...flags]) };
}

describe("gcemu experiment", () => {
  it("gives the same files with one worker, two workers and merged shards", () => {
    const whole = reportFiles(experiment(WATCHED, "--jobs", "1").out);
    expect(whole).toHaveLength(6);
    expect(reportFiles(experiment(WATCHED, "--jobs", "2").out)).toEqual(whole);

    const shards = ["2/2", "1/2"].map((shard) => experiment(WATCHED, "--shard", shard).out);
    const merged = temporaryDirectory();
    expect(gcemu(["report", shards[0]]).stderr).toContain("shard 1/2 is missing (2 runs to go)");
    expect(gcemu(["report", ...shards, "--out", merged]).stderr).not.toContain("warning");
    expect(reportFiles(merged)).toEqual(whole);
  });

  it("resumes after Ctrl-C or a crash, and makes no run twice", async () => {
    const out = temporaryDirectory();
    const args = ["experiment", saved("e.json", { ...SMALL, seeds: 6 }), "--out", out, "--jobs", "1"];
    const lines = () => read(out, "journal.jsonl").trimEnd().split("\n");
    const child = spawn(process.execPath, [packagePath("bin", "gcemu.js"), ...args], {
      stdio: ["ignore", "ignore", "pipe"],
    });
    const ended = Promise.all([once(child, "exit"), text(child.stderr)]);
    await vi.waitFor(() => expect(lines().length).toBeGreaterThan(2), { timeout: 200_000, interval: 5 });
    child.kill("SIGINT");
    expect(await ended).toEqual([[null, "SIGINT"], expect.stringContaining("the same command resumes")]);
    const kept = lines().slice(0, 3);
    writeFileSync(join(out, "journal.jsonl"), `${kept.join("\n")}\n{"key":"cut sho`);

    expect(gcemu(args).stderr).toMatch(/cut short.*resuming: 2 of 12 runs/s);
    expect(lines()).toHaveLength(13);
    expect(lines().slice(0, 3)).toEqual(kept);
    expect(runsIn(out).map((run) => run.status)).toEqual(Array(12).fill("ok"));
  });

  it("gives commands that repeat its runs, which its watching does not disturb", () => {
    const run = runsIn(
      experiment({ ...WATCHED, seeds: [5], claims: [{ measure: "modelledNs", of: { collector: "cdgc" } }] })
        .out,
    );
    for (const { command, measures } of [run[1], run[3]]) {
      const { json } = gcemuJson(command.split(" ").slice(1));
      expect(measures).toMatchObject({ modelledNs: json.modelledNs, collections: json.gc.collections });
    }
    expect(run[3].measures.modelledNs).toBeGreaterThan(run[1].measures.modelledNs);
  });

  it("finds the false pointers of everyday doubles in the legacy layout alone, and draws them", () => {
    const programs = [{ program: "everyday_doubles", args: ["-p", 2000, 800] }];
    const factors = { layout: { usual: {}, legacy: { layout: "legacy" } } };
    const file = {
      format: 1,
      programs,
      options: { gc: "basic" },
      factors,
      measures: ["falseBytes"],
      show: ["addresses"],
    };
    const [usual, legacy] = runsIn(experiment(file).out);
    expect(usual.measures.falseHeapBytes).toBe(0);
    expect(legacy.measures.falseHeapBytes).toBeGreaterThan(10_000);
    // The high words of doubles from 2 to 131,072 fill the 16 MiB from 0x40000000: slices 128 and 129 of 512.
    expect(legacy.addresses.heap[0].start >>> 23).toBe(128);
    expect(usual.addresses.otherWords[128] + usual.addresses.otherWords[129]).toBeGreaterThanOrEqual(2000);
  });

  it("marks the rows of guests that crash, fail or hit a limit", () => {
    const fate = {
      fine: { args: [1, 10] },
      crashed: { args: [1, 20000], stackLimit: "64K" },
      limited: { maxInstructions: 1000 },
      misused: { args: ["--nonsense"] },
    };
    const { out, status, stdout } = experiment({ format: 1, programs: ["bigarr"], factors: { fate } });
    expect(status).toBe(0);
    expect(runsIn(out).map((run) => [run.status, run.problem])).toEqual([
      ["ok", undefined],
      ["failed", expect.stringContaining("SIGSEGV")],
      ["failed", expect.stringContaining("--max-instructions")],
      ["failed", expect.stringMatching(/status 2 .*unexpected argument '--nonsense'/)],
    ]);
    expect(stdout).toContain("3 of 4 runs failed");
  });

  it("runs the user's program in place of its own, and again when its input changes", () => {
    const cwd = temporaryDirectory();
    const file = saved("e.json", { format: 1, programs: ["tree"], measures: ["requestedBytes"] });
    const source = `#include <gcemu.h>
      #include <stdio.h>
      int main(void) { unsigned size; return scanf("%u", &size) != 1 || !gc_malloc(size, 0, 0); }`;
    copyFileSync(compileText(source), join(cwd, "mine"));
    for (const size of [100, 5000]) {
      saved("in.txt", String(size), cwd);
      gcemu(["experiment", file, "--out", ".", "--stdin", "in.txt", "--", "./mine", "-x"], { cwd });
      expect(runsIn(cwd)).toMatchObject([
        { command: "gcemu run --seed 0 ./mine -x < in.txt", measures: { requestedBytes: size } },
      ]);
    }
  });

  it("measures a program's own collector beside a hosted one", () => {
    const program = compile("guest/bench/sbtree.c", { flags: ["-O2", "-DBOEHM", "-lgc"] });
    const factors = { collector: { hosted: {}, own: { gc: "own" } } };
    const file = {
      format: 1,
      programs: [{ program, args: [10] }],
      factors,
      measures: ["keptBytes", "falseBytes"],
    };
    const [hosted, own] = runsIn(experiment({ ...file, show: ["timeline"] }).out);
    // The tree that stays has 2,047 nodes, of 32 bytes in both heaps.
    for (const { measures } of [hosted, own]) expect(measures.keptBytes).toBeGreaterThan(2047 * 32);
    expect(own.timeline.collections).toHaveLength(own.measures.collections);
    expect([hosted, own].map(({ measures }) => "falseBytes" in measures)).toEqual([true, false]);
  });

  it("says how to get the programs that are not bundled", () => {
    const { status, stderr } = gcemu(["experiment", "voronoi-d", "--out", "out"], {
      cwd: temporaryDirectory(),
    });
    expect([status, stderr]).toEqual([127, expect.stringContaining("npm run results")]);
  });

  it("refuses a missing program or a wrong collector option before any run", () => {
    const missing = experiment({ format: 1, programs: ["tree", "./absent"] });
    expect([missing.status, readdirSync(missing.out)]).toEqual([127, []]);
    const wrong = experiment({ ...SMALL, options: { gcOptions: "frok" } });
    expect(wrong.stderr).toMatch(/e\.json:\d+: options\.gcOptions .*the nearest is "fork"/);
  });

  it("leaves alone the files that are not its own", () => {
    const out = temporaryDirectory();
    saved("index.html", "mine", out);
    const { status, stderr } = gcemu(["experiment", saved("e.json", SMALL), "--out", out]);
    expect([status, readdirSync(out), read(out, "index.html")]).toEqual([125, ["index.html"], "mine"]);
    expect(stderr).toContain("index.html was not written by gcemu");
  });

  it("lists the bundled experiments, which also shows that each is well formed", () => {
    const names = gcemu(["experiment"]).stdout.match(/^\S+/gm);
    expect(names).toEqual(
      readdirSync("experiments")
        .flatMap((file) => /^(.*)\.json$/.exec(file)?.[1] ?? [])
        .sort(),
    );
  });
});

describe("gcemu report", () => {
  it("finds in a run's statistics files what its JSON result says", () => {
    const cwd = temporaryDirectory();
    const options = "malloc_stats_file=m.csv:collect_stats_file=c.csv";
    gcemu(["run", "--gc-opts", options, "--json", "r.json", "tree", "10"], { cwd });
    expect(gcemu(["report", "m.csv", "c.csv", "r.json", "--out", "."], { cwd }).status).toBe(0);
    const { gc } = JSON.parse(read(cwd, "r.json"));
    const [allocations, , , collections, result] = runsIn(cwd).map((run) => run.measures);
    expect(allocations.allocations).toBe(gc.allocations);
    expect(collections.collections).toBe(gc.collections);
    expect(collections.maxStopTheWorldNs / 1000).toBeCloseTo(gc.maxStopTheWorldNs / 1000, 0);
    expect(result.maxPauseNs).toBe(gc.maxPauseNs);
  });

  it("removes what is left of its own earlier report, and nothing else", () => {
    const out = temporaryDirectory();
    gcemu(["report", saved("a.csv", ALLOCATIONS, out), "--out", out]);
    expect(existsSync(join(out, "data-bins.csv"))).toBe(true);
    gcemu(["report", saved("data-mine.csv", COLLECTIONS, out), "--out", out]);
    expect(["data-bins.csv", "data-mine.csv", "a.csv"].map((name) => existsSync(join(out, name)))).toEqual([
      false,
      true,
      true,
    ]);
  });

  it("streams a file that is larger than its heap", () => {
    const [header, row] = COLLECTIONS.split("\n");
    const file = saved("big.csv", `${header}\n${`${row}\n`.repeat(300_000)}`);
    const { stdout } = gcemu(["report", file], { env: { NODE_OPTIONS: "--max-old-space-size=20" } });
    expect(stdout).toContain("300,000");
  });
});
