// Runs the bundled experiments in full, and writes what they find into docs/results.md and docs/pauses.svg.
// Usage: npm run results -- DIR [NAME…]. DIR keeps the programs and runs, so a second call makes only new runs.
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { CHART_WIDTH, draw } from "../src/lab/charts/draw.ts";
import { bundledExperiments, loadExperiment } from "../src/lab/experiment/load.ts";
import { type MeasureName, modelledLabel } from "../src/lab/measures.ts";
import { experimentReport } from "../src/lab/report/compose.ts";
import {
  type ClaimDescription,
  capitalised,
  citation,
  type Entry,
  type Part,
  type Report,
  type Table,
} from "../src/lab/report/document.ts";
import { spreadChart } from "../src/lab/report/measurements.ts";
import { type Results, resultsSchema } from "../src/lab/results.ts";
import { preparePrograms } from "./results-programs.ts";

const PAGE = "docs/results.md";
/** Reads on GitHub's light page and on its dark one. */
const INK = "#768390";

function table(titles: string[], rows: string[][], right: boolean[] = []): string {
  const rule = titles.map((_, i) => (right[i] ? "--:" : "---"));
  return [titles, rule, ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");
}

function claimsTable(claims: ClaimDescription[]): string {
  const notes = [...new Set(claims.flatMap((claim) => claim.notes))];
  const sources = [...new Set(claims.flatMap(({ source }) => (source ? citation(source) : [])))];
  const letterOf = (text: string): string => String.fromCharCode("a".charCodeAt(0) + sources.indexOf(text));
  const marks = ({ notes: own }: ClaimDescription): string =>
    own.map((note) => ` <sup>${notes.indexOf(note) + 1}</sup>`).join("");
  const columns: Record<string, (claim: ClaimDescription, i: number) => string | false | undefined> = {
    Claim: ({ says }, i) => says !== claims[i - 1]?.says && says,
    Program: ({ program }) => new Set(claims.map((each) => each.program)).size > 1 && program,
    Published: ({ published, source }) =>
      source && `${published ?? ""} <sup>${letterOf(citation(source))}</sup>`,
    Here: (claim) => claim.here + marks(claim),
    Verdict: ({ verdict }) => verdict && `**${verdict}**`,
    "At other costs": ({ otherCosts }) => otherCosts?.replace(/^holds.*/, "holds"),
  };
  const used = Object.entries(columns).filter(([, cell]) => claims.some(cell));
  const rows = claims.map((claim, i) => used.map(([, cell]) => cell(claim, i) || ""));
  return [
    table(
      used.map(([title]) => title),
      rows,
    ),
    notes.map((note, i) => `${i + 1}. ${note}`).join("\n"),
    sources.map((source) => `<sup>${letterOf(source)}</sup> ${source}.`).join("\n"),
  ]
    .filter(Boolean)
    .join("\n\n");
}

function figures({ columns, rows }: Table): string {
  const figure = (entry: Entry): string => (typeof entry === "string" ? entry : entry.figure);
  return table(
    columns.map(({ title }) => title),
    rows.map((row) => row.map(figure)),
    columns.map(({ holds }) => holds === "number"),
  );
}

function markdown(part: Part): string[] {
  if (part.kind === "claims") return [claimsTable(part.claims)];
  if (part.kind === "table")
    return part.columns.some(({ title }) => title === "published") ? [figures(part)] : [];
  if (part.kind === "heading") return [`### ${part.text}`];
  return part.kind === "paragraph" ? [part.text] : [];
}

/** The verdicts, the bins where some were published, and all the figures of programs that are not bundled. */
function summary({ experiment, version }: Results, { question, cautions, sections }: Report): string {
  const hasBins = experiment.programs.some((program) => program.publishedBins);
  const shown = sections.filter(({ title }, i) => i === 0 || (hasBins && title === "Allocations by size"));
  const inputs = experiment.programs.map(({ program, args }) => `\`${[program, ...args].join(" ")}\``);
  const all = sections.find(({ title }) => title === "Figures")?.parts.find((part) => part.kind === "table");
  return [
    `**${question}** ${experiment.about}`,
    `Programs: ${inputs.join(", ")}. Seeds: ${experiment.seeds}. Version: ${version}.`,
    ...cautions,
    ...shown.flatMap(({ parts }) => parts.flatMap(markdown)),
    ...(all && experiment.setup ? [figures(all)] : []),
  ].join("\n\n");
}

function pausesChart({ runs }: Results): string {
  const voronoi = runs.filter(
    ({ program, costScale, levels }) =>
      program === "voronoi" && costScale === 1 && levels.collector !== "first fork",
  );
  const measures: MeasureName[] = ["maxStopTheWorldNs", "maxPauseNs"];
  const peers = voronoi.flatMap((run) => measures.map((measure) => run.measures[measure]));
  const charts = measures.map((measure) => ({
    ...spreadChart(capitalised(modelledLabel(measure)), voronoi, measure),
    peers,
  }));
  const step = CHART_WIDTH + 30;
  const panels = charts.map((chart, i) => {
    const { svg, logarithmic } = draw(chart);
    const plain = svg
      .replace(/<(style|title)>.*?<\/\1>/gs, "")
      .replace(">", `><title>${chart.title}</title>`);
    const title = `<text y="14" font-weight="600">${chart.title}${logarithmic ? ", log scale" : ""}</text>`;
    return `<g transform="translate(${i * step})">${title}<g transform="translate(0 26)">${plain}</g></g>`;
  });
  const height = 26 + Number(/height="([\d.]+)"/.exec(panels[0])?.[1]);
  const size = `width="${2 * step - 30}" height="${height}" viewBox="0 0 ${2 * step - 30} ${height}"`;
  const style = `color="${INK}" fill="${INK}" font-family="system-ui, sans-serif" font-size="13"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} ${style}><title>Pauses of voronoi</title>\n${panels.join("\n")}\n</svg>\n`;
}

const [directory, ...chosen] = process.argv.slice(2);
if (!directory) throw new Error("usage: npm run results -- DIR [NAME…]");
mkdirSync(directory, { recursive: true });
for (const name of chosen.length > 0 ? chosen : bundledExperiments()) {
  if ((await loadExperiment(name)).setup) preparePrograms(resolve(directory));
  execFileSync(process.execPath, [resolve("bin/gcemu.js"), "experiment", name, "--out", name], {
    cwd: directory,
    stdio: ["ignore", "ignore", "inherit"],
  });
  const results = resultsSchema.parse(JSON.parse(readFileSync(join(directory, name, "data.json"), "utf8")));
  const section = new RegExp(`(?<=^## ${name}\\n).*?(?=^## |$(?!\\n))`, "ms");
  const text = `\n${summary(results, experimentReport(results))}\n\n`;
  writeFileSync(
    PAGE,
    readFileSync(PAGE, "utf8").replace(section, () => text),
  );
  if (name === "pauses") writeFileSync("docs/pauses.svg", pausesChart(results));
}
execFileSync("npx", ["biome", "format", "--write", PAGE]);
