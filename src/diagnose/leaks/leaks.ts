// `gcemu leaks`. The user sees one run. Replays then capture its heap, judge the words, and trace the guilty.
import { Status } from "../../../emu/failure.ts";
import { MIB } from "../../gc/units.ts";
import type { RunOptions } from "../../session/options.ts";
import { counted } from "../../session/quantities.ts";
import { type RunResult, SIGNALLED } from "../../session/result.ts";
import { type Report, reportOf } from "../../session/run.ts";
import { type Instruments, type Surroundings, signalOf } from "../../session/session.ts";
import { Recording } from "../recording.ts";
import { captureHeaps } from "./capture.ts";
import { heaviest } from "./column.ts";
import { Culprits } from "./culprits.ts";
import type { LeakFinding, LeakSummary } from "./finding.ts";
import { divisionOf, measure, type Retention, retentionOf } from "./measure.ts";
import { Provenance } from "./provenance.ts";
import { remediesFor } from "./remedies.ts";
import { describeRetainer, findRetainers } from "./retainers.ts";
import type { Division } from "./retention.ts";
import { type Selection, Survey } from "./survey.ts";
import { type Judged, judgeHeaps } from "./trial.ts";

const DEFAULT_MIN_BYTES = MIB;

export interface LeaksOptions extends RunOptions {
  /** Examine this collection only. They count from 1. */
  at?: Selection;
  /** There are findings once false pointers keep this many bytes. The default is 1 MiB. */
  minBytes?: number;
}

export interface LeaksReport extends Report<LeakFinding> {
  result: RunResult<LeakFinding> & { leaks: LeakSummary };
}

interface Examination {
  report: Report;
  heaps: Judged[];
}

type Explanation = Pick<LeakSummary, "sharedBytes" | "unlistedBytes" | "retainers"> & {
  findings: LeakFinding[];
};

const NOTHING: Explanation = { findings: [], sharedBytes: 0, unlistedBytes: 0, retainers: [] };

function unexamined(report: Report, status: number, why: string): Examination {
  return { report: { ...report, status, ending: [why, ...report.ending] }, heaps: [] };
}

async function examine(
  recording: Recording,
  at?: Selection,
  instruments?: Instruments,
): Promise<Examination> {
  const survey = new Survey();
  const [report, missing] = await recording.live(survey.instruments(instruments), async (session) => {
    return [await reportOf(session, await session.run()), recording.missingCollector(session)] as const;
  });
  if (missing) return unexamined(report, Status.usage, missing);
  const chosen = survey.choose(at);
  if (typeof at === "number" && chosen.size === 0) {
    const collections = counted(report.result.gc?.collections ?? 0, "collection");
    return unexamined(
      report,
      Status.usage,
      `there is no collection ${at} to examine: the run had ${collections}.`,
    );
  }
  const captures = chosen.size > 0 ? await captureHeaps(recording, chosen) : [];
  const heaps = await judgeHeaps(recording, survey, captures);
  const { signal } = recording.surroundings;
  if (heaps.length === chosen.size) return { report, heaps };
  if (!signal?.aborted)
    return unexamined(report, Status.usage, "the replay took another course, so nothing was examined.");
  const advice = "To examine a program that does not end, add --max-instructions N.";
  return unexamined(report, SIGNALLED + signalOf(signal), `interrupted, so nothing was examined. ${advice}`);
}

async function explain(
  recording: Recording,
  heap: Judged,
  division: Division,
  accuses: boolean,
): Promise<Explanation> {
  const { graph, runtime } = heap;
  const culprits = accuses ? new Culprits(heap, division) : undefined;
  const real = findRetainers(heap, division);
  const provenance = await Provenance.find(recording, heap, {
    words: culprits?.words ?? [],
    holders: culprits?.holders ?? new Uint32Array(),
    blocks: real.flatMap(({ path }) => path.map((edge) => graph.target[edge])),
  });
  const retainers = real.map((each) => describeRetainer(graph, each, (node) => provenance.block(node)));
  if (!culprits) return { ...NOTHING, retainers };

  const { findings, sharedBytes } = culprits.accuse(provenance);
  const listedBytes = findings.reduce((sum, { retainedBytes }) => sum + retainedBytes, 0);
  return {
    findings: findings.map((finding) => ({ ...finding, remedies: remediesFor(finding.holders, runtime) })),
    sharedBytes,
    unlistedBytes: division.falseBytes - listedBytes - sharedBytes,
    retainers,
  };
}

export async function leaksIn(options: LeaksOptions, surroundings: Surroundings): Promise<LeaksReport> {
  const { at, minBytes = DEFAULT_MIN_BYTES } = options;
  const isFinding = ({ falseBytes }: Division): boolean => falseBytes >= Math.max(1, minBytes);
  const recording = new Recording(options, surroundings);
  try {
    const { report, heaps } = await examine(recording, at);
    const divisions = heaps.map(divisionOf);
    const collections = heaps.map((heap, index) => measure(heap, divisions[index]));
    // Where false pointers are not the trouble, the largest heap says most of what is.
    const measureOfInterest = divisions.some(isFinding) ? "falseBytes" : "liveBytes";
    const [worst] = heaviest(heaps.keys(), (index) => collections[index][measureOfInterest], 1);
    const { findings, ...details } =
      heaps.length === 0
        ? NOTHING
        : await explain(recording, heaps[worst], divisions[worst], isFinding(divisions[worst]));

    const leaks = { collections, reported: heaps[worst]?.collection ?? null, minBytes, ...details };
    const status = findings.length > 0 ? Status.finding : report.status;
    return { ...report, status, result: { ...report.result, findings, leaks } };
  } finally {
    recording.dispose();
  }
}

/** The figures alone, for an experiment. `instruments` take part in the first run, which is an ordinary one. */
export async function measureRetention(
  options: Omit<LeaksOptions, "minBytes">,
  surroundings: Surroundings,
  instruments?: Instruments,
): Promise<Report & { retention: Retention[] }> {
  const recording = new Recording(options, surroundings);
  try {
    const { report, heaps } = await examine(recording, options.at, instruments);
    return { ...report, retention: heaps.map(retentionOf) };
  } finally {
    recording.dispose();
  }
}
