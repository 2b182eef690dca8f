import type { Command } from "commander";
import { guestCommand, type RunFlags, runOptionsOf } from "./run-options.ts";

export function addRunCommand(gcemu: Command): void {
  guestCommand(gcemu, "run", "run a program under a hosted collector").action(
    async (program: string, args: string[], flags: RunFlags) => {
      const [{ supervise }, { plainRun }] = await Promise.all([
        import("./supervise.ts"),
        import("../session/job.ts"),
      ]);
      await supervise(flags, plainRun(runOptionsOf(program, args, flags)));
    },
  );
}
