import { type Captured, type CaptureOptions, capturing } from "../../runtime/run.ts";
import type { LeaksOptions as AnalysisOptions, LeaksReport } from "./leaks.ts";

export type LeaksOptions = AnalysisOptions & CaptureOptions;

/** `gcemu leaks`, with input and output captured. It rejects with a GcemuError if the guest cannot start. */
export async function leaks(options: LeaksOptions): Promise<LeaksReport & Captured> {
  const { leaksIn } = await import("./leaks.ts");
  return capturing(options, (surroundings) => leaksIn(options, surroundings));
}
