// The public library. Whatever is listed here must keep working in every later release.
export { GcemuError } from "../emu/failure.ts";
export type { CheckFinding } from "./diagnose/check/finding.ts";
export { type CheckOptions, check } from "./diagnose/check/library.ts";
export type { LeakFinding } from "./diagnose/leaks/finding.ts";
export { type LeaksOptions, leaks } from "./diagnose/leaks/library.ts";
export { type ProfileOptions, profile } from "./diagnose/profile/library.ts";
export { PointerMap } from "./gc/blocks/pointer-map.ts";
export type { OwnCollectorResult } from "./runtime/observe/observed.ts";
export { type Captured, type CaptureOptions, run } from "./session/capture.ts";
export type { RunOptions } from "./session/options.ts";
export type { CollectorResult, RunExit, RunResult } from "./session/result.ts";
export type { Report } from "./session/run.ts";
