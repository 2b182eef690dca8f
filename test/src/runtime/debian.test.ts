import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { run } from "../../../src/index.ts";
import { w3mOnTable } from "../../support/debian.ts";
import { qemu, temporaryDirectory } from "../../support/run.ts";
import { need, SYSROOT } from "../../support/tools.ts";

it.each(["basic", "cdgc"] as const)("w3m dumps a long table as it does under qemu, under %s", async (gc) => {
  const options = w3mOnTable(3000);
  const expected = qemu(options.program, options.args, options).stdout;
  expect(expected).toContain("2999");
  const { status, stdout, result } = await run({ ...options, gc });
  expect({ status, stdout }).toEqual({ status: 0, stdout: expected });
  expect(result.gc?.collections).toBeGreaterThan(2);
});

const SQUARES = `
var squares = $hnew(0), i = 0, letters = 0;
while (i < 30000) { $hset(squares, "n" + i % 999, $array(i, "" + i * i), null); i += 1; }
$hiter(squares, (function(key, value) { $print(key, " ", value[1], "\\n"); }));
`;

it("Neko's compiler and its machine, which makes x86 code as it runs, do as they do under qemu", async () => {
  need("neko");
  const [compiler, machine] = ["nekoc", "neko"].map((name) => join(SYSROOT, "usr/bin", name));
  const [ours, theirs] = [temporaryDirectory(), temporaryDirectory()].map((cwd) => {
    writeFileSync(join(cwd, "squares.neko"), SQUARES);
    return { cwd, sysroot: SYSROOT, env: { NEKOPATH: join(SYSROOT, "usr/lib/i386-linux-gnu/neko") } };
  });

  expect(qemu(compiler, ["squares.neko"], theirs).status).toBe(0);
  const compiled = await run({ ...ours, program: compiler, args: ["squares.neko"] });
  expect(compiled).toMatchObject({ status: 0, stderr: "", result: { runtime: "Boehm" } });
  expect(readFileSync(join(ours.cwd, "squares.n"))).toEqual(readFileSync(join(theirs.cwd, "squares.n")));

  const { stdout } = qemu(machine, ["squares.n"], theirs);
  expect(stdout).toContain("n29 899940001");
  const ran = await run({ ...ours, program: machine, args: ["squares.n"] });
  expect(ran).toMatchObject({ status: 0, stdout });
  expect(ran.result.gc?.collections).toBeGreaterThan(1);
});
