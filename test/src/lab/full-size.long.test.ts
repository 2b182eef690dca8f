import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { bundledExperiments } from "../../../src/lab/experiment/load.ts";
import { gcemu, gcemuJson, temporaryDirectory } from "../../support/run.ts";
import { ALLOCATIONS, saved } from "./fixtures.ts";

const timeoutMs = 1_800_000;

describe("at length", { timeout: timeoutMs }, () => {
  it("bigarr makes the blog's 12,000,305 allocations, less the three of its runtime", () => {
    expect(gcemuJson(["run", "bigarr"]).json.gc.allocations).toBe(12_000_302);
  });

  it("a report on 15 million rows takes under 300 MiB", () => {
    const file = saved("big.csv", ALLOCATIONS);
    const rows = ALLOCATIONS.slice(ALLOCATIONS.indexOf("\n") + 1).repeat(37_500);
    for (let i = 0; i < 100; i++) appendFileSync(file, rows);
    const meter = saved(
      "peak.cjs",
      `process.on("exit", () => console.error(process.resourceUsage().maxRSS));`,
    );
    const env = { NODE_OPTIONS: `--require ${meter}` };
    const { stdout, stderr } = gcemu(["report", file, "--out", temporaryDirectory()], { env, timeoutMs });
    expect(stdout).toContain("15,000,004");
    expect(Number(stderr.trim().split("\n").at(-1))).toBeLessThan(300 * 1024);
  });

  const selfContained = bundledExperiments().filter(
    (name) => !readFileSync(`experiments/${name}.json`, "utf8").includes('"setup"'),
  );
  it.each(selfContained)("every run of %s --quick ends well, and every claim has data", (name) => {
    const out = temporaryDirectory();
    expect(gcemu(["experiment", name, "--quick", "--out", out], { timeoutMs }).status).toBe(0);
    const { runs, verdicts } = JSON.parse(readFileSync(join(out, "data.json"), "utf8"));
    expect(runs.filter((run) => run.status !== "ok" || run.warnings)).toEqual([]);
    expect(verdicts.filter((verdict) => verdict.of === undefined)).toEqual([]);
  });
});
