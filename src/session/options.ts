import { ENGINES, type EngineName } from "../../emu/cpu/engines.ts";
import { GcemuError } from "../../emu/failure.ts";
import { COLLECTOR_NAMES } from "../gc/options.ts";

/** A hosted collector, or "own" to leave the program's collector in place. */
export const GC_CHOICES = [...COLLECTOR_NAMES, "own"] as const;
/** The module of a user's own collector. */
export type PluginPath = `${string}.${"mjs" | "js" | "cjs"}`;
export type GcChoice = (typeof GC_CHOICES)[number] | PluginPath;
export const GC_EXPECTED = `one of ${GC_CHOICES.join(", ")}, or a module such as ./mine.mjs`;
export const LAYOUTS = ["top-down", "legacy"] as const;
export const MAX_CPUS = 1024;
export const MAX_PORT = 65_535;
/** In seconds. Node's timers reach no further. */
export const LONGEST_TIMEOUT = 2_000_000;
export const SMALLEST_STACK = 64 * 1024;

/** What to run, and on what machine. These are the options of `gcemu run`; sizes are in bytes. */
export interface RunOptions {
  /** A path, or the name of a bundled guest. */
  program: string;
  args?: string[];
  /** The default is "cdgc", or the program's own collector if that cannot be replaced. */
  gc?: GcChoice;
  /** Collector options, written as in D_GC_OPTS. */
  gcOptions?: string;
  kernel?: 32 | 64;
  layout?: (typeof LAYOUTS)[number];
  stackLimit?: number | "unlimited";
  aslr?: boolean;
  seed?: number;
  cpus?: number;
  engine?: EngineName;
  collectEvery?: number;
  /** Multiplies every modelled cost but that of an instruction. */
  costScale?: number;
  strace?: boolean;
  /** The guest's environment. It inherits nothing. */
  env?: Record<string, string>;
  /** Variables that the guest also gets, with the host's values. */
  passEnv?: string[];
  /** The guest's working directory. The default is the process's. */
  cwd?: string;
  /** More directories for the guest, each PATH or PATH:ro. */
  directories?: string[];
  sysroot?: string;
  /** The guest's TCP ports that clients on the host's loopback address can reach. */
  publish?: number[];
  maxInstructions?: number;
  maxMemory?: number;
  /** In seconds of host time. */
  timeout?: number;
}

export const DEFAULTS = {
  gc: "cdgc",
  kernel: 32,
  layout: "top-down",
  stackLimit: 8 * 1024 * 1024,
  aslr: true,
  seed: 0,
  cpus: 4,
  engine: "wasm",
  costScale: 1,
} as const satisfies Partial<RunOptions>;

export function isPluginPath(value: unknown): value is PluginPath {
  return typeof value === "string" && /^[^\0]+\.[cm]?js$/.test(value);
}

export function isGcChoice(value: unknown): value is GcChoice {
  return isPluginPath(value) || GC_CHOICES.some((name) => name === value);
}

export type Rule = [expected: string, isValid: (value: unknown) => boolean];

function oneOf(choices: readonly unknown[]): Rule {
  return [`one of ${choices.join(", ")}`, (value) => choices.includes(value)];
}

export function integer(least: number, most = Number.MAX_SAFE_INTEGER): Rule {
  const expected = `a whole number from ${least} ${most < Number.MAX_SAFE_INTEGER ? `to ${most}` : "up"}`;
  return [expected, (value) => Number.isInteger(value) && Number(value) >= least && Number(value) <= most];
}

const isText = (value: unknown): boolean => typeof value === "string" && !value.includes("\0");
export const text: Rule = ["a string", isText];
export const texts: Rule = ["an array of strings", (value) => Array.isArray(value) && value.every(isText)];
export const flag: Rule = oneOf([true, false]);
const [stackSize, isStackSize] = integer(SMALLEST_STACK, 2 ** 32 - 1);
const [, isPort] = integer(1, MAX_PORT);

const RULES: Record<keyof RunOptions, Rule> = {
  program: text,
  args: texts,
  gc: [GC_EXPECTED, isGcChoice],
  gcOptions: text,
  kernel: oneOf([32, 64]),
  layout: oneOf(LAYOUTS),
  stackLimit: [`"unlimited" or ${stackSize}`, (value) => value === "unlimited" || isStackSize(value)],
  aslr: flag,
  seed: integer(0),
  cpus: integer(1, MAX_CPUS),
  engine: oneOf(ENGINES),
  collectEvery: integer(1),
  costScale: ["a number from 0.001 to 1000", (value) => Number(value) >= 0.001 && Number(value) <= 1000],
  strace: flag,
  env: ["an object of strings", (value) => value instanceof Object && Object.values(value).every(isText)],
  passEnv: texts,
  cwd: text,
  directories: texts,
  sysroot: text,
  publish: [
    `an array of ports from 1 to ${MAX_PORT}`,
    (value) => Array.isArray(value) && value.every(isPort),
  ],
  maxInstructions: integer(1),
  maxMemory: integer(1),
  timeout: [
    `a number of seconds above 0, up to ${LONGEST_TIMEOUT}`,
    (value) => typeof value === "number" && value > 0 && value <= LONGEST_TIMEOUT,
  ],
};

/** The library is also called from plain JavaScript, where no compiler has looked at the options. */
export function checkOptions(options: RunOptions, rules: Record<string, Rule> = RULES): void {
  for (const [name, [expected, isValid]] of Object.entries(rules)) {
    const value = options[name as keyof RunOptions];
    if ((value !== undefined || name === "program") && !isValid(value)) {
      throw new GcemuError(`the option ${name} must be ${expected}, not ${JSON.stringify(value)}`);
    }
  }
}

/** As `checkOptions`, for a caller that adds options of its own. A misspelt one would otherwise be ignored. */
export function checkAll(options: RunOptions, added: Record<string, Rule>): void {
  if (typeof options !== "object" || !options)
    throw new GcemuError('the options must be an object, such as { program: "./app" }');
  const rules = { ...RULES, ...added };
  const unknown = Object.keys(options).find((name) => !Object.hasOwn(rules, name));
  if (unknown !== undefined) {
    throw new GcemuError(`there is no option ${unknown}. Use ${Object.keys(rules).join(", ")}.`);
  }
  checkOptions(options, rules);
}
