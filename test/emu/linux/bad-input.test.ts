// Whatever a broken program does, the machine answers it as Linux might, and never fails itself.

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { GcemuError } from "../../../emu/failure.ts";
import { SYSCALLS } from "../../../emu/linux/syscalls/table.ts";
import { packagePath } from "../../../emu/package-root.ts";
import { Random } from "../../../emu/random.ts";
import { LONG } from "../../support/long.ts";
import { temporaryDirectory } from "../../support/run.ts";
import { guest, runGuest } from "./run-guest.ts";

const SEEDS = [...new Array(LONG ? 12 : 1).keys()];
/** These would end the program, or take away its code, its stack or its alarm clock. */
const DISRUPTIVE =
  /^(exit|.*kill|rt_.*queueinfo|(rt_)?sig(return|action|procmask|suspend|timedwait)|clone$|vfork|shmat|ipc|set_thread_area|setitimer|alarm|timer_create|m(map|unmap|protect|remap|advise)|brk|setrlimit|prlimit|close_range)/;

describe("a broken program", () => {
  const callAtRandom = (names, seed) =>
    runGuest(
      guest("nonsense"),
      names.map((name) => String(SYSCALLS[name].number)),
      { seed, strace() {} },
    );
  const names = Object.keys(SYSCALLS);

  it.each(SEEDS)("survives nonsense in its system calls, seed %d", async (seed) => {
    expect(
      (
        await callAtRandom(
          names.filter((name) => !DISRUPTIVE.test(name)),
          seed,
        )
      ).status,
    ).toBe(0);
  });

  it.each(SEEDS)("harms only itself with the others, seed %d", async (seed) => {
    for (const name of names.filter((name) => DISRUPTIVE.test(name))) {
      expect((await callAtRandom([name], seed)).outcome.kind).toMatch(/exited|killed|deadlock/);
    }
  });

  it.each(SEEDS)("is refused or runs, with nonsense in its ELF headers, seed %d", async (seed) => {
    const random = new Random(seed, "damage");
    const path = join(temporaryDirectory(), "damaged");
    const endings = new Set();
    for (let round = 0; round < 40; round++) {
      const bytes = readFileSync(packagePath("guest/bin/startup"));
      const value = [0, 1, 0xfffff000, 0xffffffff, 0xbfff0000, random.word() >>> random.below(32)][
        random.below(6)
      ];
      bytes.writeUInt32LE(value, 16 + 4 * random.below(50));
      writeFileSync(path, bytes);
      const ran = () => "ran";
      const refused = (error) => (error instanceof GcemuError ? error.status : error);
      endings.add(await runGuest(path, [], { maxInstructions: 1e5 }).then(ran, refused));
    }
    expect(endings).toEqual(new Set(["ran", 126]));
  });
});
