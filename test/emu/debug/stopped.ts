// Machines that a test looks into, and the tools that give the expected values.
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { onTestFinished } from "vitest";
import { DebugInfo, type ReadWord, wordsIn } from "../../../emu/debug/debug-info.ts";
import { ElfFile } from "../../../emu/elf/elf.ts";
import { boot, startProgram } from "../../../emu/linux/boot.ts";
import { CapturedStreams } from "../../../emu/linux/files/host-streams.ts";
import { LiveBoundary } from "../../../emu/linux/files/live-boundary.ts";
import { MACHINE_COSTS } from "../../../emu/linux/scheduling/costs.ts";
import { type CompileOptions, compile } from "../../support/compile.ts";
import { native, temporaryDirectory } from "../../support/run.ts";
import { need } from "../../support/tools.ts";

export function guest(file: string, options: CompileOptions = {}) {
  return compile(`test/emu/debug/guests/${file}`, options);
}

/** A machine at the first instruction of a program. */
export async function started(program: string, args: string[] = []) {
  const streams = new CapturedStreams();
  const process = await boot({
    seed: 0,
    cpus: 4,
    costs: MACHINE_COSTS,
    warn: () => {},
    program,
    args: [basename(program), ...args],
    workingDirectory: temporaryDirectory(),
    boundary: new LiveBoundary(streams),
  });
  onTestFinished(() => process.kernel.dispose());
  startProgram(process);
  return { process, streams };
}

/** Runs a program up to its fatal signal. */
export async function crashed(program: string, args: string[] = []) {
  const { process, streams } = await started(program, args);
  const outcome = await process.kernel.run();
  if (outcome.kind !== "killed") throw new Error(`${program} ended with ${outcome.kind}: ${streams.stderr}`);
  const info = new DebugInfo(process.modules.all, wordsIn(process.memory));
  return { process, outcome, registers: outcome.thread.registers, info, stdout: streams.stdout.toString() };
}

/** A file on its own, at the addresses that it was linked for. */
export function unloaded(
  path: string,
  bytes: Uint8Array = readFileSync(path),
  readWord: ReadWord = () => undefined,
) {
  const module = { path, elf: new ElfFile(bytes, path), bias: 0 };
  return { module, elf: module.elf, info: new DebugInfo([module], readWord) };
}

/** Semicolons part the commands of a line. */
export function gdbArguments(commands: string[]) {
  need("gdb");
  const settings = ["set debuginfod enabled off", "set auto-load off", "set width 0"];
  return [
    "-nx",
    "-batch",
    ...settings.flatMap((line) => ["-iex", line]),
    ...commands.flatMap((line) => line.split("; ")).flatMap((command) => ["-ex", command]),
  ];
}

/** The lines that a tool of the host's prints. */
export function linesOf(tool: string, args: string[], input?: string) {
  return native(tool, args, { input }).stdout.trimEnd().split("\n");
}
