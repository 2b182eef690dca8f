// `gcemu leaks`. The user sees one run (survey/). Replays then build its heap graph (capture/) and find the
// false edges (classify/). retention/ measures what those keep, and a last replay finds their stacks
// (provenance/).
import { Status } from "../../../emu/failure.ts";
import { MIB } from "../../gc/units.ts";
import { counted } from "../../session/quantities.ts";
import { type RunResult, SIGNALLED } from "../../session/result.ts";
import { type Report, reportOf } from "../../session/run.ts";
import { type Instruments, type Surroundings, signalOf } from "../../session/session.ts";
import type { DiagnosisOptions } from "../diagnosis.ts";
import { Recording } from "../replay/recording.ts";
import { heaviest } from "../tables/column.ts";
import { captureHeaps } from "./capture/capture.ts";
import { type ClassifiedHeap, classifyHeaps } from "./classify/classify.ts";
import type { LeakFinding, LeakSummary } from "./finding.ts";
import { findProvenance } from "./provenance/provenance.ts";
import { remediesFor } from "./remedies.ts";
import { FalseRetainers } from "./retention/false-retainers.ts";
import { measure, partitionOf, type Retention, retentionOf } from "./retention/measure.ts";
import type { Partition } from "./retention/partition.ts";
import { describeRetainer, findRetainers } from "./retention/real-retainers.ts";
import { type Selection, Survey } from "./survey/survey.ts";

const DEFAULT_MIN_BYTES = MIB;

export interface LeaksOptions extends DiagnosisOptions {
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
  heaps: ClassifiedHeap[];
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
  const [report, missing] = await recording.live(survey.instrumentation(instruments), async (session) => {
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
  const heaps = await classifyHeaps(recording, survey, captures);
  const { signal } = recording.surroundings;
  if (heaps.length === chosen.size) return { report, heaps };
  if (!signal?.aborted)
    return unexamined(report, Status.usage, "the replay took another course, so nothing was examined.");
  const advice = "To examine a program that does not end, add --max-instructions N.";
  return unexamined(report, SIGNALLED + signalOf(signal), `interrupted, so nothing was examined. ${advice}`);
}

async function explain(
  recording: Recording,
  heap: ClassifiedHeap,
  partition: Partition,
  listsFalsePointers: boolean,
): Promise<Explanation> {
  const { graph, advice } = heap;
  const falseRetainers = listsFalsePointers ? new FalseRetainers(heap, partition) : undefined;
  const real = findRetainers(heap, partition);
  const provenance = await findProvenance(recording, heap, {
    words: falseRetainers?.words ?? [],
    holders: falseRetainers?.holders ?? new Uint32Array(),
    blocks: real.flatMap(({ path }) => path.map((edge) => graph.target[edge])),
  });
  const retainers = real.map((each) => describeRetainer(graph, each, (node) => provenance.block(node)));
  if (!falseRetainers) return { ...NOTHING, retainers };

  const { findings, sharedBytes } = falseRetainers.findings(provenance);
  const listedBytes = findings.reduce((sum, { retainedBytes }) => sum + retainedBytes, 0);
  return {
    findings: findings.map((finding) => ({ ...finding, remedies: remediesFor(finding.holders, advice) })),
    sharedBytes,
    unlistedBytes: partition.falseBytes - listedBytes - sharedBytes,
    retainers,
  };
}

export async function leaksIn(options: LeaksOptions, surroundings: Surroundings): Promise<LeaksReport> {
  const { at, minBytes = DEFAULT_MIN_BYTES } = options;
  const isFinding = ({ falseBytes }: Partition): boolean => falseBytes >= Math.max(1, minBytes);
  const recording = new Recording(options, surroundings);
  try {
    const { report, heaps } = await examine(recording, at);
    const partitions = heaps.map(partitionOf);
    const collections = heaps.map((heap, index) => measure(heap, partitions[index]));
    // If false pointers keep too little for a finding, report the collection with the most live memory.
    const rankedBy = partitions.some(isFinding) ? "falseBytes" : "liveBytes";
    const [worst] = heaviest(heaps.keys(), (index) => collections[index][rankedBy], 1);
    const { findings, ...details } =
      heaps.length === 0
        ? NOTHING
        : await explain(recording, heaps[worst], partitions[worst], isFinding(partitions[worst]));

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
