// Runs programs for tests: natively, under qemu-i386, or through the gcemu command.
import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { packagePath } from "../../emu/package-root.ts";
import { need } from "./tools.ts";

export interface ProcessOptions {
  input?: string | Uint8Array;
  cwd?: string;
  /** Added to the environment. */
  env?: Record<string, string>;
  /** Only catches a hang. */
  timeoutMs?: number;
}

function spawn(program: string, args: string[], options: ProcessOptions, inherited: NodeJS.ProcessEnv) {
  const { input = "", cwd, env, timeoutMs = 240_000 } = options;
  const child = spawnSync(program, args, {
    input,
    cwd,
    env: { ...inherited, ...env },
    timeout: timeoutMs,
    killSignal: "SIGKILL",
    maxBuffer: 1 << 28,
  });
  // A program need not read its input.
  if (child.error && (child.error as NodeJS.ErrnoException).code !== "EPIPE") throw child.error;
  return {
    /** As a shell reports it: 128 + N after signal N. */
    status: child.status ?? 128 + constants.signals[child.signal as NodeJS.Signals],
    stdout: child.stdout.toString(),
    stderr: child.stderr.toString(),
    stdoutBytes: child.stdout,
  };
}

/** Runs a program of the host's. */
export function native(program: string, args: string[] = [], options: ProcessOptions = {}) {
  return spawn(program, args, options, process.env);
}

/** Runs an i386 program under qemu, without the host's environment, as gcemu would. */
export function qemu(
  program: string,
  args: string[] = [],
  options: ProcessOptions & { sysroot?: string } = {},
) {
  need("qemu");
  const { sysroot } = options;
  // qemu does not redirect the call by which the loader asks whether a folder exists.
  const libraries = `LD_LIBRARY_PATH=${sysroot}/lib/i386-linux-gnu:${sysroot}/usr/lib/i386-linux-gnu`;
  const overlay = sysroot ? ["-L", sysroot, "-E", libraries] : [];
  // Through the shell, so that a guest's crash leaves no core file.
  const script = 'ulimit -c 0; unset PWD; exec qemu-i386 "$@"';
  return spawn("/bin/sh", ["-c", script, "sh", ...overlay, program, ...args], options, {
    PATH: process.env.PATH,
  });
}

/** Runs the gcemu command. */
export function gcemu(args: string[], options: ProcessOptions = {}) {
  const inherited = { ...process.env, D_GC_OPTS: undefined };
  return spawn(process.execPath, [packagePath("bin", "gcemu.js"), ...args], options, inherited);
}

/** Runs `gcemu run`, `check` or `leaks`, and also returns the JSON result, if it wrote one. */
export function gcemuJson([command, ...args]: string[], options: ProcessOptions = {}) {
  const file = join(temporaryDirectory(), "result.json");
  const outcome = gcemu([command, "--json", file, ...args], options);
  return { ...outcome, json: existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : undefined };
}

/** Inside a test: a new directory, removed when the test ends. */
export function temporaryDirectory() {
  const directory = mkdtempSync(join(tmpdir(), "gcemu-test-"));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}
