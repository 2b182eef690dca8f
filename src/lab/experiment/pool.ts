import { pathToFileURL } from "node:url";
import Tinypool from "tinypool";
import { packagePath } from "../../../emu/package-root.ts";
import type { JournalEntry } from "./journal.ts";
import type { PlannedRun } from "./plan.ts";

export type Measurement = Omit<JournalEntry, "key">;

/** Measures the runs in worker threads, starting them in order. */
export async function measureAll<Run extends PlannedRun>(
  runs: Run[],
  jobs: number,
  measured: (run: Run, measurement: Measurement) => void,
): Promise<void> {
  if (runs.length === 0) return;
  const threads = Math.min(jobs, runs.length);
  const filename = pathToFileURL(packagePath("dist", "lab-worker.js")).href;
  const pool = new Tinypool({ filename, minThreads: threads, maxThreads: threads });
  let abandoned = false;
  const hostFailure = (error: Error): Measurement => ({
    hostMs: 0,
    retry: true,
    outcome: { status: "failed", problem: `gcemu failed: ${error.message}`, measures: {} },
  });
  try {
    await Promise.all(
      runs.map(async (run) => {
        const measurement: Measurement = await pool.run(run).catch(hostFailure);
        if (!abandoned) measured(run, measurement);
      }),
    );
  } finally {
    abandoned = true;
    await pool.destroy();
  }
}
