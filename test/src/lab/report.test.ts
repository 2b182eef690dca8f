import { describe, expect, it } from "vitest";
import { draw } from "../../../src/lab/charts/draw.ts";
import { adjust, bundledExperiments, loadExperiment } from "../../../src/lab/experiment/load.ts";
import { experimentReport } from "../../../src/lab/report/compose.ts";
import { reportPage } from "../../../src/lab/report/page.ts";
import { fakeResults } from "./fixtures.ts";

const PAUSES = { fast: [900e3, 3e6], slow: [20e6, 30e6], flat: [5e6, 5e6] };
const reference = {
  title: "On pauses",
  author: "The author",
  date: "2010-08-22",
  url: "https://example.org/p",
};
const file = {
  programs: Object.keys(PAUSES),
  factors: { side: { old: {}, new: {} } },
  measures: ["maxPauseNs", "falseBytes"],
  claims: [
    {
      measure: "maxPauseNs",
      of: { side: "new" },
      against: { side: "old" },
      source: "On pauses",
      varyCosts: false,
    },
  ],
  references: [reference],
};
const report = experimentReport(
  fakeResults(file, ({ program, levels }) => ({
    measures: { maxPauseNs: PAUSES[program][levels.side === "old" ? 0 : 1], falseBytes: 0 },
  })),
);
const parts = report.sections.flatMap((section) => section.parts);
const charts = parts.flatMap((part) => (part.kind === "charts" ? part.charts : []));
const labelsOf = (chart) => [...draw(chart).svg.matchAll(/>(\d[^<]*)<\/text>/g)].map(([, label]) => label);

describe("a report", () => {
  it("draws the charts of one measure in one unit, and on one scale", () => {
    const [fast, slow] = charts.map(labelsOf);
    expect(fast).toEqual(["0", "20 ms", "0.9 ms", "3 ms"]);
    expect(slow).toEqual(["0", "20 ms", "20 ms", "30 ms"]);
  });

  it("says where there is no difference, and draws nothing there", () => {
    expect(charts.map(({ title }) => title)).toEqual(["fast", "slow"]);
    expect(parts.flatMap(({ text }) => (text?.startsWith("No difference") ? text : []))).toEqual([
      "No difference in flat (5.0 ms).",
      "No difference in fast (0 B), slow (0 B), flat (0 B).",
    ]);
  });

  it("gives the version that made the runs, and cites a source once for all programs", () => {
    const page = reportPage(report, []);
    expect(page).toContain("Made with gcemu 0.");
    expect(page.match(/<cite>.*?<\/cite>/g)).toEqual([
      '<cite><a href="https://example.org/p">The author, “On pauses”, 2010-08-22</a></cite>',
    ]);
  });

  it("links only to the web", () => {
    const references = [{ ...reference, url: "javascript:alert(1)" }];
    expect(() => fakeResults({ references }, () => ({}))).toThrow("must be an http or https address");
  });
});

it("an explanation is kept only for the runs that it describes", async () => {
  const experiment = await loadExperiment("pauses");
  const hasCauses = (changes) => adjust(experiment, changes).claims.some(({ cause }) => cause);
  const changes = [{ options: {} }, { quick: true }, { seeds: 9 }, { options: { maxMemory: 2 ** 30 } }];
  expect(changes.map(hasCauses)).toEqual([true, false, false, false]);
});

it.each(bundledExperiments())("each published result of %s has its author, title and date", async (name) => {
  const { claims, references = [] } = await loadExperiment(name);
  const titles = references.map(({ title }) => title);
  expect(
    claims.filter(({ published, source }) => published !== undefined && !titles.includes(source)),
  ).toEqual([]);
});
