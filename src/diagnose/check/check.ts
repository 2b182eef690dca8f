import { Status } from "../../../emu/failure.ts";
import { MIB } from "../../gc/units.ts";
import type { RuntimeName } from "../../runtime/rules.ts";
import { rulesOf } from "../../runtime/runtimes.ts";
import type { RunOptions } from "../../session/options.ts";
import { type Report, reportOf } from "../../session/run.ts";
import type { Surroundings } from "../../session/session.ts";
import { unpainted } from "../describe/report-text.ts";
import type { Instrumentation, Probe } from "../replay/probe.ts";
import { Recording } from "../replay/recording.ts";
import { repeatCommand } from "../replay/repeat-command.ts";
import { explainViolation } from "./explain.ts";
import type { CheckFinding } from "./finding.ts";
import { findingLines } from "./report.ts";
import { TRAP_EVENTS, Trap, type TrapResults } from "./trap/trap.ts";

const DEFAULT_QUARANTINE = 256 * MIB;

export interface CheckOptions extends RunOptions {
  /** How many bytes of dead blocks are kept from reuse. */
  quarantine?: number;
}

export interface CheckReport extends Report<CheckFinding> {
  /** The collections that could have freed a block too early: all but the one at exit. */
  collections: number;
  /** After a seed search: how many seeds were tried, and the command for the run that is reported. */
  seedSearch?: { seeds: number; repeat: string };
}

export function commandOf(options: CheckOptions, { inheritedGcOptions }: Surroundings): string {
  const own = options.quarantine === undefined ? [] : ["--quarantine", String(options.quarantine)];
  return repeatCommand(["check", ...own], options, inheritedGcOptions);
}

/** Runs a program under the trap, and explains the first violation. */
export async function checkIn(options: CheckOptions, surroundings: Surroundings): Promise<CheckReport> {
  const { quarantine = DEFAULT_QUARANTINE } = options;
  const recording = new Recording(options, surroundings, { quarantineBytes: quarantine, exactFrees: true });
  const results: TrapResults = { collections: 0 };
  let explained: Promise<CheckFinding> | undefined;
  const explain = (runtime: RuntimeName | null | undefined): Promise<CheckFinding> | undefined => {
    if (!results.violation || !runtime) return undefined;
    const repeat = commandOf(options, surroundings);
    explained ??= explainViolation(recording, results.violation, rulesOf(runtime).advice, repeat);
    return explained;
  };
  const instrumentation: Instrumentation = {
    events: TRAP_EVENTS,
    attach(hosted): Probe {
      const trap = new Trap(hosted, results);
      return {
        observers: [trap],
        describeAddress: (address) => trap.describe(address),
        detach: () => trap.dispose(),
      };
    },
    async explainPause({ runtime }): Promise<string[]> {
      const finding = await explain(runtime?.rules.name);
      return finding && runtime ? findingLines(finding, runtime.rules.name, unpainted) : [];
    },
  };
  try {
    const report = await recording.live(instrumentation, async (session) => {
      const report = { ...(await reportOf(session, await session.run())), collections: results.collections };
      const missing = recording.missingCollector(session);
      return missing ? { ...report, status: Status.usage, ending: [missing, ...report.ending] } : report;
    });
    const finding = await explain(report.result.runtime);
    return finding ? { ...report, result: { ...report.result, findings: [finding] } } : report;
  } finally {
    recording.dispose();
  }
}
