import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, vi } from "vitest";
import { run } from "../../../src/index.ts";
import { Session } from "../../../src/session/session.ts";
import { compile } from "../../support/compile.ts";
import { NEWEST_SYSROOT } from "../../support/newest.ts";
import { gcemu, temporaryDirectory } from "../../support/run.ts";
import { SYSROOT } from "../../support/tools.ts";

const d = (options = {}) => compile("test/src/session/guests/own-figures.d", { flags: ["-O2"], ...options });
const boehm = (options = {}) =>
  compile("test/src/session/guests/own-figures.c", { flags: ["-O2", "-lgc"], ...options });

const GUESTS = {
  gdc: () => ({ program: d() }),
  "gdc, shared": () => ({ program: d({ dynamic: true }) }),
  LDC: () => ({ program: d({ dCompiler: "ldc" }) }),
  "the newest gdc": () => ({ program: d({ newest: true }) }),
  "the newest LDC, shared": () => ({
    program: d({ newest: true, dCompiler: "ldc", dynamic: true }),
    sysroot: NEWEST_SYSROOT,
  }),
  "druntime's fork": () => ({ program: d(), args: ["--DRT-gcopt=fork:1"] }),
  Boehm: () => ({ program: boehm() }),
  "Boehm, shared and stripped": () => ({ program: boehm({ dynamic: true }), sysroot: SYSROOT }),
};

describe("the program's own collector", () => {
  it.each(Object.keys(GUESTS))("shows the figures that it keeps itself: %s", async (name) => {
    const cwd = temporaryDirectory();
    const gcOptions = "collect_stats_file=c.csv";
    const { result, stdout } = await run({ ...GUESTS[name](), gc: "own", gcOptions, cwd });
    const theirs = JSON.parse(stdout);
    expect(theirs.collections).toBeGreaterThan(2);
    expect(result).toMatchObject({ gc: null, ownGc: { collections: theirs.collections }, warnings: [] });
    expect(result.ownGc.peakHeapBytes).toBeGreaterThanOrEqual(theirs.heap);
    expect(result.ownGc.maxPauseNs / theirs.pauseNs).toBeCloseTo(1, 1);
    // druntime's figure includes starting its markers, and waiting for a forked one.
    const stopped = result.ownGc.totalStopTheWorldNs / theirs.stoppedNs;
    expect(stopped).toBeLessThan(1.05);
    expect(stopped).toBeGreaterThan(name.includes("fork") ? 0.3 : 0.85);

    const rows = readFileSync(join(cwd, "c.csv"), "utf8").trim().split("\n").slice(1);
    expect(rows).toHaveLength(theirs.collections);
    const [used, free] = rows.at(-1).split(",").slice(8).map(Number);
    // druntime also counts the free blocks of pages that are in use, and leaves out what follows a page's last.
    expect((used + free) / theirs.heap).toBeCloseTo(1, 2);
    expect(free).toBeLessThanOrEqual(theirs.free);
    expect(free).toBeGreaterThan(0.7 * theirs.free);
  });

  it.each(["gdc", "druntime's fork", "Boehm, shared and stripped"])(
    "runs exactly as it does unobserved: %s",
    async (name) => {
      const options = { ...GUESTS[name](), gc: "own", seed: 3, strace: true } as const;
      const observed = await run(options);
      const spy = vi.spyOn(Session.prototype, "observe").mockReturnValue(undefined);
      const plain = await run(options).finally(() => spy.mockRestore());
      expect([observed.result.ownGc, plain.result.ownGc]).toEqual([expect.any(Object), undefined]);
      const rest = (report) =>
        JSON.stringify(report, (key, value) => (["ownGc", "host"].includes(key) ? undefined : value), 1);
      expect(rest(observed)).toBe(rest(plain));
    },
  );

  it("is in the summary, and takes no option of a hosted one", () => {
    const { stderr } = gcemu(["run", "--gc", "own", "--gc-opts", "min_free=9", boehm()]);
    expect(stderr).toMatch(/min_free had no effect.*\n {2}\d+ collections, peak heap .*longest pause/s);
  });
});
