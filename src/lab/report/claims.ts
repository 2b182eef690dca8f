// Findings in words.
import { formatCount } from "../../session/quantities.ts";
import type { Cell } from "../experiment/cells.ts";
import type { Claim } from "../experiment/format.ts";
import { formatValue, MEASURES, modelledLabel } from "../measures.ts";
import { type Finding, type Reading, ratio } from "../verdicts.ts";
import { capitalised, type JudgedClaim } from "./document.ts";

function rounded(value: number): string {
  return value >= 10 ? formatCount(value) : value.toFixed(1);
}

/** "12% more", "250× less". */
export function formatChange(times: number): string {
  if (times === 1) return "the same";
  if (times === 0) return "down to none";
  if (times === Number.POSITIVE_INFINITY) return "up from none";
  const direction = times > 1 ? "more" : "less";
  const factor = Math.max(times, 1 / times);
  return factor >= 2
    ? `${rounded(factor)}× ${direction}`
    : `${rounded(100 * Math.abs(times - 1))}% ${direction}`;
}

function quantity({ measure, statistic }: Claim): string {
  return statistic === "spread" ? `spread of the ${modelledLabel(measure)}` : modelledLabel(measure);
}

function formatFor({ measure }: Claim, value: number): string {
  return formatValue(MEASURES[measure].unit, value);
}

/** A lone figure is checked to its last digit, so it is shown so. */
function formatFigure(claim: Claim, value: number): string {
  return MEASURES[claim.measure].unit === "bytes" ? `${formatCount(value)} B` : formatFor(claim, value);
}

function changeIn({ of, against = 0, direction }: Reading): string {
  return direction === "same" && of !== against ? "no clear change" : formatChange(ratio(of, against));
}

function formatReading(claim: Claim, reading: Reading): string {
  if (reading.against === undefined) return formatFigure(claim, reading.of);
  return `${changeIn(reading)} (${formatFor(claim, reading.against)} → ${formatFor(claim, reading.of)})`;
}

function formatPublished(claim: Claim): string | undefined {
  const { published, against } = claim;
  if (typeof published === "number")
    return against ? formatChange(published) : formatFigure(claim, published);
  if (typeof published === "object") return formatReading(claim, published);
  return published === "same" ? "the same" : published;
}

/** What the two sides have in common, as far as the claim names it, and what sets each apart. */
function sides({ claim, of, against }: Finding): { setting: string; from?: string; to?: string } {
  const flat = (cell: Cell): Record<string, string> => ({ program: cell.program, ...cell.levels });
  const [ours, theirs] = [flat(of), flat(against ?? of)];
  const factors = Object.keys(ours);
  const differing = factors.filter((factor) => ours[factor] !== theirs[factor]);
  const named = factors.filter((factor) => factor === "program" || Object.hasOwn(claim.of, factor));
  const list = (cell: Record<string, string>, chosen: string[]): string =>
    chosen.map((factor) => cell[factor]).join(", ");
  const setting = list(
    ours,
    named.filter((factor) => !differing.includes(factor)),
  );
  return against ? { setting, from: list(theirs, differing), to: list(ours, differing) } : { setting };
}

export function subjectOf(finding: Finding): string {
  const { setting, from, to } = sides(finding);
  return [setting, from && `${from} → ${to}`].filter(Boolean).join(": ");
}

export function sentence(finding: Finding, reading: Reading): string {
  const { claim } = finding;
  const { setting, from, to } = sides(finding);
  if (reading.against === undefined) {
    return `For ${setting}, the ${quantity(claim)} came to ${formatFigure(claim, reading.of)}.`;
  }
  const step = `${setting ? `For ${setting}, going` : "Going"} from “${from}” to “${to}”`;
  const [before, after] = [reading.against, reading.of].map((value) => formatFor(claim, value));
  if (reading.direction === "same") {
    return `${step} makes no clear change to the ${quantity(claim)}: ${before}, then ${after}.`;
  }
  const times = reading.of > 0 && reading.against > 0 ? `: ${changeIn(reading)}` : "";
  return `${step} takes the ${quantity(claim)} from ${before} to ${after}${times}.`;
}

/** Whether the conclusion is the same with the costs halved and doubled. */
export function survivesCosts({ reading, otherCosts }: Finding): boolean | undefined {
  if (!reading || otherCosts.length === 0 || otherCosts.some((other) => !other.reading)) return undefined;
  return otherCosts.every(
    (other) => other.reading?.verdict === reading.verdict && other.reading?.direction === reading.direction,
  );
}

function underOtherCosts(finding: Finding): string | undefined {
  const survives = survivesCosts(finding);
  if (survives === undefined) return undefined;
  const [halved, doubled] = finding.otherCosts.map(({ reading }) => {
    const { verdict, against, of } = reading as Reading;
    const figure = against === undefined ? formatFigure(finding.claim, of) : changeIn(reading as Reading);
    return verdict === finding.reading?.verdict ? figure : `${figure} (${verdict})`;
  });
  return `${survives ? "holds" : "changes"}: ${halved} at half, ${doubled} at double`;
}

export function describe(finding: Finding): JudgedClaim {
  const { claim, reading, unjudged } = finding;
  const fellShort = reading?.verdict !== undefined && reading.verdict !== "reproduced";
  const notes = [unjudged && `No verdict: ${unjudged}.`, fellShort && claim.cause, claim.note];
  return {
    says: claim.says ?? capitalised(quantity(claim)),
    source: claim.source,
    subject: claim.says ? `${subjectOf(finding)}; ${quantity(claim)}` : subjectOf(finding),
    published: formatPublished(claim),
    here: reading ? formatReading(claim, reading) : "no data",
    verdict: reading?.verdict,
    otherCosts: underOtherCosts(finding),
    notes: notes.filter((note) => typeof note === "string"),
  };
}
