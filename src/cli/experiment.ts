import { type Command, InvalidArgumentError } from "commander";
import type { Shard } from "../lab/experiment/plan.ts";
import { integer, memoryLimit, repeated, variable } from "./values.ts";

export interface ExperimentFlags {
  out?: string;
  quick?: boolean;
  seeds?: number;
  jobs?: number;
  shard?: Shard;
  fresh?: boolean;
  allowPlugins?: boolean;
  dryRun?: boolean;
  print?: boolean;
  env?: Record<string, string>;
  dir?: string[];
  sysroot?: string;
  stdin?: string;
  maxInstructions?: number;
  maxMemory?: number;
}

function shard(text: string): Shard {
  const [index, count] = /^(\d{1,5})\/(\d{1,5})$/.exec(text)?.slice(1).map(Number) ?? [0, 0];
  if (index < 1 || index > count)
    throw new InvalidArgumentError("Give I/N, with I from 1 to N, such as 2/4.");
  return { index, count };
}

export function addExperimentCommand(gcemu: Command): void {
  gcemu
    .command("experiment")
    .description("run an experiment and chart it; with no name, list the bundled ones")
    .usage("[name|file] --out <dir> [options] [-- program args...]")
    .argument("[name|file]", "a bundled experiment, or an experiment file")
    .argument("[program...]", "a program of your own, in place of the experiment's")
    .optionsGroup("The experiment:")
    .option("-o, --out <dir>", "where the page and the data go; an interrupted experiment resumes from it")
    .option("--quick", "small inputs and few seeds")
    .option("--seeds <n>", "use the seeds from 0 to N-1", integer(1, 10_000))
    .option("-j, --jobs <n>", "runs at a time (default: the host's cores)", integer(1, 1024))
    .option("--shard <i/n>", "make only part I of N; `gcemu report` merges the parts", shard)
    .option("--fresh", "make every run again, even if DIR has it")
    .option("--allow-plugins", "let the experiment load collectors from modules, which run with your rights")
    .option("--dry-run", "print each run's command, and run nothing")
    .option("--print", "print the experiment's file, to start your own from")
    .optionsGroup("Every run:")
    .option("--env <name=value>", "set a variable; the guest inherits none", variable)
    .option("--dir <path[:ro]>", "let the guest use one more directory", repeated)
    .option("--sysroot <dir>", "lies read-only over the guest's root, as with qemu-i386 -L")
    .option("--stdin <file>", "the guest's standard input, which is otherwise empty")
    .option("--max-instructions <n>", "fail a run after this many", integer(1))
    .option("--max-memory <size>", "fail a run that has written more", memoryLimit)
    .action(async (name: string | undefined, command: string[], flags: ExperimentFlags) => {
      const { experimentAction } = await import("./experiment-action.ts");
      await experimentAction(name, command, flags);
    });
}
