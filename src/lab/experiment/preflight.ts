// Checks that every program can start, before the first run.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { CapturedStreams } from "../../../emu/linux/files/host-streams.ts";
import { LiveBoundary } from "../../../emu/linux/files/live-boundary.ts";
import { fileFailure } from "../../session/file-failure.ts";
import { isPluginPath } from "../../session/options.ts";
import { findProgram } from "../../session/program.ts";
import { Session } from "../../session/session.ts";
import { groupBy } from "./cells.ts";
import type { PlannedRun, Settings } from "./plan.ts";

async function load(settings: Settings): Promise<void> {
  const ignore = (): void => undefined;
  const boundary = new LiveBoundary(new CapturedStreams());
  (await Session.open(settings, { boundary, log: ignore, warn: ignore })).dispose();
}

function digestOf(path: string): string {
  try {
    return createHash("sha256").update(readFileSync(path)).digest("hex");
  } catch (error) {
    throw fileFailure("read", path, error);
  }
}

/** Loads each program once. Returns a digest of each executable, standard input and collector's module, by its name. */
export async function preflight(runs: PlannedRun[]): Promise<Map<string | undefined, string>> {
  const digests = new Map<string | undefined, string>();
  for (const [program, [first]] of groupBy(runs, (run) => run.settings.program)) {
    await load(first.settings);
    digests.set(program, digestOf(findProgram(program, process.cwd())));
  }
  for (const [gc, [first]] of groupBy(runs, (run) => run.settings.gc ?? "")) {
    if (!isPluginPath(gc)) continue;
    await load(first.settings);
    digests.set(gc, digestOf(gc));
  }
  for (const input of new Set(runs.flatMap((run) => run.settings.stdin ?? []))) {
    digests.set(input, digestOf(input));
  }
  return digests;
}
