// Runs a program on the bare machine, with no hosted collector.
import { basename } from "node:path";
import { type BootOptions, boot, startProgram } from "../../../emu/linux/boot.ts";
import { CapturedStreams } from "../../../emu/linux/files/host-streams.ts";
import { LiveBoundary } from "../../../emu/linux/files/live-boundary.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import { MACHINE_COSTS } from "../../../emu/linux/scheduling/costs.ts";
import { compile } from "../../support/compile.ts";
import { temporaryDirectory } from "../../support/run.ts";
import { need } from "../../support/tools.ts";

export interface GuestOptions extends Partial<BootOptions> {
  input?: string | Uint8Array;
  /** Called before the first exec. */
  prepare?(process: Process): void;
}

/** Compiles a file of guests/. */
export function guest(name: string, options: Parameters<typeof compile>[1] = {}) {
  return compile(`test/emu/linux/guests/${name}.c`, options);
}

export async function runGuest(program: string, args: string[] = [], options: GuestOptions = {}) {
  if (options.engine === "unicorn") need("unicorn");
  const streams = new CapturedStreams(options.input);
  const warnings: string[] = [];
  const process = await boot({
    seed: 0,
    cpus: 4,
    costs: MACHINE_COSTS,
    maxInstructions: 2e9,
    warn: (message) => warnings.push(message),
    program,
    args: [basename(program), ...args],
    workingDirectory: options.workingDirectory ?? temporaryDirectory(),
    boundary: new LiveBoundary(streams),
    ...options,
  });
  try {
    options.prepare?.(process);
    startProgram(process);
    const outcome = await process.kernel.run();
    const signal = outcome.kind === "killed" ? 128 + outcome.info.signal : undefined;
    return {
      outcome,
      status: outcome.kind === "exited" ? outcome.code : signal,
      stdout: streams.stdout.toString(),
      stdoutBytes: streams.stdout,
      stderr: streams.stderr.toString(),
      warnings,
      instructions: process.kernel.instructions,
      waits: [...process.threads.values()].map((thread) => thread.waiting?.reason),
    };
  } finally {
    process.kernel.dispose();
  }
}
