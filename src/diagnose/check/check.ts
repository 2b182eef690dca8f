import { Status } from "../../../emu/failure.ts";
import { ReplayDiverged } from "../../../emu/linux/files/recording.ts";
import { MIB } from "../../gc/units.ts";
import { busiestCollector } from "../../session/process-result.ts";
import type { RunResult } from "../../session/result.ts";
import type { Report } from "../../session/run.ts";
import type { Surroundings } from "../../session/session.ts";
import type { DiagnosisOptions, Prepared } from "../diagnosis.ts";
import { type Budget, shortestPeriod } from "../replay/forced-collections.ts";
import { Recording } from "../replay/recording.ts";
import { repeatCommand } from "../replay/repeat-command.ts";
import { type SuppressionCount, Suppressions } from "../suppressions.ts";
import type { CheckFinding, CheckSummary } from "./finding.ts";
import { Pass } from "./pass.ts";

const DEFAULT_QUARANTINE = 256 * MIB;
/** A run with fewer collections than this is repeated with forced ones. */
const ENOUGH_COLLECTIONS = 8;
const FORCED_BUDGET: Budget = { collections: 256, wordsScanned: 2 ** 26 };

export interface CheckOptions extends DiagnosisOptions {
  /** How many bytes of dead blocks are kept from reuse. */
  quarantine?: number;
  /** Goes on after a finding. */
  keepGoing?: boolean;
  /** False leaves a program that seldom collects at that. */
  forceCollections?: boolean;
}

export interface CheckReport extends Report<CheckFinding> {
  result: RunResult<CheckFinding> & { check: CheckSummary; suppressed: SuppressionCount[] };
}

export function commandOf(options: CheckOptions, { inheritedGcOptions }: Surroundings): string {
  const own = [
    ...(options.quarantine === undefined ? [] : ["--quarantine", String(options.quarantine)]),
    ...(options.keepGoing ? ["--keep-going"] : []),
    ...[options.suppress ?? []].flat().flatMap((file) => ["--suppress", file]),
  ];
  return repeatCommand(["check", ...own], options, inheritedGcOptions);
}

export function hasError({ findings }: RunResult<CheckFinding>): boolean {
  // The first release had only errors, and stored no severity.
  return findings.some(({ severity = "error" }) => severity === "error");
}

function passOf(recording: Recording, options: Prepared<CheckOptions>): Pass {
  const repeat = commandOf(options, recording.surroundings);
  return new Pass(recording, new Suppressions(options.suppressions), options.keepGoing ?? false, repeat);
}

/** The period of forced collections that a run calls for, if it does. */
function forcedPeriod(first: Pass, result: RunResult, options: CheckOptions): number | undefined {
  const { exit } = result;
  const gc = busiestCollector(result);
  const isWanted = options.forceCollections !== false && options.collectEvery === undefined;
  const isCutShort = exit.code === null && !exit.stopped?.startsWith("max-");
  const hasNothingToAdd =
    first.collections >= ENOUGH_COLLECTIONS || (first.log.hasError && !options.keepGoing);
  if (!gc?.allocations || !isWanted || isCutShort || hasNothingToAdd) return undefined;
  return Math.ceil(shortestPeriod(gc, FORCED_BUDGET));
}

/** Returns how the forced run fell short of the first, if it did. */
async function runForced(pass: Pass, first: RunResult): Promise<string | undefined> {
  try {
    const { result, ending } = await pass.run();
    if (result.exit.code === first.exit.code || pass.log.hasError) return undefined;
    return ending[0] ?? `the program exited with status ${result.exit.code}`;
  } catch (error) {
    if (!(error instanceof ReplayDiverged)) throw error;
    return "the program asked for other input or files, and was stopped there";
  }
}

/** Runs a program under the detectors, again with forced collections if it had few, and explains what they find. */
export async function checkIn(
  options: Prepared<CheckOptions>,
  surroundings: Surroundings,
): Promise<CheckReport> {
  const { quarantine = DEFAULT_QUARANTINE } = options;
  const recording = new Recording(options, surroundings, {
    quarantineBytes: quarantine,
    exactFrees: true,
    stopsLikeRuntime: true,
  });
  let again: Recording | undefined;
  try {
    const first = passOf(recording, options);
    const report = await first.run();
    const passes = [first];
    const every = surroundings.debugging ? undefined : forcedPeriod(first, report.result, options);
    let forced: CheckSummary["forced"];
    if (every !== undefined) {
      again = recording.withForcedCollections(every);
      const second = passOf(again, { ...options, collectEvery: every });
      second.log.ignore(first.log);
      const cutShort = await runForced(second, report.result);
      forced = { every, collections: second.collections, cutShort };
      passes.push(second);
    }
    const result = { ...report.result, ...(await resultsOf(passes, forced)) };
    return { ...report, result, status: hasError(result) ? Status.finding : report.status };
  } finally {
    again?.dispose();
    recording.dispose();
  }
}

/** Both passes see mostly the same accesses, so a count is the greater of the two, not their sum. */
async function resultsOf(
  passes: Pass[],
  forced: CheckSummary["forced"],
): Promise<Pick<CheckReport["result"], "findings" | "check" | "suppressed">> {
  const [first] = passes;
  const most = (count: (pass: Pass) => number): number => Math.max(...passes.map(count));
  const all: CheckFinding[] = [];
  for (const pass of passes) all.push(...(await pass.findings()));
  const ofSeverity = (wanted: CheckFinding["severity"]): CheckFinding[] =>
    all.filter(({ severity }) => severity === wanted);
  return {
    findings: [...ofSeverity("error"), ...ofSeverity("warning")],
    check: {
      collections: first.collections,
      forced,
      unsupportedCalls: first.madeUnsupportedCall,
      notes: ofSeverity("note"),
      unlisted: most(({ log }) => log.unlisted),
      exempted: {
        readAhead: most(({ log }) => log.exempted.readAhead),
        runtimeFinalizer: most(({ log }) => log.exempted.runtimeFinalizer),
      },
    },
    suppressed: first.suppressions.counts.map((line, index) => ({
      ...line,
      count: most(({ suppressions }) => suppressions.counts[index].count),
    })),
  };
}
