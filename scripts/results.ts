// Runs the bundled experiments in full, and writes what they find into docs/results.md and docs/pauses.svg.
// Usage: npm run results -- DIR [NAME…]. DIR keeps the runs, so a second call makes only the new ones.
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CHART_WIDTH, draw } from "../src/lab/charts/draw.ts";
import { bundledExperiments } from "../src/lab/experiment/load.ts";
import { experimentReport } from "../src/lab/report/compose.ts";
import type { ClaimDescription, Entry, Part, Report, Table } from "../src/lab/report/document.ts";
import { spreadCharts } from "../src/lab/report/measurements.ts";
import { type Results, resultsSchema } from "../src/lab/results.ts";

const PAGE = "docs/results.md";
/** Reads on GitHub's light page and on its dark one. */
const INK = "#768390";

function table(titles: string[], rows: string[][], right: boolean[] = []): string {
  const rule = titles.map((_, i) => (right[i] ? "--:" : "---"));
  return [titles, rule, ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");
}

function claimsTable(claims: ClaimDescription[]): string {
  const notes = [...new Set(claims.flatMap((claim) => claim.notes))];
  const costs = claims.some((claim) => claim.otherCosts);
  const rows = claims.map((claim) => [
    claim.says + claim.notes.map((note) => ` <sup>${notes.indexOf(note) + 1}</sup>`).join(""),
    claim.published ?? "",
    claim.here,
    claim.verdict ? `**${claim.verdict}**` : "",
    ...(costs ? [claim.otherCosts ?? ""] : []),
  ]);
  const titles = ["Claim", "Published", "Here", "Verdict", ...(costs ? ["At other costs"] : [])];
  return [table(titles, rows), notes.map((note, i) => `${i + 1}. ${note}`).join("\n")].join("\n\n").trim();
}

function markdown(part: Part): string[] {
  const figure = (entry: Entry): string => (typeof entry === "string" ? entry : entry.figure);
  const figures = ({ columns, rows }: Table): string =>
    table(
      columns.map(({ title }) => title),
      rows.map((row) => row.map(figure)),
      columns.map(({ holds }) => holds === "number"),
    );
  if (part.kind === "claims") return [claimsTable(part.claims)];
  if (part.kind === "table")
    return part.columns.some(({ title }) => title === "published") ? [figures(part)] : [];
  if (part.kind === "heading") return [`### ${part.text}`];
  return part.kind === "paragraph" ? [part.text] : [];
}

/** The verdicts, and the bins where some were published. */
function summary({ experiment }: Results, { question, sections }: Report): string {
  const hasBins = experiment.programs.some((program) => program.publishedBins);
  const shown = sections.filter(({ title }, i) => i === 0 || (hasBins && title === "Allocations by size"));
  const inputs = experiment.programs.map(({ program, args }) => `\`${[program, ...args].join(" ")}\``);
  return [
    `${question} ${experiment.about}`,
    `\`\`\`sh\ngcemu experiment ${experiment.name} --out ${experiment.name}\n\`\`\``,
    `Programs: ${inputs.join(", ")}. Seeds: ${experiment.seeds}.`,
    ...shown.flatMap(({ parts }) => parts.flatMap(markdown)),
  ].join("\n\n");
}

function pausesChart({ runs }: Results): string {
  const voronoi = runs.filter(
    ({ program, costScale, levels }) =>
      program === "voronoi" && costScale === 1 && levels.collector !== "first fork",
  );
  const charts = spreadCharts(voronoi, ["maxStopTheWorldNs", "maxPauseNs"]).flatMap((part) =>
    part.kind === "charts" ? part.charts : [],
  );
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
for (const name of chosen.length > 0 ? chosen : bundledExperiments()) {
  const out = join(directory, name);
  execFileSync(process.execPath, ["bin/gcemu.js", "experiment", name, "--out", out], {
    stdio: ["ignore", "ignore", "inherit"],
  });
  const results = resultsSchema.parse(JSON.parse(readFileSync(join(out, "data.json"), "utf8")));
  const section = new RegExp(`(?<=^## ${name}\\n).*?(?=^## |$(?!\\n))`, "ms");
  const text = `\n${summary(results, experimentReport(results))}\n\n`;
  writeFileSync(
    PAGE,
    readFileSync(PAGE, "utf8").replace(section, () => text),
  );
  if (name === "pauses") writeFileSync("docs/pauses.svg", pausesChart(results));
}
execFileSync("npx", ["biome", "format", "--write", PAGE]);
