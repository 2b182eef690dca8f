// A report as one page that needs no script and no network.
import { printable } from "../../../emu/text.ts";
import type { Chart } from "../charts/chart.ts";
import { CHART_WIDTH, draw } from "../charts/draw.ts";
import type { Legend } from "../charts/drawing.ts";
import { groupBy } from "../experiment/cells.ts";
import {
  type ClaimDescription,
  citation,
  type Entry,
  type Part,
  type Report,
  type Section,
  type Table,
} from "./document.ts";
import { STYLE } from "./style.ts";

const FULL_WIDTH = 1100;

/** Text that is already HTML. Everything else that goes through `html` is escaped. */
class Markup {
  constructor(readonly text: string) {}
}

type Content = Markup | string | number | false | undefined | Content[];

function serialise(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(serialise).join("");
  if (content === undefined || content === false) return "";
  return printable(String(content)).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

function html(literals: TemplateStringsArray, ...contents: Content[]): Markup {
  return new Markup(literals.map((literal, i) => literal + serialise(contents[i])).join(""));
}

/** Keeps a figure and its unit on one line. */
function unbroken(text: string): string {
  return text.replace(/(?<=\d) (?=([KMGT]i)?B\b|[nµm]?s\b)/g, "\u00a0");
}

function slug(text: string): string {
  return text.toLowerCase().replace(/\W+/g, "-");
}

function legend(colours: Legend): Content {
  const entries = Object.entries(colours);
  const swatches = entries.map(
    ([name, colour]) => html`<span><i style="background:${colour}"></i>${name}</span>`,
  );
  return entries.length > 1 && html`<div class="legend">${swatches}</div>`;
}

function figure(chart: Chart): Markup {
  const drawing = draw(chart, CHART_WIDTH);
  const details = [chart.detail, drawing.logarithmic && "log scale"].filter(Boolean).join(", ");
  const caption = html`<figcaption>${chart.title} <small>${details}</small></figcaption>${legend(drawing.legend)}`;
  const image = (svg: string, shown = ""): Markup =>
    html`<div class="${shown}" role="img" aria-label="${chart.title}">${new Markup(svg)}</div>`;
  if (chart.kind !== "addresses") return html`<figure>${caption}${image(drawing.svg)}</figure>\n`;
  // One drawing, scaled for both narrow and wide screens, would have unreadable text on one of them.
  const both = [image(drawing.svg, "on-narrow"), image(draw(chart, FULL_WIDTH).svg, "on-wide")];
  return html`<figure class="full">${caption}${both}</figure>\n`;
}

function table({ columns, rows, foldedAs }: Table): Markup {
  const cell = (entry: Entry, i: number): Markup => {
    const content = typeof entry === "string" ? entry : html`${entry.figure}<small>${entry.range}</small>`;
    return html`<td class="${columns[i].holds}">${content}</td>`;
  };
  const head = columns.map(({ title, holds }) => html`<th scope="col" class="${holds}">${title}</th>`);
  const body = rows.map((row) => html`<tr>${row.map(cell)}</tr>\n`);
  const whole = html`<div class="scroll" tabindex="0"><table><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>`;
  return foldedAs ? html`<details><summary>${foldedAs}</summary>${whole}</details>` : whole;
}

function badge(verdict: string, count?: number): Markup {
  return html`<span class="verdict ${slug(verdict)}">${count !== undefined && `${count} `}${verdict}</span>`;
}

function cite(source: ClaimDescription["source"]): Content {
  if (!source) return undefined;
  const text = citation(source);
  return html`<p class="quiet"><cite>${source.url ? html`<a href="${source.url}">${text}</a>` : text}</cite></p>`;
}

/** A claim that is made of each program in turn has its words once. */
function claim(description: ClaimDescription, previous?: ClaimDescription): Markup {
  const { says, source, subject, published, here, verdict, otherCosts, notes } = description;
  const isRepeat = says === previous?.says && description.program !== previous.program;
  const item = (term: string, text: string | undefined): Content =>
    text && html`<dt>${term}</dt><dd>${unbroken(text)}</dd>`;
  const newNotes = notes.filter((note) => !(isRepeat && previous.notes.includes(note)));
  return html`<li class="${isRepeat && "repeat"}"><div>${!isRepeat && [html`<h3>${says}</h3>`, cite(source)]}<p class="quiet">${subject}</p>
${newNotes.map((note) => html`<p class="note">${note}</p>`)}</div>
<dl>${item("Published", published)}${item("Here", here)}${item("Other costs", otherCosts)}</dl>
<div>${verdict && badge(verdict)}</div></li>\n`;
}

function part(content: Part): Markup {
  switch (content.kind) {
    case "paragraph":
      return html`<p>${content.text}</p>\n`;
    case "heading":
      return html`<h3>${content.text}</h3>\n`;
    case "command":
      return html`<pre>${content.text}</pre>\n`;
    case "listing":
      return html`<pre>${content.lines.join("\n")}</pre>\n`;
    case "claims":
      return html`<ul class="claims">${content.claims.map((each, i, all) => claim(each, all[i - 1]))}</ul>\n`;
    case "charts":
      return html`${content.title && html`<h3>${content.title}</h3>`}<div class="charts">${content.charts.map(figure)}</div>\n`;
    case "table":
      return table(content);
  }
}

function tally(sections: Section[]): Content {
  const claims = sections.flatMap(({ parts }) =>
    parts.flatMap((each) => (each.kind === "claims" ? each.claims : [])),
  );
  const byVerdict = groupBy(claims, ({ verdict }) => verdict ?? "");
  const badges = ["reproduced", "same direction", "not reproduced"]
    .filter((verdict) => byVerdict.has(verdict))
    .map((verdict) => badge(verdict, byVerdict.get(verdict)?.length));
  return badges.length > 0 && html`<p class="tally">Of the published results: ${badges}</p>`;
}

/** `dataFiles` are the names of the files beside the page. */
export function reportPage(
  { name, version, question, answer, chart, cautions, sections }: Report,
  dataFiles: string[],
): string {
  return html`<!doctype html>
<!-- Written by gcemu, which replaces this file when it reports here again. -->
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="description" content="${answer}">
<title>${name} · gcemu</title>
<style>${new Markup(STYLE)}</style>
</head>
<body>
<header>
<p class="brand"><b>gcemu</b> ${version} / ${name}</p>
<div class="lead">
<div><p class="question">${question}</p>
<h1>${unbroken(answer)}</h1></div>
${chart && figure(chart)}
<div>${tally(sections)}
${cautions.map((caution) => html`<p class="caution" role="note">${caution}</p>`)}</div>
</div>
<nav>${sections.map(({ title }) => html`<a href="#${slug(title)}">${title}</a>`)}</nav>
</header>
<main>
${sections.map(({ title, parts }) => html`<section id="${slug(title)}"><h2>${title}</h2>\n${parts.map(part)}</section>\n`)}
</main>
<footer>
<p>Made with gcemu ${version}. Counts and sizes are exact. gcemu's times are modelled from a table of costs, so that they repeat; they are not the host's.</p>
<p>Data: ${dataFiles.map((file) => html`<a href="${file}">${file}</a> `)}</p>
</footer>
</body>
</html>
`.text;
}
