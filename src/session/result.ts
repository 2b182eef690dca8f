import { Status } from "../../emu/failure.ts";
import { textOfPath } from "../../emu/linux/files/path.ts";
import type { Outcome } from "../../emu/linux/kernel/outcome.ts";
import { Signal, signalName } from "../../emu/linux/signals/signal.ts";
import type { OwnCollectorResult } from "../runtime/observe/observed.ts";
import type { RuntimeName } from "../runtime/rules.ts";
import type { Hosting } from "./hosting.ts";
import type { ProcessResult } from "./process-result.ts";
import type { Session } from "./session.ts";
import { VERSION } from "./version.ts";

export const RESULT_FORMAT = 1;
export const SIGNALLED = 128;
/** The reason with which --timeout aborts a run's signal. */
export const TIMED_OUT = "timeout";

export interface RunExit {
  /** The guest's own status, if it exited. */
  code: number | null;
  /** The name of the signal that killed it, if one did. */
  signal: string | null;
  /** Present when it was gcemu that ended the run. */
  stopped?:
    | "max-instructions"
    | "max-memory"
    | "timeout"
    | "deadlock"
    | "interrupted"
    | "finding"
    | "unsupported";
}

/** Times are modelled. */
export interface CollectorResult {
  /** As `gc` gave it: a name, or the path of a module. */
  collector: string;
  allocations: number;
  collections: number;
  peakHeapBytes: number;
  maxStopTheWorldNs: number;
  /** The longest that one call into the collector held its caller. */
  maxPauseNs: number;
  totalStopTheWorldNs: number;
  totalCollectionNs: number;
  wordsScanned: number;
  blocksMarked: number;
  blocksSwept: number;
  blocksMoved: number;
  /** The blocks that would have moved, but were pinned. */
  blocksPinned: number;
  /** Those of `collections` that left the old blocks alone. */
  minorCollections: number;
}

/** The document that --json writes. The same inputs give the same one, apart from `host`. */
export interface RunResult<Finding = never> {
  format: typeof RESULT_FORMAT;
  /** gcemu's. A seed repeats exactly within one version. */
  version: string;
  program: string;
  args: string[];
  seed: number;
  exit: RunExit;
  instructions: number;
  modelledNs: number;
  /** Pages that the guest and its collector wrote, and their copies for a forked marker. */
  peakResidentBytes: number;
  /** The runtime whose collector was found. */
  runtime: RuntimeName | null;
  /** Whether the program is stripped, so that a static runtime in it could not be found. */
  opaque: boolean;
  /** Null where no collector is hosted. */
  gc: CollectorResult | null;
  /** Only under --gc own, with druntime's collector or Boehm's. */
  ownGc?: OwnCollectorResult;
  /** Every process, if there was more than one. `exit`, `runtime`, `gc` and `ownGc` above are those of the first. */
  processes?: ProcessResult[];
  findings: Finding[];
  /** All that the command would print as warnings. */
  warnings: string[];
  host: { wallMs: number };
}

/** How the run ended, and the exit status of the command that goes with it. */
export function exitOf(
  { aborted, surroundings }: Session,
  outcome: Outcome,
): { exit: RunExit; status: number } {
  const killed = (signal: number) => ({
    exit: { code: null, signal: signalName(signal) },
    status: SIGNALLED + signal,
  });
  const stopped = (why: RunExit["stopped"], status: number) => ({
    exit: { code: null, signal: null, stopped: why },
    status,
  });
  switch (outcome.kind) {
    case "exited":
      return { exit: { code: outcome.code, signal: null }, status: outcome.code };
    case "killed":
      return killed(outcome.info.signal);
    case "limit":
      return stopped(`max-${outcome.limit}`, Status.limit);
    // Natively it would hang until something like timeout(1) ended it, with this status.
    case "deadlock":
      return stopped("deadlock", Status.limit);
    case "interrupted":
      if (surroundings.signal?.reason === TIMED_OUT) return stopped("timeout", Status.limit);
      return stopped("interrupted", SIGNALLED + outcome.signal);
    default:
      if (aborted?.kind === "damage") return killed(Signal.SIGABRT);
      return aborted ? stopped("unsupported", Status.usage) : stopped("finding", Status.finding);
  }
}

function collectorResult({ hosted }: Session | Hosting): CollectorResult | null {
  if (!hosted) return null;
  const { name, totals } = hosted.collector;
  return {
    collector: name,
    allocations: totals.allocations,
    collections: totals.collections,
    peakHeapBytes: totals.peakHeapBytes,
    maxStopTheWorldNs: Math.round(totals.maxStopTheWorldNs),
    maxPauseNs: Math.round(totals.maxPauseNs),
    totalStopTheWorldNs: Math.round(totals.stopTheWorldNs),
    totalCollectionNs: Math.round(totals.collectionNs),
    wordsScanned: totals.rootWords + totals.heapWords,
    blocksMarked: totals.blocksMarked,
    blocksSwept: totals.blocksSwept,
    blocksMoved: totals.blocksMoved,
    blocksPinned: totals.blocksPinned,
    minorCollections: totals.minorCollections,
  };
}

export function processResult(hosting: Hosting): ProcessResult {
  const { id, relatives, program, termination } = hosting.process;
  return {
    pid: id,
    parent: relatives.creatorId ?? null,
    program: textOfPath(program.path),
    args: program.args.slice(1).map(textOfPath),
    exit: {
      code: termination?.kind === "exited" ? termination.code : null,
      signal: termination?.kind === "killed" ? signalName(termination.info.signal) : null,
    },
    runtime: hosting.runtime?.rules.name ?? null,
    gc: collectorResult(hosting),
    ...(hosting.observed && { ownGc: hosting.observed.result }),
  };
}

export function resultOf(session: Session, outcome: Outcome): RunResult {
  const { process, options, hostings, ended } = session;
  const processes = [...ended, ...[...hostings.values()].map(processResult)];
  return {
    format: RESULT_FORMAT,
    version: VERSION,
    program: options.program,
    args: options.args ?? [],
    seed: process.kernel.options.seed,
    exit: exitOf(session, outcome).exit,
    instructions: process.kernel.instructions,
    modelledNs: Math.round(process.kernel.scheduler.elapsed),
    peakResidentBytes: process.kernel.memoryUsage.peakBytes,
    runtime: session.runtime?.rules.name ?? null,
    opaque: session.isOpaque,
    gc: collectorResult(session),
    ...(session.observed && { ownGc: session.observed.result }),
    ...(processes.length > 1 && { processes: processes.sort((a, b) => a.pid - b.pid) }),
    findings: [],
    warnings: [],
    host: { wallMs: Math.round(performance.now() - session.startedAt) },
  };
}
