// Decides what a report says, and in what order.
import { counted, formatCount } from "../../session/quantities.ts";
import { VERSION } from "../../session/version.ts";
import type { Chart } from "../charts/chart.ts";
import { byCell, cellLabel, groupBy } from "../experiment/cells.ts";
import { type Experiment, seedsOf } from "../experiment/format.ts";
import { formatValue, MEASURE_NAMES, MEASURES, type MeasureName, modelledLabel } from "../measures.ts";
import type { Results, Row, Run, Summary } from "../results.ts";
import { type ClaimResult, evaluateClaims, mean } from "../verdicts.ts";
import { binsSection } from "./allocations.ts";
import { addressesSection, falsePointersSection, timelineSection } from "./chart-sections.ts";
import { describe, sentence } from "./claims.ts";
import { capitalised, type Part, paragraph, type Report, type Section } from "./document.ts";
import { sideBySideTable, spreadChart, spreadCharts, summaryTable, varies } from "./measurements.ts";
import { labelIn, measured } from "./selection.ts";

const MAX_WARNINGS = 5;
const MAX_LEAD_ROWS = 20;
const MAX_SIDE_BY_SIDE = 6;
const FILES_HEADLINE: MeasureName[] = ["maxPauseNs", "wastedPercent", "instructions"];

function firstMeasured(rows: Row[], measures: MeasureName[]): MeasureName | undefined {
  return measures.find((measure) => measured(rows, measure).length > 0);
}

/** The report's headline when no claim provides one: the range of one measure. */
function range(rows: Row[], measures: MeasureName[]): string {
  const measure = firstMeasured(rows, measures);
  if (!measure) return "No run came to a good end, so there is nothing to compare.";
  const cells = [...byCell(measured(rows, measure)).values()]
    .map((runs) => ({ label: cellLabel(runs[0]), value: mean(runs.map((run) => run.measures[measure])) }))
    .sort((a, b) => a.value - b.value);
  const [least, most] = [cells[0], cells[cells.length - 1]];
  const [from, to] = [least, most].map(({ value }) => formatValue(MEASURES[measure].unit, value));
  const quantity = labelIn(rows, measure);
  if (from !== to) return `The ${quantity} ranged from ${from} (${least.label}) to ${to} (${most.label}).`;
  return `The ${quantity} came to ${from} ${cells.length > 1 ? "throughout" : `for ${least.label}`}.`;
}

/** The chart behind the headline: the programs of its claim, or else all, under every setting. */
function leadChart(rows: Row[], measures: MeasureName[], lead?: ClaimResult): Chart | undefined {
  const programs = lead && [...new Set([lead.of.program, lead.against?.program ?? lead.of.program])];
  const runs = rows.filter(({ program }) => programs?.includes(program) ?? true);
  const measure = lead?.claim.measure ?? firstMeasured(rows, measures);
  if (!measure || !varies(runs, measure) || byCell(runs).size > MAX_LEAD_ROWS) return undefined;
  return { ...spreadChart(capitalised(labelIn(rows, measure)), runs, measure), detail: programs?.join(", ") };
}

function claimsSection(claimResults: ClaimResult[], { references }: Experiment): Section {
  const published = claimResults.some(({ claim }) => claim.published !== undefined);
  return {
    title: published ? "Published results, and ours" : "Comparisons",
    parts:
      claimResults.length > 0
        ? [{ kind: "claims", claims: claimResults.map((result) => describe(result, references)) }]
        : [],
  };
}

function runsSection(runs: Run[], { measures, setup }: Experiment): Section {
  const figure = (run: Run, measure: MeasureName): string =>
    measure in run.measures ? formatValue(MEASURES[measure].unit, run.measures[measure]) : "–";
  const table: Part = {
    kind: "table",
    foldedAs: `${counted(runs.length, "run")}, each with its command`,
    columns: [
      { title: "run", holds: "number" },
      { title: "command", holds: "command" },
      { title: "end", holds: "text" },
      ...measures.map((measure) => ({ title: modelledLabel(measure), holds: "number" as const })),
    ],
    rows: runs.map((run) => [
      String(run.number),
      run.command,
      run.problem ?? run.status,
      ...measures.map((measure) => figure(run, measure)),
    ]),
  };
  const parts: Part[] = [
    ...(setup ? [paragraph(setup)] : []),
    paragraph("Every run repeats exactly, with the same version of gcemu. This is the first:"),
    { kind: "command", text: runs[0].command },
    table,
  ];
  return { title: "Repeat a run", pageOnly: true, parts };
}

