import type { Command } from "commander";
import { guestCommand, type RunFlags, runOptionsOf } from "./run-options.ts";

export function addRunCommand(gcemu: Command): void {
  guestCommand(gcemu, "run", "run a program under a hosted collector").action(
    async (program: string, args: string[], flags: RunFlags) => {
      const [{ supervise }, { runIn }] = await Promise.all([
        import("./supervise.ts"),
        import("../session/run.ts"),
      ]);
      await supervise(flags, (surroundings) => runIn(runOptionsOf(program, args, flags), surroundings));
    },
  );
}
