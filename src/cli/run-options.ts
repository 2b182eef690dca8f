// The options that run, check and leaks share.
import { type Command, InvalidArgumentError, Option } from "commander";
import { ENGINES } from "../../emu/cpu/engines.ts";
import {
  DEFAULTS,
  GC_EXPECTED,
  type GcChoice,
  isGcChoice,
  LAYOUTS,
  MAX_CPUS,
  MAX_PORT,
  type RunOptions,
  SMALLEST_STACK,
} from "../session/options.ts";
import { collectorHelp } from "./collector-help.ts";
import { integer, memoryLimit, repeated, seconds, size, type Variables, variable } from "./values.ts";

/** The options as commander hands them over. */
export interface RunFlags extends Omit<RunOptions, "program" | "args" | "env" | "kernel"> {
  gcOpts?: string;
  kernel?: "32" | "64";
  env?: Variables;
  dir?: string[];
  json?: string;
  logFile?: string;
  gdb?: number;
  core?: string;
  quiet?: boolean;
}

function stackLimit(text: string): number | "unlimited" {
  if (text === "unlimited") return text;
  const bytes = size(text);
  if (bytes >= SMALLEST_STACK && bytes < 2 ** 32) return bytes;
  throw new InvalidArgumentError("Give a size from 64K to under 4G, such as 8M, or unlimited.");
}

function scale(text: string): number {
  if (Number(text) >= 0.001 && Number(text) <= 1000) return Number(text);
  throw new InvalidArgumentError("Give a factor from 0.001 to 1000, such as 0.5.");
}

function collector(text: string): GcChoice {
  if (isGcChoice(text)) return text;
  throw new InvalidArgumentError(`Give ${GC_EXPECTED}.`);
}

function joined(text: string, earlier: string | undefined): string {
  return earlier === undefined ? text : `${earlier}:${text}`;
}

function ports(text: string, earlier: number[] = []): number[] {
  return [...earlier, integer(1, MAX_PORT)(text)];
}

function choice(flags: string, description: string, choices: readonly string[], byDefault: unknown): Option {
  return new Option(flags, `${description} (default: ${byDefault})`).choices(choices);
}

/** Declares a command that runs a guest. Everything after PROGRAM is the guest's. */
export function guestCommand(parent: Command, name: string, description: string): Command {
  return parent
    .command(name)
    .description(description)
    .argument("<program>", "a path, or the name of a bundled guest")
    .argument("[args...]", "the guest's arguments")
    .passThroughOptions()
    .optionsGroup("The collector:")
    .option("--gc <name>", `the collector: ${GC_EXPECTED} (default: ${DEFAULTS.gc})`, collector)
    .option("--gc-opts <a=1:b>", "collector options, applied after D_GC_OPTS (see below)", joined)
    .option("--collect-every <n>", "force a collection every N allocations", integer(1))
    .optionsGroup("The machine:")
    .addOption(choice("--kernel <bits>", "3 GiB of addresses, or nearly 4", ["32", "64"], DEFAULTS.kernel))
    .addOption(choice("--layout <name>", "where mmap places memory", LAYOUTS, DEFAULTS.layout))
    .option(
      "--stack-limit <size>",
      "as ulimit -s; unlimited selects the legacy layout (default: 8M)",
      stackLimit,
    )
    .option("--no-aslr", "do not randomise addresses")
    .option("--seed <n>", "decides addresses, scheduling and random bytes (default: 0)", integer(0))
    .option("--cpus <n>", `virtual processors (default: ${DEFAULTS.cpus})`, integer(1, MAX_CPUS))
    .addOption(choice("--engine <name>", "the CPU", ENGINES, DEFAULTS.engine))
    .option("--cost-scale <factor>", "multiply every modelled cost but an instruction's (default: 1)", scale)
    .optionsGroup("What the guest may use:")
    .option("--env <name[=value]>", "set a variable, or pass the host's; the guest inherits none", variable)
    .option("--dir <path[:ro]>", "let the guest use one more directory", repeated)
    .option("--sysroot <dir>", "lies read-only over the guest's root, as with qemu-i386 -L")
    .option("--publish <port>", "let clients on the host's loopback address reach this TCP port", ports)
    .option("--max-instructions <n>", "stop with status 124 after this many", integer(1))
    .option("--max-memory <size>", "stop with status 124 once the guest has written more", memoryLimit)
    .option("--timeout <seconds>", "stop with status 124 after this much host time", seconds)
    .optionsGroup("Debugging:")
    .option("--gdb <port>", "wait for gdb on this loopback port; 0 takes any free one", integer(0, MAX_PORT))
    .option("--core <file>", "write an ELF core at a fatal signal, finding, deadlock or limit")
    .optionsGroup("Output:")
    .option("--strace", "show system calls and signals, the collector's included")
    .option("--json <file>", "write the result as JSON; - is standard output, after the guest's")
    .option("--log-file <file>", "write gcemu's own messages there, and not to standard error")
    .option("-q, --quiet", "no closing summary or progress")
    .addHelpText("after", collectorHelp);
}

export function runOptionsOf(program: string, args: string[], flags: RunFlags): RunOptions {
  const { gc, collectEvery, layout, stackLimit, aslr, seed, cpus, engine, costScale } = flags;
  const { sysroot, publish, maxInstructions, maxMemory, timeout, strace } = flags;
  const variables = Object.entries(flags.env ?? {});
  return {
    ...{ program, args, gc, collectEvery, layout, stackLimit, aslr, seed, cpus, engine, costScale },
    ...{ sysroot, publish, maxInstructions, maxMemory, timeout, strace },
    env: Object.fromEntries(variables.map(([name, value]) => [name, value ?? ""])),
    passEnv: variables.flatMap(([name, value]) => (value === null ? [name] : [])),
    gcOptions: flags.gcOpts,
    kernel: flags.kernel && (flags.kernel === "64" ? 64 : 32),
    directories: flags.dir,
  };
}
