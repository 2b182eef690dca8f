// What the command and the library both do around a run, so that they cannot differ.
import { setMaxListeners } from "node:events";
import { printable } from "../../emu/text.ts";
import { parseOptions } from "../gc/option-text.ts";
import type { Message, Style } from "./messages.ts";
import { checkOptions, type RunOptions } from "./options.ts";
import { type RunResult, TIMED_OUT } from "./result.ts";
import { type Report, runIn } from "./run.ts";
import type { Surroundings } from "./session.ts";

/** The work of one command on one program. */
export interface Job<R extends Report<unknown> = Report> {
  options: RunOptions;
  /** The files that it reads and writes, apart from those that `options` name. */
  inputs?: string[];
  outputs?: (string | undefined)[];
  run(options: RunOptions, surroundings: Surroundings): Promise<R>;
  /** Writes its files, once the result has all its warnings. */
  store?(report: R): void;
  /** What it has to say of a result. */
  messages?(result: R["result"], style: Style): Message[];
}

export function plainRun(options: RunOptions): Job {
  return { options, run: runIn };
}

function withHostVariables(options: RunOptions, warn: Surroundings["warn"]): RunOptions {
  const env = { ...options.env };
  for (const name of options.passEnv ?? []) {
    if (Object.hasOwn(process.env, name)) env[name] = process.env[name] as string;
    else {
      delete env[name];
      warn(printable(`--env ${name}: gcemu has no such variable, so the guest gets none`));
    }
  }
  return { ...options, env };
}

function warnOfIdleOptions(
  { gcOptions = "", collectEvery }: RunOptions,
  { ownGc }: RunResult<unknown>,
  warn: Surroundings["warn"],
): void {
  const idle = Object.keys(parseOptions(gcOptions).options).filter((name) => name !== "collect_stats_file");
  if (ownGc && idle.length > 0)
    warn(`${idle.join(", ")} had no effect: the program's own collector takes only collect_stats_file`);
  if (!ownGc && gcOptions) warn("--gc-opts had no effect, since no collector was hosted");
  if (collectEvery) warn("--collect-every had no effect, since no collector was hosted");
}

/** Runs a job within its time limit, and puts its warnings into the result. */
export async function runJob<R extends Report<unknown>>(job: Job<R>, surroundings: Surroundings): Promise<R> {
  const { options } = job;
  const { signal } = surroundings;
  checkOptions(options);
  const warnings = new Set<string>();
  const warn = (message: string): void => {
    if (!warnings.has(message)) surroundings.warn(message);
    warnings.add(message);
  };
  const ending = new AbortController();
  // Each replay listens to it.
  setMaxListeners(0, ending.signal);
  const passOn = (): void => ending.abort(signal?.reason);
  if (signal?.aborted) passOn();
  signal?.addEventListener("abort", passOn);
  const timer = options.timeout && setTimeout(() => ending.abort(TIMED_OUT), options.timeout * 1000);
  try {
    const watched = { ...surroundings, warn, signal: ending.signal };
    const report = await job.run(withHostVariables(options, warn), watched);
    if (!report.result.gc) warnOfIdleOptions(options, report.result, warn);
    report.result.warnings = [...warnings];
    job.store?.(report);
    return report;
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", passOn);
  }
}

/** Why the run ended, if it did not simply exit, and then what the job has to say. */
export function messagesOf<R extends Report<unknown>>(job: Job<R>, report: R, style: Style): Message[] {
  return [report.ending, ...(job.messages?.(report.result, style) ?? [])].filter(({ length }) => length > 0);
}
