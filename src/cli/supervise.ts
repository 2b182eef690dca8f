// What run, check and leaks do around a guest: its streams, Ctrl-C, progress, the summary and --json.
import { OwnStreams } from "../../emu/linux/files/host-streams.ts";
import { LiveBoundary } from "../../emu/linux/files/live-boundary.ts";
import { Signal } from "../../emu/linux/signals/signal.ts";
import { checkWritable, writeWhole } from "../session/output-file.ts";
import type { Report } from "../session/run.ts";
import type { Surroundings } from "../session/session.ts";
import type { RunFlags } from "./run-options.ts";
import { progressOf, summaryOf } from "./summary.ts";
import { clearStatus, isTerminal, print, say, showStatus, warn } from "./terminal.ts";

const ENDING_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
const NEWLINE = 10;

function sayLines([headline, ...details]: string[]): void {
  if (headline !== undefined) say(headline);
  for (const line of details) print(line);
}

/** `showFindings` prints between the explanation of a crash and the summary. */
export async function supervise<R extends Report<unknown>>(
  flags: RunFlags,
  work: (surroundings: Surroundings) => Promise<R>,
  showFindings?: (report: R) => void,
): Promise<void> {
  const { gdb: gdbPort, core: corePath } = flags;
  for (const path of [flags.json, corePath]) if (path !== undefined) checkWritable(path);
  const interruption = new AbortController();
  // The handlers run once, so that a second Ctrl-C ends gcemu immediately.
  for (const name of ENDING_SIGNALS) process.once(name, () => interruption.abort(Signal[name]));

  // The progress line would wipe out a guest's prompt, or a line that it has yet to finish.
  let atLineStart = true;
  const streams = new OwnStreams((bytes, toTerminal) => {
    if (!toTerminal || bytes.length === 0) return;
    clearStatus();
    atLineStart = bytes.at(-1) === NEWLINE;
  });
  const showsProgress = isTerminal && !flags.quiet && gdbPort === undefined;
  const report = await work({
    boundary: new LiveBoundary(streams),
    log: print,
    warn,
    signal: interruption.signal,
    debugging: (gdbPort ?? corePath) === undefined ? undefined : { gdbPort, corePath, say },
    inheritedGcOptions: process.env.D_GC_OPTS,
    progress: showsProgress
      ? (session) => atLineStart && !streams.isReading && showStatus(progressOf(session))
      : undefined,
  }).finally(() => {
    streams.dispose();
    clearStatus();
  });

  if (!atLineStart && isTerminal && (!flags.quiet || report.status !== 0)) print("");
  sayLines(report.ending);
  showFindings?.(report);
  if (!flags.quiet) sayLines(summaryOf(report.result));
  if (flags.json !== undefined) writeWhole(flags.json, `${JSON.stringify(report.result, null, 2)}\n`);
  process.exitCode = report.status;
}
