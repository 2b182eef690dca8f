import { shellWord } from "../../../emu/text.ts";
import { commandWords } from "../../session/command-line.ts";
import type { Settings } from "./plan.ts";

/** Journals key each run by its command, so the flags must stay in this order. */
const FLAG_ORDER = [
  "gc",
  "gcOptions",
  "kernel",
  "layout",
  "stackLimit",
  "aslr",
  "cpus",
  "engine",
  "collectEvery",
  "env",
  "directories",
  "sysroot",
  "maxInstructions",
  "maxMemory",
  "costScale",
  "seed",
] as const;

/** The command that repeats one run by itself. */
export function commandLine(settings: Settings): string {
  const costScale = settings.costScale === 1 ? undefined : settings.costScale;
  const words = commandWords({ ...settings, costScale }, FLAG_ORDER);
  const input = settings.stdin === undefined ? "" : ` < ${shellWord(settings.stdin)}`;
  return `gcemu run ${words.map(shellWord).join(" ")}${input}`;
}
