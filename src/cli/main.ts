import { Command, CommanderError } from "commander";
import { GcemuError, Status } from "../../emu/failure.ts";
import { printable } from "../../emu/text.ts";
import { VERSION } from "../session/version.ts";
import { addBuildCommand } from "./build.ts";
import { addCheckCommand } from "./check.ts";
import { addCompletionCommands } from "./completion.ts";
import { addConformanceCommand } from "./conformance.ts";
import { addExperimentCommand } from "./experiment.ts";
import { addLeaksCommand } from "./leaks.ts";
import { addProfileCommand } from "./profile.ts";
import { addReportCommand } from "./report.ts";
import { addRunCommand } from "./run.ts";
import { copyToStandardError, print, say } from "./terminal.ts";

function statusOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : Status.usage;
  if (error instanceof GcemuError) {
    say(printable(error.message));
    return error.status;
  }
  const cause = printable(error instanceof Error ? error.message : String(error));
  say(`internal error: ${cause}. This is a bug in gcemu; GCEMU_DEBUG=1 shows where.`);
  if (process.env.GCEMU_DEBUG && error instanceof Error) print(String(error.stack));
  return Status.usage;
}

const gcemu = new Command("gcemu")
  .description("Run 32-bit x86 Linux programs under a hosted garbage collector, exactly repeatably.")
  .version(VERSION)
  .enablePositionalOptions()
  .exitOverride()
  .configureOutput({
    outputError: (text) =>
      say(
        printable(
          text
            .replace(/^error: /, "")
            .trim()
            .replaceAll("\n", " "),
        ),
      ),
  });

// Each command's file only declares it; an action imports the heavy parts and sets process.exitCode.
addRunCommand(gcemu);
addCheckCommand(gcemu);
addLeaksCommand(gcemu);
addProfileCommand(gcemu);
addExperimentCommand(gcemu);
addReportCommand(gcemu);
addBuildCommand(gcemu);
addConformanceCommand(gcemu);
addCompletionCommands(gcemu);

process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  process.exit(error.code === "EPIPE" ? 0 : statusOf(error));
});
gcemu.parseAsync().catch((error) => {
  // Whoever reads the log, and whoever reads standard error, must each learn why the command failed.
  copyToStandardError();
  process.exitCode = statusOf(error);
});
