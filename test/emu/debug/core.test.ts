import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { gcemu, temporaryDirectory } from "../../support/run.ts";
import { printedValues } from "./served.ts";
import { gdbArguments, guest, linesOf } from "./stopped.ts";

function dumped(mode: string, dynamic = false) {
  const program = guest("debugged.c", { dynamic });
  const core = join(temporaryDirectory(), "core");
  const inspect = (...commands: string[]) =>
    linesOf("gdb", [...gdbArguments(commands), program, core]).join("\n");
  return { ...gcemu(["run", "--core", core, program, mode]), core, inspect };
}

test.each([false, true])(
  "gdb opens a core with every thread, the faulting one first; dynamic: %s",
  (dynamic) => {
    const { status, stderr, core, inspect } = dumped("crash", dynamic);
    expect([status, stderr]).toEqual([139, expect.stringContaining(` ${core}\n`)]);
    const text = inspect(
      "thread apply all backtrace",
      ...["print $_siginfo._sifields._sigfault.si_addr", "print motto", "print real", "print $fctrl"],
    );
    expect(text).toMatch(/terminated with signal SIGSEGV.*\n#0 .* meet \(index=0x2\)/);
    expect(text.match(/^Thread \d/gm)).toHaveLength(4);
    for (const call of ["meet (index=0x0)", "meet (index=0x1)", "run_threads"]) expect(text).toContain(call);
    expect(printedValues(text)).toEqual(["(void *) 0x8", '"read-only text"', "1.5", String(0x37f)]);
    // Three stacks of 8 MiB are nearly all holes.
    const { size, blocks, mode } = statSync(core);
    expect([size > 24 << 20, blocks * 512 < 8 << 20, mode & 0o777]).toEqual([true, true, 0o600]);
  },
);

test("a finding leaves a core at the instruction that made the access", () => {
  const core = join(temporaryDirectory(), "core");
  expect(gcemu(["check", "--core", core, "missed-root"]).status).toBe(23);
  const lines = linesOf("gdb", [...gdbArguments(["backtrace"]), "guest/bin/missed-root", core]);
  expect(lines.join("\n")).toMatch(/#0 .*print_token .*\n#1 .* main /);
});

test("a deadlock leaves a core, and an exit leaves none", () => {
  expect(dumped("deadlock").inspect("backtrace")).toMatch(/ pause .* main /s);
  const { status, core } = dumped("allocate");
  expect([status, existsSync(core)]).toEqual([7, false]);
});

test("a core that could not be written is an error before the program runs", () => {
  const path = join(temporaryDirectory(), "missing", "core");
  const { status, stdout, stderr } = gcemu(["run", "--core", path, guest("debugged.c")]);
  expect([status, stdout, stderr]).toEqual([
    125,
    "",
    expect.stringContaining(`cannot write ${path} (ENOENT`),
  ]);
});

test("a full disk costs the core, and not the report", () => {
  const { status, stderr } = gcemu(["run", "--core", "/dev/full", guest("debugged.c"), "crash"]);
  expect(status).toBe(139);
  expect(stderr).toMatch(/cannot write \/dev\/full \(ENOSPC.*killed by SIGSEGV/s);
});
