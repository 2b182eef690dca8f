// `gcemu profile`. The user sees one run, which shows the collections worth examining. One replay then takes
// the stack of every allocation, and the heap graph at those collections.
import { Status } from "../../../emu/failure.ts";
import { ReplayDiverged } from "../../../emu/linux/files/recording.ts";
import type { Observer } from "../../gc/stats/observer.ts";
import type { Root } from "../../gc/tracing/roots.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { RunOptions } from "../../session/options.ts";
import { type RunResult, SIGNALLED } from "../../session/result.ts";
import { type Report, reportOf } from "../../session/run.ts";
import { type Surroundings, signalOf } from "../../session/session.ts";
import { type LiveGraph, scanHeap } from "../heap-graph/live-graph.ts";
import { Serials } from "../instruments/serials.ts";
import { otherSubjects, replaySurvey } from "../leaks/survey/other-processes.ts";
import { forcing, type Moment, type Selection, Survey } from "../leaks/survey/survey.ts";
import { endReplay, Recording } from "../replay/recording.ts";
import { SnapshotNames, writeHeapSnapshot } from "./heap-snapshot.ts";
import { type ProfileSummary, type StackTotals, summarise, totalsOf } from "./sites.ts";
import { type AllocatingStack, AllocationStacks } from "./stacks.ts";

const DEFAULT_TOP = 10;

export interface ProfileOptions extends RunOptions {
  /** The collection at which to see what is live. They count from 1. */
  at?: Selection;
  /** How many sites to list by what they allocated, and how many by what is live. The default is 10. */
  top?: number;
  /** Where to write the profile for pprof. */
  pprof?: string;
  /** Where to write the heap for Chrome's DevTools. */
  heapSnapshot?: string;
}

export interface ProfileReport extends Report {
  /** `profile` is null if none could be made. `ending` then says why. */
  result: RunResult & { profile: ProfileSummary | null };
}

/** What is live at one collection. */
export interface LiveHeap extends Moment {
  graph: LiveGraph;
  liveBytes: number;
  /** For each node: the index of the stack that allocated it. */
  stackOf: Uint32Array;
  names?: SnapshotNames;
}

/** Keeps the heap of the moment at which most is live, and ends the replay when it has seen all. */
class Profiler implements Observer {
  readonly stacks: AllocationStacks;
  readonly serials = new Serials();
  heap: LiveHeap | undefined;
  allocations = 0;
  private reached = 0;

  constructor(
    private readonly hosted: Hosted,
    private readonly moments: Moment[],
    private readonly lastSerial: number,
    private readonly needsNames: boolean,
  ) {
    this.stacks = new AllocationStacks(hosted);
  }

  allocated(): void {
    this.allocations++;
    this.endIfDone();
  }

  collectionStarted(collection: number, roots: readonly Root[]): void {
    const moment = this.moments[this.reached];
    if (moment?.collection !== collection) return;
    this.reached++;
    const { graph } = scanHeap(this.hosted, roots, this.serials);
    const liveBytes = graph.bytes.reduce((sum, bytes) => sum + bytes, 0);
    if (liveBytes >= (this.heap?.liveBytes ?? 0)) {
      const stackOf = graph.base.map((base) => this.stacks.of(base));
      const names = this.needsNames ? new SnapshotNames(this.hosted, roots, graph) : undefined;
      this.heap = { ...moment, graph, liveBytes, stackOf, names };
    }
    this.endIfDone();
  }

  private endIfDone(): void {
    const isForcedNext = this.moments[this.reached]?.forcedBefore !== undefined;
    const hasSeenAll = this.reached === this.moments.length || isForcedNext;
    if (this.allocations >= this.lastSerial && hasSeenAll) endReplay(this.hosted.process);
  }
}

async function replayProfiled(
  recording: Recording,
  moments: Moment[],
  lastSerial: number,
  needsNames: boolean,
): Promise<Profiler | undefined> {
  let profiler: Profiler | undefined;
  try {
    await recording.replay({
      events: ["allocated", "resized", "collectionStarted"],
      attach(hosted) {
        hosted.slowPath.request();
        profiler = new Profiler(hosted, moments, lastSerial, needsNames);
        return { observers: [profiler.serials, profiler.stacks, profiler, ...forcing(hosted, moments)] };
      },
    });
  } catch (error) {
    // The finalizers of a forced collection may print what the first run never did.
    if (!(error instanceof ReplayDiverged && moments.at(-1)?.forcedBefore)) throw error;
  }
  return profiler;
}

async function writeFiles(
  options: ProfileOptions,
  stacks: AllocatingStack[],
  totals: StackTotals[],
  heap?: LiveHeap,
): Promise<void> {
  if (options.pprof !== undefined) (await import("./pprof.ts")).writePprof(options.pprof, totals);
  if (options.heapSnapshot !== undefined) writeHeapSnapshot(options.heapSnapshot, stacks, heap);
}

export async function profileIn(options: ProfileOptions, surroundings: Surroundings): Promise<ProfileReport> {
  const { at, top = DEFAULT_TOP, heapSnapshot } = options;
  const { signal } = surroundings;
  const [whole, first] = [new Recording(options, surroundings), new Survey()];
  try {
    const [report, missing] = await whole.live(first.instrumentation(), async (session) => {
      return [await reportOf(session, await session.run()), whole.missingCollector(session)] as const;
    });
    const failed = (status: number, why: string): ProfileReport => ({
      status,
      ending: [why, ...report.ending],
      result: { ...report.result, profile: null },
    });
    // If the first process only starts others, as a shell does, the profile is of the one with the largest heap.
    const [other] = whole.subject ? [] : otherSubjects(whole);
    const recording = other ? whole.about(other) : whole;
    const survey = other ? await replaySurvey(recording, report.result.instructions) : first;
    const refusal = missing ?? survey.whyAbsent(at);
    if (refusal) return failed(Status.usage, refusal);

    const moments = survey
      .choose(at)
      .filter(({ chosenAs }) => at || chosenAs.includes("peak") || chosenAs.includes("end"));
    const allocations = recording.subject?.totals?.allocations ?? 0;
    const wasInterrupted = signal?.aborted;
    const profiler =
      allocations > 0
        ? await replayProfiled(recording, moments, allocations, heapSnapshot !== undefined)
        : undefined;
    if (signal?.aborted && !wasInterrupted && (profiler?.allocations ?? 0) < allocations) {
      return failed(SIGNALLED + signalOf(signal), "the replay was interrupted, so there is no profile.");
    }
    const stacks = profiler?.stacks.all ?? [];
    const totals = totalsOf(stacks, profiler?.heap);
    await writeFiles(options, stacks, totals, profiler?.heap);
    return { ...report, result: { ...report.result, profile: summarise(totals, profiler?.heap, top) } };
  } finally {
    whole.dispose();
  }
}
