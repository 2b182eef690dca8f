import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { check, leaks, run } from "../../../../src/index.ts";
import { LONG } from "../../../support/long.ts";
import { temporaryDirectory } from "../../../support/run.ts";
import { need, SYSROOT } from "../../../support/tools.ts";

const JOBS = [
  { tool: "guile", command: ["guile-3.0", "-s", "tables.scm"], shows: "(10636 22636)" },
  { tool: "ecl", command: ["ecl", "--norc", "--shell", "tables.lisp"], shows: '"caught 42"' },
] as const;

it.each(JOBS)(
  "Debian's $tool prints what it does with its own collector, and raises no alarm",
  async ({ tool, command: [name, ...args], shows }) => {
    need(tool);
    const cwd = temporaryDirectory();
    const script = args[args.length - 1];
    copyFileSync(join("test/src/runtime/guests", script), join(cwd, script));
    const env = { GUILE_AUTO_COMPILE: "0", GC_MARKERS: "1" };
    const options = { program: join(SYSROOT, "usr/bin", name), args, cwd, env, sysroot: SYSROOT };

    const { status, stdout } = await run({ ...options, gc: "own" });
    expect({ status, stdout }).toEqual({ status: 0, stdout: expect.stringContaining(shows) });
    const clean = { status, stdout, warnings: [] };
    const checked = await check({ ...options, collectEvery: LONG ? 1000 : 20_000 });
    expect(checked).toMatchObject({ ...clean, result: { runtime: "Boehm", findings: [] } });
    expect(checked.result.gc?.collections).toBeGreaterThan(10);
    if (!LONG) return;
    expect(await run(options)).toMatchObject(clean);
    expect(await run({ ...options, gc: "immix" })).toMatchObject(clean);
    expect(await leaks(options)).toMatchObject(clean);
  },
  900_000,
);
