// Turns a violation into a finding, by up to three replays: history/, holders/ and provenance/. Each finds
// what the next must know before it starts.

import { ReplayDiverged } from "../../../emu/linux/files/recording.ts";
import type { Advice } from "../../runtime/advice.ts";
import type { RuntimeRules } from "../../runtime/rules.ts";
import { describeBlock } from "../describe/blocks.ts";
import type { Recording } from "../replay/recording.ts";
import type { CheckFinding, CheckKind, Holder } from "./finding.ts";
import { findHistory } from "./history/block-history.ts";
import { type Candidate, explainsAccess, isStale, ranked } from "./holders/candidates.ts";
import { causeNamed, inWordsOf, type Wording } from "./holders/causes.ts";
import { findHolders } from "./holders/holder-search.ts";
import { findProvenance, type Provenance } from "./provenance/provenance.ts";
import type { Violation } from "./violations.ts";

/** The last replay finds the allocating and storing stacks for this many holders. */
const TRACED_HOLDERS = 32;
const MAX_HOLDERS = 1000;

/** The default advice. For a use after a sweep, the likeliest holder's cause replaces it. */
const FIXES: Record<CheckKind, Wording> = {
  "use-after-sweep": (advice) => advice.keepPointer,
  "use-after-free": (advice) => advice.dropFree,
  "double-free": "Free the block once, or leave it to the collector.",
  overflow: "Allocate enough for all that you write, or mend the index or the length.",
  "ignored-free": (advice) => advice.freeBase,
};

/** What is known without a replay. */
export function unexplained(violation: Violation, { advice }: RuntimeRules, repeat: string): CheckFinding {
  const { addressInBlock: _, ...seen } = violation;
  const fix = inWordsOf(advice, FIXES[violation.kind]);
  return { ...seen, count: 1, block: null, holders: [], disguises: [], fix, repeat };
}

/** A replay that diverges costs the finding only what that replay and the later ones would have added. */
export async function explainViolation(
  recording: Recording,
  violation: Violation,
  rules: RuntimeRules,
  repeat: string,
): Promise<CheckFinding> {
  const finding = unexplained(violation, rules, repeat);
  try {
    await addDetails(finding, recording, violation, rules.advice);
  } catch (error) {
    if (!(error instanceof ReplayDiverged)) throw error;
    finding.incomplete = error.message;
  }
  return finding;
}

async function addDetails(
  finding: CheckFinding,
  recording: Recording,
  violation: Violation,
  advice: Advice,
): Promise<void> {
  const history = await findHistory(recording, violation);
  if (!history) return;
  const { block, serial, sweptBy: sweep, freedAt } = history;
  // For an access beyond the requested size, report the size that the collector has told the program.
  const isInRequest = finding.access.address < block.base + block.requested;
  finding.block = describeBlock({ ...block, requested: isInRequest ? block.requested : block.known });
  finding.freedAt = freedAt;
  const blocks = new Map([[finding.block, serial]]);
  if (!sweep) {
    await findProvenance(recording, { blocks, candidates: [] });
    return;
  }

  finding.collection = { number: sweep.number, cause: sweep.cause, ...sweep.trace.site() };
  const found = await findHolders(recording, { violation, block, sweep });
  const candidates = ranked(found.candidates);
  const traced = candidates.slice(0, TRACED_HOLDERS);
  for (const each of traced.flatMap(({ place, via }) => [place.block ?? [], via?.blocks ?? []].flat())) {
    blocks.set(each, found.serialOf.get(each) as number);
  }
  const provenances = await findProvenance(recording, {
    blocks,
    candidates: traced,
    untilCollection: sweep.number,
  });

  // The last replay may have changed some causes, and so the ranking.
  const reranked = ranked(candidates);
  const [first] = reranked;
  finding.holders = reranked
    .slice(0, MAX_HOLDERS)
    .map((each) => holderOf(each, provenances.get(each), advice));
  if (!first || !explainsAccess(first)) finding.disguises = found.disguises;
  if (first && !isStale(first)) finding.fix = inWordsOf(advice, causeNamed(first.cause).fix);
}

function holderOf(candidate: Candidate, provenance: Provenance | undefined, advice: Advice): Holder {
  const { place, value, via, use } = candidate;
  const { reason, why } = causeNamed(candidate.cause);
  return {
    reason,
    explanation: inWordsOf(advice, why),
    stale: isStale(candidate),
    ...place,
    value,
    via,
    ...provenance,
    readAt: use.firstRead?.site(),
  };
}
