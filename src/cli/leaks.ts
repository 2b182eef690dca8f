import { type Command, InvalidArgumentError } from "commander";
import type { LeaksOptions } from "../diagnose/leaks/leaks.ts";
import { guestCommand, type RunFlags, runOptionsOf } from "./run-options.ts";
import { paint, print, say } from "./terminal.ts";
import { size } from "./values.ts";

type LeaksFlags = RunFlags & Pick<LeaksOptions, "at" | "minBytes">;

function collection(text: string): LeaksFlags["at"] {
  if (text === "peak" || text === "last") return text;
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a collection's number from 1 up, or peak, or last.");
}

export function addLeaksCommand(gcemu: Command): void {
  guestCommand(gcemu, "leaks", "find memory that false pointers keep alive")
    .optionsGroup("The analysis:")
    .option(
      "--at <n|peak|last>",
      "examine this collection only (default: peak, last and out of memory)",
      collection,
    )
    .option("--min-bytes <size>", "report false pointers once they keep this much (default: 1M)", size)
    .action(async (program: string, args: string[], flags: LeaksFlags) => {
      const [{ supervise }, { leaksIn }, { reportLines }] = await Promise.all([
        import("./supervise.ts"),
        import("../diagnose/leaks/leaks.ts"),
        import("../diagnose/leaks/report.ts"),
      ]);
      const options = { ...runOptionsOf(program, args, flags), at: flags.at, minBytes: flags.minBytes };
      await supervise(
        flags,
        (surroundings) => leaksIn(options, surroundings),
        ({ result }) => {
          const [headline, ...details] = reportLines(result, paint);
          if (result.gc?.collections === 0) {
            say(
              `${paint("yellow", "no collection ran")}, so none was examined. To force some, add --collect-every N.`,
            );
          } else if (headline !== undefined && (result.findings.length > 0 || !flags.quiet)) {
            say(headline);
            print(`${details.join("\n")}\n`);
          }
        },
      );
    });
}
