import { type Command, InvalidArgumentError, Option } from "commander";
import { counted } from "../session/quantities.ts";
import { type DiagnosisFlags, diagnosisCommand, diagnosisOptionsOf } from "./diagnosis-options.ts";
import { showStatus } from "./terminal.ts";
import { integer, size } from "./values.ts";

const MAX_JOBS = 256;

interface CheckFlags extends DiagnosisFlags {
  keepGoing?: boolean;
  forceCollections?: boolean;
  quarantine?: number;
  seeds?: [number, number];
  jobs?: number;
}

function seedRange(text: string): [number, number] {
  const [first, last] = /^(\d{1,15})-(\d{1,15})$/.exec(text)?.slice(1).map(Number) ?? [];
  if (first <= last) return [first, last];
  throw new InvalidArgumentError("Give the first and the last, such as 1-100.");
}

export function addCheckCommand(gcemu: Command): void {
  diagnosisCommand(gcemu, "check", "trap use of freed blocks, and say why they were freed")
    .optionsGroup("Checking:")
    .option("--keep-going", "go on after a finding, and count those of one kind and stack")
    .option("--no-force-collections", "do not repeat a run that had few collections with forced ones")
    .option("--quarantine <size>", "keep this much of freed blocks from reuse (default: 256M)", size)
    .addOption(
      new Option(
        "--seeds <a-b>",
        "try these seeds in parallel, with forced collections, up to the first finding",
      )
        .argParser(seedRange)
        .conflicts(["seed", "gdb", "core"]),
    )
    .option("--jobs <n>", "how many seeds run at once (default: one per processor)", integer(1, MAX_JOBS))
    .action(async (program: string, args: string[], flags: CheckFlags) => {
      const [{ supervise }, { diagnosisJob }, { CHECK }] = await Promise.all([
        import("./supervise.ts"),
        import("../diagnose/diagnosis.ts"),
        import("../diagnose/check/diagnosis.ts"),
      ]);
      const { quarantine, keepGoing, forceCollections, seeds, jobs } = flags;
      const progress = (tried: number): void => {
        if (!flags.quiet) showStatus(`gcemu: ${counted(tried, "seed")} tried`);
      };
      const own = { quarantine, keepGoing, forceCollections, seeds, jobs, progress };
      await supervise(flags, diagnosisJob(CHECK, { ...diagnosisOptionsOf(program, args, flags), ...own }));
    });
}
