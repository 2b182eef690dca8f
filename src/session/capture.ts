// Runs a job for the library, with its input and output in memory.
import { ByteQueue } from "../../emu/linux/files/byte-queue.ts";
import { LiveBoundary } from "../../emu/linux/files/live-boundary.ts";
import { HeldOutput } from "./held-output.ts";
import { type Job, messagesOf, plainRun, runJob } from "./job.ts";
import { textOf, unpainted } from "./messages.ts";
import { checkAll, integer, type Rule, type RunOptions } from "./options.ts";
import { checkOutputs } from "./overwrite.ts";
import type { Report } from "./run.ts";
import type { Surroundings } from "./session.ts";

export interface CaptureOptions {
  /** The guest's standard input. The default is empty. */
  stdin?: string | Uint8Array;
  /** Ends the run as Ctrl-C would. */
  signal?: AbortSignal;
  /** How many bytes of each stream are kept. The default is 256 MiB. */
  maxOutput?: number;
}

export interface Captured {
  stdout: string;
  stderr: string;
  /** Standard output as it was written, for a guest that writes more than text. */
  stdoutBytes: Uint8Array;
  warnings: string[];
  /** The lines of `strace` and of the collector's log. */
  log: string[];
  /** What the command would print of the run's ending and its findings. */
  report: string;
}

/** A longer text would not fit in a string. */
const LARGEST_OUTPUT = 500 * 2 ** 20;

const RULES: Record<keyof CaptureOptions, Rule> = {
  stdin: ["a string or bytes", (value) => typeof value === "string" || value instanceof Uint8Array],
  signal: ["an AbortSignal", (value) => value instanceof AbortSignal],
  maxOutput: integer(0, LARGEST_OUTPUT),
};

/** Surroundings that keep all input and output in memory. */
export function inMemory(
  output: HeldOutput,
  input: Uint8Array | ((size: number) => Promise<Uint8Array>),
): Pick<Surroundings, "boundary" | "log"> {
  const queue = new ByteQueue();
  if (typeof input !== "function") queue.push(input);
  return {
    boundary: new LiveBoundary({
      terminal: () => undefined,
      readInput: typeof input === "function" ? input : (size) => queue.take(size),
      writeOutput: (stream, bytes) => output.write(stream, bytes),
    }),
    log: (line) => output.addLine(line),
  };
}

/** `rules` are for the options that the job adds to those of `run`. Any other option is refused. */
export async function capture<Options extends RunOptions, R extends Report<unknown>>(
  given: Options & CaptureOptions,
  rules: Record<string, Rule>,
  jobFor: (options: Options) => Job<R> | Promise<Job<R>>,
): Promise<R & Captured> {
  checkAll(given, { ...rules, ...RULES });
  const { stdin = "", signal, maxOutput, ...options } = given;
  const job = await jobFor(options as Options);
  checkOutputs(job);
  const output = new HeldOutput(maxOutput);
  const report = await runJob(job, { ...inMemory(output, Buffer.from(stdin)), warn() {}, signal });
  const { warnings } = report.result;
  warnings.push(...output.warnings);
  const stdoutBytes = output.bytesOf(1);
  return {
    ...report,
    ...{ stdout: stdoutBytes.toString(), stderr: output.bytesOf(2).toString(), stdoutBytes },
    ...{ warnings, log: output.log, report: textOf(messagesOf(job, report, { paint: unpainted })) },
  };
}

/** `gcemu run`, with input and output captured. It rejects with a GcemuError if the guest cannot start. */
export function run(options: RunOptions & CaptureOptions): Promise<Report & Captured> {
  return capture<RunOptions, Report>(options, {}, plainRun);
}
