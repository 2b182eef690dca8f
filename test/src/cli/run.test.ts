import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { compileText } from "../../support/compile.ts";
import { gcemu, gcemuJson, native, temporaryDirectory } from "../../support/run.ts";

const ONE_LINE = /^gcemu: [^\n]+\n$/;

it("runs a bundled guest, and sums the run up on standard error", () => {
  const { status, stdout, stderr, json } = gcemuJson(["run", "voronoi", "-n", "1000"]);
  expect({ status, stdout }).toEqual({ status: 0, stdout: expect.stringMatching(/^1024 cells/) });
  expect(stderr).toMatch(/^gcemu: gcemu.h runtime, cdgc collector\n.*allocations.*modelled time.*host time/s);
  expect(json).toMatchObject({
    format: 1,
    exit: { code: 0, signal: null },
    instructions: expect.any(Number),
    gc: { collector: "cdgc", allocations: expect.any(Number), maxPauseNs: expect.any(Number) },
    findings: [],
    host: { wallMs: expect.any(Number) },
  });
});

it("gives the guest all that follows its name, and none of the host's environment", () => {
  const program = compileText(`#include <stdio.h>
    int main(int count, char **args, char **env) {
      while (*++args) puts(*args);
      while (*env) puts(*env++);
    }`);
  const outcome = gcemu(["run", "-q", "--env", "A=b=c", program, "--help", "-q", ""], {
    env: { SECRET: "1" },
  });
  expect(outcome).toMatchObject({ status: 0, stdout: "--help\n-q\n\nA=b=c\n", stderr: "" });
});

describe("refuses in one line", () => {
  const voronoi = readFileSync("guest/bin/voronoi");
  it.each([
    ["an empty file", "", /empty/],
    ["a script", "#!/bin/sh\necho hello\n", /script/],
    ["a truncated executable", voronoi.subarray(0, 3000), /truncated|cut short/],
    ["a 64-bit executable", readFileSync("/bin/true"), /64.*-m32/],
  ])("%s", (_, contents, cause) => {
    const cwd = temporaryDirectory();
    writeFileSync(join(cwd, "program"), contents, { mode: 0o755 });
    const { status, stderr } = gcemu(["run", "./program"], { cwd });
    expect({ status, stderr }).toEqual({ status: 126, stderr: expect.stringMatching(ONE_LINE) });
    expect(stderr).toMatch(cause);
  });

  it.each([
    ["./missing", 127, /missing/],
    ["--gc boehm startup", 125, /boehm.*cdgc/],
    ["--seed 1.5 startup", 125, /--seed/],
    ["--stack-limit 8Q startup", 125, /--stack-limit/],
    ["--gc-opts min_free=101 startup", 125, /min_free/],
    ["--gc-opts collect_stats_file=/missing/stats.csv voronoi", 125, /cannot write \/missing/],
    ["--json /missing/result.json voronoi", 125, /cannot write \/missing/],
    ["--dir /missing startup", 125, /\/missing/],
    ["--sysroot /missing startup", 125, /\/missing/],
    ["--sede 1 startup", 125, /--sede.*--seed/],
  ])("%s", (line, status, cause) => {
    const outcome = gcemu(["run", ...line.split(" ")]);
    expect(outcome).toMatchObject({ status, stdout: "", stderr: expect.stringMatching(ONE_LINE) });
    expect(outcome.stderr).toMatch(cause);
  });
});

it("only warns of a bad option in D_GC_OPTS", () => {
  const outcome = gcemu(["run", "-q", "tree"], { env: { D_GC_OPTS: "sentinal" } });
  expect(outcome).toMatchObject({ status: 0, stderr: expect.stringMatching(/warning.*sentinal.*sentinel/) });
});

it("reports a crash with its signal, address and function", () => {
  const program = compileText("void poke(int *p) { *p = 1; }\nint main(void) { poke((int *)0x1234); }");
  const { status, stderr, json } = gcemuJson(["run", "-q", program]);
  expect({ status, exit: json.exit }).toEqual({ status: 139, exit: { code: null, signal: "SIGSEGV" } });
  expect(stderr).toMatch(
    /SIGSEGV in poke.*write to 0x0*1234.*\n +#0 poke.*guest\.c:1\n +#1 main.*guest\.c:2/,
  );
});

it("reports a deadlock with what each thread waits for", () => {
  const program = compileText(`#include <pthread.h>
    pthread_mutex_t door = PTHREAD_MUTEX_INITIALIZER;
    void *knock(void *unused) { pthread_mutex_lock(&door); return 0; }
    int main(void) {
      pthread_t thread;
      pthread_mutex_lock(&door);
      pthread_create(&thread, 0, knock, 0);
      pthread_join(thread, 0);
    }`);
  const { status, stderr } = gcemu(["run", "-q", program]);
  expect(status).toBe(124);
  expect(stderr).toMatch(
    /deadlock.*thread (\d+) waits for thread \d+ to exit.*\(door\), which thread \1 holds/s,
  );
});

it.each([
  ["--max-instructions", "100000", "max-instructions"],
  ["--max-memory", "2M", "max-memory"],
])("%s stops a run with 124", (flag, limit, stopped) => {
  const { status, stderr, json } = gcemuJson(["run", "-q", flag, limit, "sbtree", "16"]);
  expect({ status, stopped: json.exit.stopped }).toEqual({ status: 124, stopped });
  expect(stderr).toContain(flag);
});

it.each([
  ["spins", "for (;;);"],
  ["reads", "getchar();"],
])("Ctrl-C ends a guest that %s, and the result is still written", async (_, rest) => {
  const program = compileText(`#include <stdio.h>\nint main(void) { puts("up"); fflush(stdout); ${rest} }`);
  const file = join(temporaryDirectory(), "result.json");
  const child = spawn(process.execPath, ["bin/gcemu.js", "run", "-q", "--json", file, program]);
  await once(child.stdout, "data");
  child.kill("SIGINT");
  expect((await once(child, "exit"))[0]).toBe(130);
  expect(existsSync(file) && JSON.parse(readFileSync(file, "utf8")).exit.stopped).toBe("interrupted");
});

it("a closed pipe ends the run in silence", () => {
  const program = compileText('#include <stdio.h>\nint main(void) { for (;;) puts("y"); }');
  const script = 'node bin/gcemu.js run -q "$0" | head -1; exit "$PIPESTATUS"';
  expect(native("bash", ["-c", script, program])).toMatchObject({ status: 141, stdout: "y\n", stderr: "" });
});
