// Turns run options back into the words of a command line.
import type { RunOptions } from "./options.ts";

/** The flag of each option that can change a run's result. */
const FLAGS = {
  gc: "--gc",
  gcOptions: "--gc-opts",
  collectEvery: "--collect-every",
  kernel: "--kernel",
  layout: "--layout",
  stackLimit: "--stack-limit",
  aslr: "--no-aslr",
  seed: "--seed",
  cpus: "--cpus",
  engine: "--engine",
  costScale: "--cost-scale",
  env: "--env",
  directories: "--dir",
  sysroot: "--sysroot",
  publish: "--publish",
  maxInstructions: "--max-instructions",
  maxMemory: "--max-memory",
} satisfies Partial<Record<keyof RunOptions, string>>;

type FlagName = keyof typeof FLAGS;

function wordsOf(options: RunOptions, name: FlagName): string[] {
  const flag = FLAGS[name];
  switch (name) {
    case "aslr":
      return options.aslr === false ? [flag] : [];
    case "env":
      // The value of a variable from the host may be a secret.
      return Object.entries(options.env ?? {}).flatMap(([variable, value]) => [
        flag,
        options.passEnv?.includes(variable) ? variable : `${variable}=${value}`,
      ]);
    case "directories":
    case "publish":
      return (options[name] ?? []).flatMap((value) => [flag, String(value)]);
    default:
      return options[name] === undefined ? [] : [flag, String(options[name])];
  }
}

/**
 * The words that follow a command's name: flags, the program and its arguments. The flags in `order` come
 * first, so that commands in stored results keep their form.
 */
export function commandWords(options: RunOptions, order: readonly FlagName[]): string[] {
  const names = new Set([...order, ...(Object.keys(FLAGS) as FlagName[])]);
  return [
    ...[...names].flatMap((name) => wordsOf(options, name)),
    ...(options.program.startsWith("-") ? ["--"] : []),
    options.program,
    ...(options.args ?? []),
  ];
}
