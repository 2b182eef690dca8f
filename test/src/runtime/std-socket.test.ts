import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { run } from "../../../src/index.ts";
import { compileText } from "../../support/compile.ts";
import { temporaryDirectory } from "../../support/run.ts";
import { need } from "../../support/tools.ts";

const UNIT_TEST = /^( *)@(?:safe|system) unittest\n\1\{\n.*?\n\1\}$/gms;
/** A domain name, or an IPv4 address that is neither on the loopback nor the wildcard. */
const OTHER_HOST = /\.com"|"(?!127\.|0\.0\.0\.0)\d+\.\d+\.\d+\.\d+/;

it("the tests of std.socket that stay on the loopback pass hosted", async () => {
  need("gdc");
  const sources = execFileSync("gdc", ["-print-file-name=include/d"]).toString().trim();
  const source = readFileSync(join(sources, "std/socket.d"), "utf8")
    .replace(UNIT_TEST, (test) => (OTHER_HOST.test(test) ? "" : test))
    // One of the tests that -fdebug=std_socket adds is not @safe.
    .replace("void delegate() @safe test", "void delegate() test");
  expect(source.match(UNIT_TEST).length).toBeGreaterThan(10);
  // Without -fdebug=std_socket, the module only prints most of its failures.
  const flags = ["-funittest", "-fmain", "-fpreview=dip1000", "-fversion=StdUnittest", "-fdebug=std_socket"];
  const program = compileText(source, { file: "socket.d", flags });
  const { stdout, stderr, warnings, result } = await run({
    program,
    cwd: temporaryDirectory(),
    collectEvery: 50,
  });
  expect(stdout + stderr).toContain("1 modules passed unittests");
  expect([warnings, result.exit.code]).toEqual([[], 0]);
  expect(result.gc.collections).toBeGreaterThan(0);
});
