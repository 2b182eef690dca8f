// The options that check and leaks share.
import type { Command } from "commander";
import type { DiagnosisOptions } from "../diagnose/diagnosis.ts";
import { guestCommand, type RunFlags, runOptionsOf } from "./run-options.ts";
import { integer, repeated } from "./values.ts";

export type DiagnosisFlags = RunFlags & Pick<DiagnosisOptions, "suppress" | "sarif" | "errorExitcode">;

export function diagnosisCommand(parent: Command, name: string, description: string): Command {
  return guestCommand(parent, name, description)
    .optionsGroup("Findings:")
    .option("--suppress <file>", "leave out the findings that its KIND:PATTERN lines match", repeated)
    .option("--sarif <file>", "write the findings as SARIF 2.1.0, for code scanning")
    .option("--error-exitcode <n>", "the status after a finding (default: 23)", integer(0, 255));
}

export function diagnosisOptionsOf(program: string, args: string[], flags: DiagnosisFlags): DiagnosisOptions {
  const { suppress, sarif, errorExitcode } = flags;
  return { ...runOptionsOf(program, args, flags), suppress, sarif, errorExitcode };
}
