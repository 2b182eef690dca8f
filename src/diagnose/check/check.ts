import { Status } from "../../../emu/failure.ts";
import { MIB } from "../../gc/units.ts";
import type { RuntimeName } from "../../runtime/runtime.ts";
import type { RunOptions } from "../../session/options.ts";
import { type Report, reportOf } from "../../session/run.ts";
import type { Instruments, Surroundings } from "../../session/session.ts";
import { Recording } from "../recording.ts";
import { repeatCommand } from "../repeat-command.ts";
import { unpainted } from "../report-text.ts";
import { Explanation, instrumentsOf } from "./explain.ts";
import type { CheckFinding } from "./finding.ts";
import { findingLines } from "./report.ts";
import { Trap } from "./trap.ts";

const DEFAULT_QUARANTINE = 256 * MIB;

export interface CheckOptions extends RunOptions {
  /** How many bytes of dead blocks are kept from reuse. */
  quarantine?: number;
}

export interface CheckReport extends Report<CheckFinding> {
  /** The collections that could have freed a block too early: all but the one at exit. */
  collections: number;
  /** After a hunt: how many seeds were tried, and the command for the run that is reported. */
  hunt?: { seeds: number; repeat: string };
}

export function commandOf(options: CheckOptions, { inheritedGcOptions }: Surroundings): string {
  const own = options.quarantine === undefined ? [] : ["--quarantine", String(options.quarantine)];
  return repeatCommand(["check", ...own], options, inheritedGcOptions);
}

/** Runs a program with the trap set, and explains the first thing that it catches. */
export async function checkIn(options: CheckOptions, surroundings: Surroundings): Promise<CheckReport> {
  const { quarantine = DEFAULT_QUARANTINE } = options;
  const recording = new Recording(options, surroundings);
  const trap = new Trap();
  let explained: Promise<CheckFinding> | undefined;
  const explain = (runtime: RuntimeName | null | undefined): Promise<CheckFinding> | undefined => {
    if (!trap.sighting || !runtime) return undefined;
    const repeat = commandOf(options, surroundings);
    explained ??= new Explanation(recording, quarantine, runtime, trap.sighting, repeat).complete();
    return explained;
  };
  const instruments: Instruments = {
    ...instrumentsOf(quarantine, [trap]),
    describeAddress: (address) => trap.describe(address),
    async explainPause({ runtime }): Promise<string[]> {
      const finding = await explain(runtime?.name);
      return finding && runtime ? findingLines(finding, runtime.name, unpainted) : [];
    },
  };
  try {
    const report = await recording.live(instruments, async (session) => {
      const report = { ...(await reportOf(session, await session.run())), collections: trap.collections };
      const missing = recording.missingCollector(session);
      return missing ? { ...report, status: Status.usage, ending: [missing, ...report.ending] } : report;
    });
    const finding = await explain(report.result.runtime);
    return finding ? { ...report, result: { ...report.result, findings: [finding] } } : report;
  } finally {
    recording.dispose();
  }
}
