import { type Command, InvalidArgumentError } from "commander";
import type { LeaksOptions } from "../diagnose/leaks/leaks.ts";
import { type DiagnosisFlags, diagnosisCommand, diagnosisOptionsOf } from "./diagnosis-options.ts";
import { size } from "./values.ts";

type LeaksFlags = DiagnosisFlags & Pick<LeaksOptions, "at" | "minBytes">;

export function collection(text: string): LeaksFlags["at"] {
  if (text === "peak" || text === "last" || text === "end") return text;
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a collection's number from 1 up, or peak, last or end.");
}

export function addLeaksCommand(gcemu: Command): void {
  diagnosisCommand(gcemu, "leaks", "say why the heap is so large")
    .optionsGroup("The analysis:")
    .option("--at <n|peak|last|end>", "examine this collection only (default: those that matter)", collection)
    .option("--min-bytes <size>", "report false pointers once they keep this much (default: 1M)", size)
    .action(async (program: string, args: string[], flags: LeaksFlags) => {
      const [{ supervise }, { diagnosisJob }, { LEAKS }] = await Promise.all([
        import("./supervise.ts"),
        import("../diagnose/diagnosis.ts"),
        import("../diagnose/leaks/diagnosis.ts"),
      ]);
      const options = { ...diagnosisOptionsOf(program, args, flags), at: flags.at, minBytes: flags.minBytes };
      await supervise(flags, diagnosisJob(LEAKS, options));
    });
}
