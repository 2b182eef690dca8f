import { type Captured, type CaptureOptions, capture } from "../../session/capture.ts";
import { integer, type Rule, text } from "../../session/options.ts";
import { SELECTION_RULE } from "../leaks/library.ts";
import type { ProfileReport, ProfileOptions as RunProfileOptions } from "./profile.ts";

export type ProfileOptions = RunProfileOptions & CaptureOptions;

const RULES: Record<string, Rule> = { at: SELECTION_RULE, top: integer(1), pprof: text, heapSnapshot: text };

/** `gcemu profile`, with input and output captured. It rejects with a GcemuError if the guest cannot start. */
export function profile(given: ProfileOptions): Promise<ProfileReport & Captured> {
  return capture(given, RULES, async (options: RunProfileOptions) =>
    (await import("./job.ts")).profileJob(options),
  );
}
