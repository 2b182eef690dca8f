// Turns a violation into a finding, by up to three replays: history/, holders/ and provenance/. Each finds
// what the next must know before it starts.

import { ReplayDiverged } from "../../../emu/linux/files/recording.ts";
import type { Advice } from "../../runtime/advice.ts";
import type { RuntimeRules } from "../../runtime/rules.ts";
import { describeBlock } from "../describe/blocks.ts";
import { addSource, sourceAt } from "../describe/source.ts";
import type { Recording } from "../replay/recording.ts";
import type { CheckFinding, Holder } from "./finding.ts";
import { fixFor } from "./fixes.ts";
import { findHistory } from "./history/block-history.ts";
import { findBlockingCall } from "./history/signal-mask.ts";
import { type Candidate, explainsAccess, isStale, ranked } from "./holders/candidates.ts";
import { type CauseName, causeNamed, inWordsOf } from "./holders/causes.ts";
import { findHolders } from "./holders/holder-search.ts";
import { findProvenance, type Provenance } from "./provenance/provenance.ts";
import type { Violation } from "./violations.ts";

/** The last replay finds the allocating and storing stacks for this many holders. */
const TRACED_HOLDERS = 32;
const MAX_HOLDERS = 1000;

/** What is known without a replay. */
export function unexplained(violation: Violation, { advice }: RuntimeRules, repeat: string): CheckFinding {
  const { addressInBlock: _, ...seen } = violation;
  const finding = { ...seen, count: 1, block: null, holders: [], disguises: [], fix: "", repeat };
  for (const site of [finding.access, finding.freedAt]) addSource(site);
  return { ...finding, fix: fixFor(finding, advice) };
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
    const cause = await addDetails(finding, recording, violation, rules.advice);
    finding.fix = fixFor(finding, rules.advice, cause);
    for (const site of [finding.freedAt, finding.signal?.blockedAt, finding.holders[0]?.storedAt])
      addSource(site);
  } catch (error) {
    if (!(error instanceof ReplayDiverged)) throw error;
    finding.incomplete = error.message;
  }
  return finding;
}

/** Returns why the likeliest holder was missed, if that explains the finding. */
async function addDetails(
  finding: CheckFinding,
  recording: Recording,
  violation: Violation,
  advice: Advice,
): Promise<CauseName | undefined> {
  const { signal, resource, kind } = finding;
  if (signal)
    finding.signal = { ...signal, blockedAt: await findBlockingCall(recording, violation, signal.number) };
  const history = await findHistory(recording, violation);
  if (!history) return undefined;
  const { block, serial, sweptBy: sweep, freedAt } = history;
  // For an access beyond the requested size, report the size that the collector has told the program.
  const isInRequest = resource || finding.access.address < block.base + block.requested;
  finding.block = describeBlock({ ...block, requested: isInRequest ? block.requested : block.known });
  finding.freedAt ??= freedAt;
  const blocks = new Map([[finding.block, serial]]);
  finding.collection = sweep && { number: sweep.number, cause: sweep.cause, ...sweep.trace.site() };
  if (!sweep || kind === "allocation-in-finalizer") {
    await findProvenance(recording, { blocks, candidates: [] });
    return undefined;
  }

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
  const isExplained = first && explainsAccess(first);
  // The owner of a resource is seldom missed. Mostly the program has dropped it, and kept only the resource.
  if (resource && !isExplained) finding.holders = [];
  else if (!isExplained) finding.disguises = found.disguises;
  return finding.holders[0]?.stale === false ? first.cause : undefined;
}

function holderOf(candidate: Candidate, provenance: Provenance | undefined, advice: Advice): Holder {
  const { place, value, via, scanned, use } = candidate;
  const { reason, why } = causeNamed(candidate.cause);
  return {
    reason,
    explanation: inWordsOf(advice, why),
    stale: isStale(candidate),
    ...place,
    value,
    via,
    scanned,
    source: place.declared && sourceAt(place.declared),
    ...provenance,
    readAt: use.firstRead?.site(),
  };
}
