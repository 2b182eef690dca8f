import { shellWord } from "../../emu/text.ts";
import { DEFAULTS, type RunOptions } from "../session/options.ts";

/** The options that take one value and can change a run's course. */
const FLAGS = {
  gc: "--gc",
  gcOptions: "--gc-opts",
  collectEvery: "--collect-every",
  kernel: "--kernel",
  layout: "--layout",
  stackLimit: "--stack-limit",
  cpus: "--cpus",
  engine: "--engine",
  costScale: "--cost-scale",
  sysroot: "--sysroot",
  maxInstructions: "--max-instructions",
  maxMemory: "--max-memory",
} satisfies Partial<Record<keyof RunOptions, string>>;

/** The command line that runs the same again. `command` is its name, with any options of its own. */
export function repeatCommand(command: string[], options: RunOptions, inheritedGcOptions?: string): string {
  const words = [
    ...["gcemu", ...command, "--seed", options.seed ?? DEFAULTS.seed],
    ...Object.entries(FLAGS).flatMap(([name, flag]) => {
      const value = options[name as keyof typeof FLAGS];
      return value === undefined ? [] : [flag, value];
    }),
    ...(options.aslr === false ? ["--no-aslr"] : []),
    ...Object.entries(options.env ?? {}).flatMap(([name, value]) => ["--env", `${name}=${value}`]),
    ...(options.directories ?? []).flatMap((directory) => ["--dir", directory]),
    ...(options.program.startsWith("-") ? ["--"] : []),
    ...[options.program, ...(options.args ?? [])],
  ];
  const environment = inheritedGcOptions ? `D_GC_OPTS=${shellWord(inheritedGcOptions)} ` : "";
  return environment + words.map((word) => shellWord(String(word))).join(" ");
}
