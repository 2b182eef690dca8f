import type { Job } from "../../session/job.ts";
import { type ProfileOptions, type ProfileReport, profileIn } from "./profile.ts";
import { profileMessage } from "./report.ts";

export function profileJob(given: ProfileOptions): Job<ProfileReport> {
  return {
    options: given,
    outputs: [given.pprof, given.heapSnapshot],
    run: (options, surroundings) => profileIn({ ...given, ...options }, surroundings),
    messages: ({ profile }, { paint, isQuiet }) =>
      profile && !isQuiet ? [profileMessage(profile, paint)] : [],
  };
}
