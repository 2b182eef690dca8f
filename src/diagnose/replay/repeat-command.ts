import { shellWord } from "../../../emu/text.ts";
import { commandWords } from "../../session/command-line.ts";
import { DEFAULTS, type RunOptions } from "../../session/options.ts";

/** The order in which stored findings have these flags. */
const FLAG_ORDER = [
  "seed",
  "gc",
  "gcOptions",
  "collectEvery",
  "kernel",
  "layout",
  "stackLimit",
  "cpus",
  "engine",
  "costScale",
  "sysroot",
  "maxInstructions",
  "maxMemory",
] as const;

/** The command line that repeats a run. `command` is the command's name, with any options of its own. */
export function repeatCommand(command: string[], options: RunOptions, inheritedGcOptions?: string): string {
  const seed = options.seed ?? DEFAULTS.seed;
  const words = ["gcemu", ...command, ...commandWords({ ...options, seed }, FLAG_ORDER)];
  const environment = inheritedGcOptions ? `D_GC_OPTS=${shellWord(inheritedGcOptions)} ` : "";
  return environment + words.map((word) => shellWord(word)).join(" ");
}
