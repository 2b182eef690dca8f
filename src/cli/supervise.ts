// What run, check and leaks do around a guest: its streams, Ctrl-C, progress, the summary and --json.

import { openSync } from "node:fs";
import { OwnStreams } from "../../emu/linux/files/host-streams.ts";
import { LiveBoundary } from "../../emu/linux/files/live-boundary.ts";
import { Signal } from "../../emu/linux/signals/signal.ts";
import { type Job, messagesOf, runJob } from "../session/job.ts";
import { textOf } from "../session/messages.ts";
import { onHostFile, writeWhole } from "../session/output-file.ts";
import { checkOutputs } from "../session/overwrite.ts";
import type { Report } from "../session/run.ts";
import type { RunFlags } from "./run-options.ts";
import { progressOf, summaryOf } from "./summary.ts";
import { clearStatus, isTerminal, paint, print, redirect, say, showStatus, warn } from "./terminal.ts";

const ENDING_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
const NEWLINE = 10;

const STDIN = 0;
const STDOUT = 1;
const STANDARD_OUTPUT = "-";

export async function supervise<R extends Report<unknown>>(flags: RunFlags, job: Job<R>): Promise<void> {
  const { gdb: gdbPort, core: corePath, json, logFile } = flags;
  const inheritedGcOptions = process.env.D_GC_OPTS;
  const outputs = [json === STANDARD_OUTPUT ? undefined : json, corePath, logFile];
  checkOutputs(job, { outputs, stdin: STDIN, inheritedGcOptions });
  if (logFile !== undefined) redirect(onHostFile(logFile, () => openSync(logFile, "w")));
  const interruption = new AbortController();
  // The handlers run once, so that a second Ctrl-C ends gcemu immediately.
  for (const name of ENDING_SIGNALS) process.once(name, () => interruption.abort(Signal[name]));

  // The progress line would wipe out a guest's prompt, or a line that it has yet to finish.
  let atLineStart = true;
  let endsOutputLine = true;
  const streams = new OwnStreams((bytes, toTerminal, stream) => {
    if (bytes.length === 0) return;
    if (stream === STDOUT) endsOutputLine = bytes.at(-1) === NEWLINE;
    if (!toTerminal) return;
    clearStatus();
    atLineStart = bytes.at(-1) === NEWLINE;
  });
  const showsProgress = isTerminal && !flags.quiet && gdbPort === undefined;
  const report = await runJob(job, {
    boundary: new LiveBoundary(streams),
    log: print,
    warn,
    signal: interruption.signal,
    debugging: (gdbPort ?? corePath) === undefined ? undefined : { gdbPort, corePath, say },
    inheritedGcOptions,
    progress: showsProgress
      ? (session) => atLineStart && !streams.isReading && showStatus(progressOf(session))
      : undefined,
  }).finally(() => {
    streams.dispose();
    clearStatus();
  });

  if (!atLineStart && isTerminal && (!flags.quiet || report.status !== 0)) print("");
  const messages = messagesOf(job, report, { paint, isQuiet: flags.quiet });
  if (!flags.quiet) messages.push(summaryOf(report.result));
  if (messages.length > 0) print(textOf(messages, paint).slice(0, -1));
  if (json === STANDARD_OUTPUT) {
    // On one line of its own, so that `tail -n 1` parts it from the guest's output.
    process.stdout.write(`${endsOutputLine ? "" : "\n"}${JSON.stringify(report.result)}\n`);
  } else if (json !== undefined) {
    writeWhole(json, `${JSON.stringify(report.result, null, 2)}\n`);
  }
  process.exitCode = report.status;
}
