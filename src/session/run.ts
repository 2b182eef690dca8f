import { CapturedStreams } from "../../emu/linux/files/host-streams.ts";
import { LiveBoundary } from "../../emu/linux/files/live-boundary.ts";
import type { Outcome } from "../../emu/linux/kernel/outcome.ts";
import { Signal } from "../../emu/linux/signals/signal.ts";
import { checkNames, type RunOptions } from "./options.ts";
import { exitOf, type RunResult, resultOf } from "./result.ts";
import { type Instruments, Session, type Surroundings } from "./session.ts";

/** What a run reports, however its streams are connected. */
export interface Report<Finding = never> {
  /** The command's exit status. */
  status: number;
  result: RunResult<Finding>;
  /** Why the run ended, if not because the guest exited: a headline, then details. */
  ending: string[];
}

export interface CaptureOptions {
  /** The guest's standard input. The default is empty. */
  stdin?: string | Uint8Array;
  /** Ends the run as Ctrl-C would. */
  signal?: AbortSignal;
}

export interface Captured {
  stdout: string;
  stderr: string;
  /** Standard output as it was written, for a guest that writes more than text. */
  stdoutBytes: Uint8Array;
  warnings: string[];
  /** The lines of `strace` and of the collector's log. */
  log: string[];
}

export async function reportOf(session: Session, outcome: Outcome): Promise<Report> {
  // As in a shell, a reader that has gone away needs no explanation.
  const plain =
    outcome.kind === "exited" || (outcome.kind === "killed" && outcome.info.signal === Signal.SIGPIPE);
  const ending = plain ? [] : await (await import("./ending.ts")).describeEnding(session, outcome);
  return { status: exitOf(session, outcome).status, result: resultOf(session, outcome), ending };
}

/** Runs a program to its end. */
export async function runIn(
  options: RunOptions,
  surroundings: Surroundings,
  instruments?: Instruments,
): Promise<Report> {
  const session = await Session.open(options, surroundings, instruments);
  try {
    return await reportOf(session, await session.run());
  } finally {
    session.dispose();
  }
}

/** Does some work in surroundings that keep all input and output in memory. */
export async function capturing<T>(
  { stdin, signal }: CaptureOptions,
  work: (surroundings: Surroundings) => Promise<T>,
): Promise<T & Captured> {
  const streams = new CapturedStreams(stdin);
  const warnings: string[] = [];
  const log: string[] = [];
  const done = await work({
    boundary: new LiveBoundary(streams),
    log: (line) => log.push(line),
    warn: (message) => warnings.push(message),
    signal,
  });
  const { stdout, stderr } = streams;
  return {
    ...done,
    stdout: stdout.toString(),
    stderr: stderr.toString(),
    stdoutBytes: stdout,
    warnings,
    log,
  };
}

/** `gcemu run`, with input and output captured. It rejects with a GcemuError if the guest cannot start. */
export async function run(options: RunOptions & CaptureOptions): Promise<Report & Captured> {
  checkNames(options, ["stdin", "signal"]);
  return capturing(options, (surroundings) => runIn(options, surroundings));
}