function failureCautions(rows: Row[]): string[] {
  const failed = rows.filter((row) => row.status === "failed");
  if (failed.length === 0) return [];
  const first = `${cellLabel(failed[0])}: ${failed[0].problem}`;
  const share = `${formatCount(failed.length)} of ${counted(rows.length, "run")}`;
  return [`${share} failed, and the means leave ${failed.length > 1 ? "them" : "it"} out (${first}).`];
}

/** What gcemu warned of during the runs. */
function warningCautions(rows: Row[]): string[] {
  const warnings = new Set(rows.flatMap((row) => row.warnings ?? []));
  return [...warnings].slice(0, MAX_WARNINGS).map((warning) => `Warning: ${warning.replace(/\.$/, "")}.`);
}

function filled(sections: Section[]): Section[] {
  return sections.filter(({ parts }) => parts.length > 0);
}

/** `gaps` names the parts that are missing. */
export function experimentReport(results: Results, gaps: string[] = []): Report {
  const { experiment, quick, runs } = results;
  const { measures } = experiment;
  const usual = runs.filter((run) => run.costScale === 1);
  const shown = (picture: Experiment["show"][number]): Run[] =>
    experiment.show.includes(picture) ? usual.filter((run) => run.seed === runs[0].seed) : [];
  const claimResults = evaluateClaims(results);
  const lead = claimResults.find(({ observation }) => observation);
  const seeds = seedsOf(experiment).length;
  const inputs = experiment.programs.map(({ program, args }) => [program, ...args].join(" ")).join("; ");
  const overSeeds = seeds > 1 ? `Means over ${seeds} seeds, with the least and the most.` : "One seed.";
  const chartKey =
    seeds > 1 ? `Each dot is one of ${seeds} seeds, and a bar is their mean.` : "One seed was run.";
  return {
    name: experiment.name,
    version: results.version,
    question: experiment.question ?? `Results of ${experiment.name}`,
    answer: lead?.observation ? sentence(lead, lead.observation) : range(usual, measures),
    chart: leadChart(usual, measures, lead),
    cautions: [
      ...(quick
        ? ["This is a quick run, with small inputs and few seeds. A full run may give other verdicts."]
        : []),
      ...gaps.map((gap) => `Incomplete: ${gap}`),
      ...failureCautions(runs),
      ...warningCautions(runs),
    ],
    sections: filled([
      claimsSection(claimResults, experiment),
      {
        title: "Measurements",
        pageOnly: true,
        parts: [
          paragraph([experiment.about, chartKey].filter(Boolean).join(" ")),
          ...spreadCharts(usual, measures),
        ],
      },
      falsePointersSection(usual),
      addressesSection(shown("addresses")),
      timelineSection(shown("timeline")),
      binsSection(shown("bins"), experiment.programs),
      {
        title: "Figures",
        parts: [paragraph(`${overSeeds} Programs: ${inputs}.`), summaryTable(usual, measures, "program")],
      },
      runsSection(runs, experiment),
    ]),
  };
}

export function summaryReport({ runs }: Summary): Report {
  const measuresOf = (rows: Row[]): MeasureName[] =>
    MEASURE_NAMES.filter((measure) => rows.some((row) => measure in row.measures));
  // The results of runs go together, although an own collector has fewer figures than a hosted one.
  const kinds = [...groupBy(runs, (row) => (row.unknownClock ? measuresOf([row]).join() : "")).values()];
  const tableOf = (rows: Row[]): Part =>
    rows.length <= MAX_SIDE_BY_SIDE && rows.every((row) => !row.unknownClock && row.status === "ok")
      ? sideBySideTable(rows, measuresOf(rows))
      : summaryTable(rows, measuresOf(rows), "file");
  const files = new Set(runs.map((row) => row.program));
  const comparable = kinds.filter((rows) => new Set(rows.map((row) => row.program)).size > 1);
  const clocks =
    "Recorded times are modelled if gcemu wrote the file, and the host's if the original CDGC did.";
  return {
    name: "report",
    version: VERSION,
    question:
      files.size > 1 ? `How do these ${files.size} files compare?` : `What does ${runs[0].program} show?`,
    answer: range(runs, FILES_HEADLINE),
    chart: leadChart(runs, FILES_HEADLINE),
    cautions: failureCautions(runs),
    sections: filled([
      {
        title: "Figures",
        parts: [...kinds.map(tableOf), ...(runs.some((row) => row.unknownClock) ? [paragraph(clocks)] : [])],
      },
      {
        title: "Side by side",
        pageOnly: true,
        parts: comparable.flatMap((rows) => spreadCharts(rows, measuresOf(rows))),
      },
      timelineSection(runs),
      binsSection(runs),
    ]),
  };
}
