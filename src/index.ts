// The public library. Whatever is listed here must keep working in every later release.
export { GcemuError } from "../emu/failure.ts";
export { PointerMap } from "./gc/pointer-map.ts";
export type { RunOptions } from "./runtime/options.ts";
export type { CollectorResult, RunExit, RunResult } from "./runtime/result.ts";
export { type Captured, type CaptureOptions, type Report, run } from "./runtime/run.ts";
