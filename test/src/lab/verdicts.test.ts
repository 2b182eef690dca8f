import { describe, expect, it } from "vitest";
import { describe as inWords } from "../../../src/lab/report/claims.ts";
import { experimentReport } from "../../../src/lab/report/compose.ts";
import { evaluateClaims } from "../../../src/lab/verdicts.ts";
import { fakeResults } from "./fixtures.ts";

const factors = { side: { old: {}, new: { gc: "basic" } } };
const newAgainstOld = { measure: "collections", of: { side: "new" }, against: { side: "old" } };

function compared(claim, values) {
  const file = { factors, seeds: values.old.length, claims: [{ ...newAgainstOld, ...claim }] };
  return fakeResults(file, ({ levels, seed }) => {
    const value = values[levels.side][seed];
    return value === "crash"
      ? { status: "failed", problem: "SIGSEGV" }
      : { measures: { collections: value } };
  });
}

const verdict = (claim, values) => evaluateClaims(compared(claim, values))[0].observation?.verdict;

describe("a published ratio", () => {
  it.each([
    [2, 200, "reproduced"],
    [2, 181, "reproduced"],
    [2, 179, "same direction"],
    [2, 224, "reproduced"],
    [2, 226, "same direction"],
    [2, 900, "same direction"],
    [2, 100, "not reproduced"],
    [2, 50, "not reproduced"],
    [0.01, 1, "reproduced"],
    [0.01, 10, "same direction"],
    [0.01, 0, "same direction"],
    // Within 25% of the ratio, but four times the published change.
    [1.03, 112, "same direction"],
    [{ of: 5, against: 3 }, 167, "reproduced"],
    ["more", 101, "reproduced"],
    ["more", 100.1, "not reproduced"],
    ["less", 101, "not reproduced"],
    ["same", 104, "reproduced"],
    ["same", 110, "not reproduced"],
  ])("of %j, where 100 becomes %d, is %s", (published, ours, expected) => {
    expect(verdict({ published }, { old: [100, 100], new: [ours, ours] })).toBe(expected);
  });

  it("is not met by a difference that the seeds do not agree on", () => {
    expect(verdict({ published: "more" }, { old: [100, 100, 100], new: [160, 80, 90] })).toBe(
      "not reproduced",
    );
    expect(verdict({ published: "more" }, { old: [50, 100, 150], new: [60, 111, 159] })).toBe("reproduced");
  });

  it("can be about the spread over seeds", () => {
    const claim = { published: "more", statistic: "spread" };
    expect(verdict(claim, { old: [10, 10, 10], new: [5, 10, 15] })).toBe("reproduced");
    expect(verdict(claim, { old: [6, 10, 14], new: [105, 110, 115] })).toBe("not reproduced");
    expect(verdict(claim, { old: [1000, 1000, 1000], new: [999, 1000, 1001] })).toBe("not reproduced");
    expect(verdict(claim, { old: [10], new: [20] })).toBeUndefined();
  });

  it("is not judged by the runs that happened to survive", () => {
    const results = compared({ published: "more" }, { old: [1, 1], new: [9, "crash"] });
    expect(inWords(evaluateClaims(results)[0])).toMatchObject({ verdict: undefined, here: "no data" });
    expect(experimentReport(results).cautions[0]).toContain("1 of 4 runs failed");
  });

  it("shows its cause only while it is not reproduced", () => {
    const notes = (ours) =>
      inWords(evaluateClaims(compared({ published: 2, cause: "why" }, { old: [1], new: [ours] }))[0]).notes;
    expect([notes(2), notes(9)]).toEqual([[], ["why"]]);
  });
});

describe("a published figure", () => {
  const file = {
    programs: [{ program: "p", quickArgs: ["1"] }],
    claims: [{ measure: "allocations", published: 1000 }],
  };
  const judged = (allocations, quick) =>
    evaluateClaims(fakeResults(file, () => ({ measures: { allocations } }), quick))[0].observation.verdict;

  it("must be met within one percent", () => {
    expect([judged(991), judged(1011)]).toEqual(["reproduced", "not reproduced"]);
  });

  it("gets no verdict from a quick run's smaller input", () => {
    expect(judged(1000, true)).toBeUndefined();
  });
});

describe("a claim about time", () => {
  const file = { factors, claims: [{ ...newAgainstOld, measure: "modelledNs", published: "less" }] };
  const costs = (newTime) =>
    inWords(
      evaluateClaims(
        fakeResults(file, ({ levels, costScale }) => ({
          measures: { modelledNs: levels.side === "old" ? 1000 : newTime(costScale) },
        })),
      )[0],
    ).otherCosts;

  it("says whether it survives halved and doubled costs", () => {
    expect(costs((scale) => 400 * scale)).toBe("holds: 5.0× less at half, 20% less at double");
    expect(costs((scale) => 600 * scale)).toBe(
      "changes: 3.3× less at half, 20% more (not reproduced) at double",
    );
  });
});

it("shows the bins of the first seed alone, and only on request", () => {
  const bins = [
    { bin: "16", objects: 1, noScanObjects: 0, requestedBytes: 9, noScanBytes: 0, allocatedBytes: 16 },
  ];
  const section = (show) =>
    experimentReport(fakeResults({ seeds: 3, show }, () => ({ bins }))).sections.find(
      ({ title }) => title === "Allocations by size",
    );
  expect(section([])).toBeUndefined();
  expect(section(["bins"]).parts.at(-1).rows[0]).toEqual(["16", "1", "0", "9 B", "0 B", "7 B"]);
});

it("leads with the first claim's answer, in a sentence", () => {
  expect(experimentReport(compared({}, { old: [10, 14], new: [36, 36] })).answer).toBe(
    "For p, going from “old” to “new” takes the collections from 12 to 36: 3.0× more.",
  );
});
