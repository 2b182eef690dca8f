import { availableParallelism } from "node:os";
import { type Command, InvalidArgumentError } from "commander";
import type { Shard } from "../lab/experiment/plan.ts";
import { integer, size } from "./values.ts";

export interface ExperimentFlags {
  out?: string;
  quick?: boolean;
  seeds?: number;
  jobs: number;
  shard?: Shard;
  fresh?: boolean;
  dryRun?: boolean;
  print?: boolean;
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
    .usage("[NAME|FILE] --out DIR [options] [-- PROGRAM ARG…]")
    .argument("[NAME|FILE]", "a bundled experiment, or an experiment file")
    .argument("[PROGRAM...]", "a program of your own, in place of the experiment's")
    .option("-o, --out <DIR>", "where the page and the data go; an interrupted experiment resumes from it")
    .option("--quick", "small inputs and few seeds")
    .option("--seeds <N>", "use the seeds from 0 to N-1", integer(1))
    .option("-j, --jobs <N>", "runs at a time", integer(1, 1024), availableParallelism())
    .option("--shard <I/N>", "make only part I of N; `gcemu report` merges the parts", shard)
    .option("--fresh", "make every run again, even if DIR has it")
    .option("--max-instructions <N>", "stop a run after so many instructions", integer(1))
    .option("--max-memory <SIZE>", "stop a run that uses more memory", size)
    .option("--dry-run", "print each run's command, and run nothing")
    .option("--print", "print the experiment's file, to start your own from")
    .action(async (name: string | undefined, command: string[], flags: ExperimentFlags) => {
      const { experimentAction } = await import("./experiment-action.ts");
      await experimentAction(name, command, flags);
    });
}
