import type { Command } from "commander";
import type { ProfileOptions } from "../diagnose/profile/profile.ts";
import { collection } from "./leaks.ts";
import { guestCommand, type RunFlags, runOptionsOf } from "./run-options.ts";
import { integer } from "./values.ts";

type ProfileFlags = RunFlags & Pick<ProfileOptions, "at" | "top" | "pprof" | "heapSnapshot">;

export function addProfileCommand(gcemu: Command): void {
  guestCommand(gcemu, "profile", "show who allocates, and what stays")
    .optionsGroup("The profile:")
    .option(
      "--at <n|peak|last|end>",
      "count what is live at this collection (default: where most is)",
      collection,
    )
    .option("--top <n>", "list this many sites (default: 10)", integer(1))
    .option("--pprof <file>", "write allocated and live bytes by stack, for pprof and speedscope")
    .option("--heap-snapshot <file>", "write the heap as a .heapsnapshot, for Chrome's DevTools")
    .action(async (program: string, args: string[], flags: ProfileFlags) => {
      const [{ supervise }, { profileJob }] = await Promise.all([
        import("./supervise.ts"),
        import("../diagnose/profile/job.ts"),
      ]);
      const { at, top, pprof, heapSnapshot } = flags;
      await supervise(
        flags,
        profileJob({ ...runOptionsOf(program, args, flags), at, top, pprof, heapSnapshot }),
      );
    });
}
