import { type Command, InvalidArgumentError, Option } from "commander";
import type { CheckReport } from "../diagnose/check/check.ts";
import { counted } from "../session/quantities.ts";
import { guestCommand, type RunFlags, runOptionsOf } from "./run-options.ts";
import { paint, print, say, showStatus } from "./terminal.ts";
import { integer, size } from "./values.ts";

const MAX_JOBS = 256;

interface CheckFlags extends RunFlags {
  quarantine?: number;
  seeds?: [number, number];
  jobs?: number;
}

function seedRange(text: string): [number, number] {
  const [first, last] = /^(\d{1,15})-(\d{1,15})$/.exec(text)?.slice(1).map(Number) ?? [];
  if (first <= last) return [first, last];
  throw new InvalidArgumentError("Give the first and the last, such as 1-100.");
}

function showClean(
  { result, collections, seedSearch, ending }: CheckReport,
  quiet: boolean | undefined,
): void {
  if (!result.gc) return;
  if (seedSearch && ending.length > 0) print(`To repeat this run: ${seedSearch.repeat}`);
  const scope = `${seedSearch ? `${counted(seedSearch.seeds, "seed")} and ` : ""}${counted(collections, "collection")}`;
  if (collections === 0) {
    say(
      `${paint("yellow", "no collection ran")} while the program was at work, so none could free a block too early.`,
    );
    print("  Frees and overflows were checked. To force collections, add --collect-every N.");
  } else if (!quiet) {
    say(`${paint("green", "no findings")} in ${scope}`);
  }
}

export function addCheckCommand(gcemu: Command): void {
  guestCommand(gcemu, "check", "trap use of freed blocks, and say why they were freed")
    .optionsGroup("Checking:")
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
      const [{ supervise }, { checkIn }, { findingLines }] = await Promise.all([
        import("./supervise.ts"),
        import("../diagnose/check/check.ts"),
        import("../diagnose/check/report.ts"),
      ]);
      const { quarantine, seeds, jobs } = flags;
      const options = { ...runOptionsOf(program, args, flags), quarantine };
      const progress = (tried: number): void => {
        if (!flags.quiet) showStatus(`gcemu: ${counted(tried, "seed")} tried`);
      };
      await supervise(
        flags,
        async (surroundings) =>
          seeds
            ? (await import("../diagnose/check/seeds/seed-search.ts")).searchSeeds(
                options,
                { seeds, jobs, progress },
                surroundings,
              )
            : checkIn(options, surroundings),
        (report) => {
          const { findings, runtime } = report.result;
          if (findings.length === 0) showClean(report, flags.quiet);
          for (const finding of findings) {
            const [headline, ...details] = findingLines(finding, runtime, paint);
            say(headline);
            print(details.join("\n"));
          }
        },
      );
    });
}
