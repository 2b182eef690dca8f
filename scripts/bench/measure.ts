// Runs whole processes, and takes their time and memory from outside.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { packagePath } from "../../emu/package-root.ts";
import { DIRECTORY } from "./programs.ts";

export type Command = string[];

export interface Measurement {
  /** Wall time, or processor time if the method says so. */
  seconds: number;
  processorSeconds: number;
  residentMiB: number;
  /** A hash of the standard output. */
  output: string;
}

export interface Method {
  repeats: number;
  /** Count user and system time, which a busy machine disturbs less than the wall clock. */
  cpu?: boolean;
  verbose?: boolean;
  beforeRound?(): void;
}

/** The status of `check` and `leaks` when they have a finding. */
const FINDING = 23;

const LAUNCHER = "bin/gcemu.js";

export function gcemu(command: string, ...args: string[]): Command {
  return [process.execPath, packagePath(LAUNCHER), command, "--quiet", ...args];
}

/** The same command, run by the gcemu of another checkout. */
export function inCheckout(checkout: string, command: Command): Command {
  return command.map((word) => (word === packagePath(LAUNCHER) ? join(checkout, LAUNCHER) : word));
}

/** Every run is a first one, unless its command names a cache of translations. */
function measureOnce(command: Command, { cpu }: Method): Measurement {
  mkdirSync(DIRECTORY, { recursive: true });
  const start = performance.now();
  const { status, error, stdout, stderr } = spawnSync("time", ["-f", "\n%U %S %M", ...command], {
    cwd: DIRECTORY,
    env: { PATH: process.env.PATH, GCEMU_CACHE: "off" },
    maxBuffer: 2 ** 30,
  });
  const wall = (performance.now() - start) / 1000;
  if (error) throw new Error(`GNU time did not run (${error.message}); run scripts/setup.sh`);
  const lines = stderr.toString().trim().split("\n");
  if (status !== 0 && !(status === FINDING && command.includes("leaks")))
    throw new Error(`${command.join(" ")} failed: ${lines[0]}`);
  const [user, system, kibibytes] = lines[lines.length - 1].split(" ").map(Number);
  const output = createHash("sha256").update(stdout).digest("hex");
  return {
    seconds: cpu ? user + system : wall,
    processorSeconds: user + system,
    residentMiB: kibibytes / 1024,
    output,
  };
}

/** The commands take turns, so that a slow spell hits them alike. Each keeps its quickest run. */
export function sideBySide(commands: Command[], method: Method): Measurement[] {
  if (method.verbose) for (const command of commands) console.error(command.join(" "));
  const rounds = Array.from({ length: method.repeats }, () => {
    method.beforeRound?.();
    return commands.map((one) => measureOnce(one, method));
  });
  return rounds.reduce((best, round) =>
    best.map((old, at) => (round[at].seconds < old.seconds ? round[at] : old)),
  );
}

/** As `sideBySide`, for commands that must print the same. */
export function agreeing(commands: Command[], method: Method): Measurement[] {
  const measurements = sideBySide(commands, method);
  const odd = measurements.findIndex(({ output }) => output !== measurements[0].output);
  if (odd >= 0)
    throw new Error(`${commands[0].join(" ")} and ${commands[odd].join(" ")} print different things`);
  return measurements;
}
