// The options that a project's CI relies on, through the command.
import { copyFileSync, linkSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { packagePath } from "../../../emu/package-root.ts";
import { check, run } from "../../../src/index.ts";
import { gcemu, temporaryDirectory } from "../../support/run.ts";
import { guest } from "../diagnose/check/guests.ts";

/** It overflows three times on line 1, uses a freed block on line 2, and prints no newline. */
const faulty = () =>
  guest(`APART void spill(void) { ((char *)gc_malloc(5, 0, 0))[5] = 1; }
    APART int reuse(void) { char *p = gc_calloc(8, 0, 0); gc_free(p); return *p; }
    int main(int argc, char **argv) {
      for (int i = 0; i < 3; i++) spill();
      reuse();
      printf("%s", getenv("WORD") ?: "done");
      fflush(stdout);
      while (argc > 1);
    }`);

const lastLine = (text: string) => JSON.parse(text.trimEnd().split("\n").at(-1));

test("--keep-going reports each fault once, with a count, and --json - follows the guest's output", () => {
  const options = ["--keep-going", "--json", "-", "--error-exitcode", "7", "--env", "WORD"];
  const { status, stdout, stderr } = gcemu(["check", ...options, faulty()], { env: { WORD: "secret" } });
  expect([status, stdout.split("\n")[0]]).toEqual([7, "secret"]);
  expect(lastLine(stdout)).toMatchObject({
    version: JSON.parse(readFileSync(packagePath("package.json"), "utf8")).version,
    exit: { code: 0 },
    findings: [
      { kind: "overflow", count: 3, block: { size: 5 } },
      { kind: "use-after-free", count: 1, freedAt: { stack: expect.any(Array) } },
    ],
  });
  expect(stderr).toContain("2 findings (4 occurrences)");
  expect(stderr).toContain("--env WORD ");
  expect(stderr).not.toContain("secret");
});

test("--timeout ends the run with 124, and what was found before it is still explained", async () => {
  const endless = await run({ program: faulty(), args: ["for ever"], timeout: 0.2 });
  expect([endless.status, endless.result.exit.stopped]).toEqual([124, "timeout"]);
  const { status, result } = await check({
    program: faulty(),
    args: ["for ever"],
    keepGoing: true,
    timeout: 4,
  });
  expect([status, result.exit.stopped]).toEqual([23, "timeout"]);
  expect(result.findings[1]).toMatchObject({ block: { allocatedAt: {} } });
});

test("--log-file takes all of gcemu's words, and the library's report is the same text", async () => {
  const log = join(temporaryDirectory(), "log");
  const { status, stderr } = gcemu(["check", "-q", "--log-file", log, "missed-root"]);
  expect([status, stderr]).toEqual([23, ""]);
  expect(readFileSync(log, "utf8")).toBe((await check({ program: "missed-root" })).report);
  expect(gcemu(["run", "--log-file", log, "./absent"]).stderr).toBe(readFileSync(log, "utf8"));
});

test("the library has the command's warnings", async () => {
  const program = guest("int main(void) { gc_disable(); return !gc_malloc(1, 0, 0); }");
  const options = ["--gc", "basic", "--gc-opts", "fork", "--env", "NO_SUCH_VARIABLE"];
  const { stdout, stderr } = gcemu(["check", "--json", "-", ...options, program]);
  const printed = [...stderr.matchAll(/warning: (.*)/g)].map((match) => match[1]);
  expect(printed).toEqual(
    [/NO_SUCH_VARIABLE/, /ignores fork/, /no collection ran/].map((text) => expect.stringMatching(text)),
  );
  const { warnings } = await check({
    program,
    gc: "basic",
    gcOptions: "fork",
    passEnv: ["NO_SUCH_VARIABLE"],
  });
  expect([warnings, lastLine(stdout).warnings]).toEqual([printed, printed]);
  expect(stderr).not.toContain("no findings");
});

test.each([
  [{ gc: "own", gcOptions: "fork" }, /--gc-opts had no effect/],
  [{ gc: "naive", gcOptions: "min_free=0" }, /ignores min_free/],
  [{ gcOptions: "fork=0:early_collect" }, /early_collect has no effect without fork/],
  [{ gcOptions: "max_depth=5" }, /max_depth has no effect/],
])("a collector option that does not apply gets a warning: %j", async (options, warning) => {
  expect((await run({ program: faulty(), ...options })).warnings).toEqual([expect.stringMatching(warning)]);
});

test("suppressed findings are counted, and an unused line is reported", async () => {
  const suppress = join(temporaryDirectory(), "gcemu.supp");
  writeFileSync(suppress, "overflow:spill\n*:^reuse$\ndouble-free:main\nfalse-pointer:table\n");
  const { status, result, report, warnings } = await check({ program: faulty(), suppress });
  expect([status, result.findings]).toEqual([0, []]);
  expect(result.suppressed.map(({ line, count }) => [line, count])).toEqual([
    [1, 3],
    [2, 1],
    [3, 0],
  ]);
  expect(report).toContain("suppressed 4 occurrences");
  expect(warnings).toEqual([`the suppression double-free:main (${suppress}:3) was not used`]);
});

test.each([
  ["check", "missed-root", "use-after-sweep", "guest/examples/freed/c/missed-root.c"],
  ["leaks", "false-pointer", "false-pointer", "guest/examples/false-pointer.c"],
])("%s writes SARIF, and `report` prints its stored findings", (command, program, ruleId, uri) => {
  const cwd = temporaryDirectory();
  const { stderr } = gcemu([command, "-q", "--sarif", "out.sarif", "--json", "out.json", program], { cwd });
  const { version, runs } = JSON.parse(readFileSync(join(cwd, "out.sarif"), "utf8"));
  expect([version, runs[0].tool.driver.rules[0].id]).toEqual(["2.1.0", ruleId]);
  const physicalLocation = { artifactLocation: { uri }, region: { startLine: expect.any(Number) } };
  expect(runs[0].results[0]).toMatchObject({ ruleId, level: "error", locations: [{ physicalLocation }] });
  expect(gcemu(["report", "out.json"], { cwd }).stdout).toContain(stderr.replace("gcemu: ", "").trim());
});

test("`report` prints the findings that the first release stored", () => {
  const { stdout } = gcemu(["report", "check.json", "leaks.json"], {
    cwd: packagePath("test/releases/0.1.0"),
  });
  expect(stdout).toMatch(/Findings in check.json\n=+\n\nuse-after-sweep: read.*Findings in leaks.json/s);
});

test("`report` gives no table of figures for a run that stopped at its finding", () => {
  const { stdout } = gcemu(["report", "check.json"], { cwd: packagePath("test/releases/0.1.0") });
  expect(stdout).toContain("Findings in check.json");
  expect(stdout).not.toContain("Figures");
});

describe("an output file may not be", () => {
  test.each([
    ["the program", ["run", "--json", "prog", "./prog"]],
    ["the program", ["run", "--gc-opts", "collect_stats_file=link", "./prog"]],
    ["compiled code", ["run", "--core", "prog", "tree"]],
    ["an argument", ["run", "--log-file", "input", "./prog", "--file=./input"]],
    ["one of gcemu's inputs", ["check", "--suppress", "input", "--sarif", "input", "./prog"]],
    ["another output", ["leaks", "--json", "new", "--sarif", "./new", "./prog"]],
  ])("%s", (use, args) => {
    const cwd = temporaryDirectory();
    copyFileSync(packagePath("guest/bin/startup"), join(cwd, "prog"));
    linkSync(join(cwd, "prog"), join(cwd, "link"));
    writeFileSync(join(cwd, "input"), "# kept");
    const { status, stderr } = gcemu(args, { cwd });
    expect([status, stderr]).toEqual([125, expect.stringContaining(`which is ${use}`)]);
    expect(readFileSync(join(cwd, "prog")).equals(readFileSync(packagePath("guest/bin/startup")))).toBe(true);
    expect(readFileSync(join(cwd, "input"), "utf8")).toBe("# kept");
  });
});

test("the library keeps the result of a guest that prints more than the limit", async () => {
  const { status, stdout, warnings } = await run({ program: faulty(), maxOutput: 3 });
  expect([status, stdout, warnings]).toEqual([0, "don", [expect.stringContaining("only the first 3 B")]]);
});
