// Puts the results of claims into words.
import { formatCount } from "../../session/quantities.ts";
import type { Cell } from "../experiment/cells.ts";
import type { Claim, Reference } from "../experiment/format.ts";
import { formatValue, MEASURES, modelledLabel } from "../measures.ts";
import { type ClaimResult, type Observation, ratio } from "../verdicts.ts";
import { type ClaimDescription, capitalised } from "./document.ts";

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

/** A figure that is not a comparison is checked to its last digit, so sizes are shown in exact bytes. */
function formatFigure(claim: Claim, value: number): string {
  return MEASURES[claim.measure].unit === "bytes" ? `${formatCount(value)} B` : formatFor(claim, value);
}

function changeIn({ of, against = 0, direction }: Observation): string {
  return direction === "same" && of !== against ? "no clear change" : formatChange(ratio(of, against));
}

function formatObservation(claim: Claim, observation: Observation): string {
  if (observation.against === undefined) return formatFigure(claim, observation.of);
  return `${changeIn(observation)} (${formatFor(claim, observation.against)} → ${formatFor(claim, observation.of)})`;
}

function formatPublished(claim: Claim): string | undefined {
  const { published, against } = claim;
  if (typeof published === "number")
    return against ? formatChange(published) : formatFigure(claim, published);
  if (typeof published === "object") return formatObservation(claim, published);
  return published === "same" ? "the same" : published;
}

/** What the two sides have in common, as far as the claim names it, and what sets each apart. */
function sides({ claim, of, against }: ClaimResult): { setting: string; from?: string; to?: string } {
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

export function subjectOf(result: ClaimResult): string {
  const { setting, from, to } = sides(result);
  return [setting, from && `${from} → ${to}`].filter(Boolean).join(": ");
}

export function sentence(result: ClaimResult, observation: Observation): string {
  const { claim } = result;
  const { setting, from, to } = sides(result);
  if (observation.against === undefined) {
    return `For ${setting}, the ${quantity(claim)} came to ${formatFigure(claim, observation.of)}.`;
  }
  const step = `${setting ? `For ${setting}, going` : "Going"} from “${from}” to “${to}”`;
  const [before, after] = [observation.against, observation.of].map((value) => formatFor(claim, value));
  if (observation.direction === "same") {
    return `${step} makes no clear change to the ${quantity(claim)}: ${before}, then ${after}.`;
  }
  const times = observation.of > 0 && observation.against > 0 ? `: ${changeIn(observation)}` : "";
  return `${step} takes the ${quantity(claim)} from ${before} to ${after}${times}.`;
}

/** Whether the conclusion is the same with the costs halved and doubled. */
export function survivesCosts({ observation, otherCosts }: ClaimResult): boolean | undefined {
  if (!observation || otherCosts.length === 0 || otherCosts.some((other) => !other.observation))
    return undefined;
  return otherCosts.every(
    (other) =>
      other.observation?.verdict === observation.verdict &&
      other.observation?.direction === observation.direction,
  );
}

function underOtherCosts(result: ClaimResult): string | undefined {
  const survives = survivesCosts(result);
  if (survives === undefined) return undefined;
  const [halved, doubled] = result.otherCosts.map(({ observation }) => {
    const { verdict, against, of } = observation as Observation;
    const figure =
      against === undefined ? formatFigure(result.claim, of) : changeIn(observation as Observation);
    return verdict === result.observation?.verdict ? figure : `${figure} (${verdict})`;
  });
  return `${survives ? "holds" : "changes"}: ${halved} at half, ${doubled} at double`;
}

export function describe(result: ClaimResult, references: Reference[] = []): ClaimDescription {
  const { claim, observation, noVerdictReason } = result;
  const fellShort = observation?.verdict !== undefined && observation.verdict !== "reproduced";
  const notes = [noVerdictReason && `No verdict: ${noVerdictReason}.`, fellShort && claim.cause, claim.note];
  return {
    says: claim.says ?? capitalised(quantity(claim)),
    program: result.of.program,
    source: claim.source
      ? (references.find(({ title }) => title === claim.source) ?? { title: claim.source })
      : undefined,
    subject: claim.says ? `${subjectOf(result)}; ${quantity(claim)}` : subjectOf(result),
    published: formatPublished(claim),
    here: observation ? formatObservation(claim, observation) : "no data",
    verdict: observation?.verdict,
    otherCosts: underOtherCosts(result),
    notes: notes.filter((note) => typeof note === "string"),
  };
}
