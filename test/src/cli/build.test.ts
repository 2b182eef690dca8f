import { existsSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { gcemu, native, qemu, temporaryDirectory } from "../../support/run.ts";
import { need, SYSROOT } from "../../support/tools.ts";

const EMPTY = "int main(void) { return 0; }";

/** Runs `gcemu build` in a new directory that holds the files. */
function build(files, args, env = {}) {
  const cwd = temporaryDirectory();
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text as string);
  return { ...gcemu(["build", ...args], { cwd, env }), cwd, program: join(cwd, "out") };
}

it("makes a static i386 executable with debug information, from several files and flags", () => {
  need("gcc");
  const files = {
    "main file.c":
      "#include <gcemu.h>\nint answer(void); int main(void) { return gc_malloc(1, 0, 0) ? answer() : 0; }",
    "answer.c": "int answer(void) { return ANSWER; }",
  };
  const { program, ...outcome } = build(files, [
    "main file.c",
    "-o",
    "out",
    "answer.c",
    "--",
    "-D",
    "ANSWER=42",
  ]);
  expect(outcome).toMatchObject({ status: 0, stdout: "", stderr: "" });
  expect(qemu(program).status).toBe(42);
  const headers = native("readelf", ["--headers", program]).stdout;
  expect(headers).toContain(".debug_line");
  expect(headers).not.toContain("INTERP");
});

it.each(["gdc", "ldc"])("links D with C, without a warning, through %s", (compiler) => {
  need("gcc", "gdc", "ldc", "ldc-runtime");
  const files = {
    "main.d": "extern (C) int answer(); int main() { return (new int[answer]).length; }",
    "answer.c": "int answer(void) { return 42; }",
  };
  const options = ["--d-compiler", compiler, "--sysroot", SYSROOT];
  const { program, ...outcome } = build(files, [
    "main.d",
    "answer.c",
    "-o",
    "out",
    ...options,
    "--",
    "-O1",
    "-lm",
  ]);
  expect(outcome).toMatchObject({ status: 0, stderr: "" });
  expect(qemu(program).status).toBe(42);
});

it("passes on the compiler's errors and status", () => {
  need("gcc");
  const { status, stderr, program } = build({ "a.c": "int main(void) { return nothing; }" }, [
    "a.c",
    "-o",
    "out",
  ]);
  expect(status).toBe(1);
  expect(stderr).toMatch(/a\.c:1:25: error: .nothing. undeclared/);
  expect(existsSync(program)).toBe(false);
});

it("prints its commands when asked", () => {
  need("gcc");
  const { stderr } = build({ "a b.c": EMPTY }, ["a b.c", "-o", "out", "--dynamic", "-v"]);
  expect(stderr).toMatch(/^gcc -g -pthread -m32 'a b\.c' .* -o out\n$/);
});

it.each([
  ["gcc", ["a.c"], /^gcemu: gcc is not installed\. Install Debian's gcc-multilib\.\n$/],
  ["LDC", ["a.d", "--d-compiler", "ldc"], /^gcemu: ldc2 is not installed\. Install Debian's ldc\.\n$/],
  ["musl", ["a.c", "--libc", "musl", "--sysroot", "."], /^gcemu: musl .* musl-dev:i386, or .*--sysroot\.\n$/],
])("says what to install when %s is missing", (_, args, message) => {
  const { status, stderr } = build({ "a.c": EMPTY, "a.d": "" }, [...args, "-o", "out"], { PATH: "/nowhere" });
  expect({ status, stderr }).toEqual({ status: 125, stderr: expect.stringMatching(message) });
});

it("says what to install when Boehm's collector is missing", () => {
  need("gcc");
  // -nostdinc hides any gc.h that this machine has.
  const { status, stderr } = build({ "a.c": "#include <gc.h>" }, [
    "a.c",
    "-o",
    "out",
    "--",
    "-nostdinc",
    "-lgc",
  ]);
  expect(status).toBe(125);
  expect(stderr).toMatch(/^gcemu: Boehm's collector for i386 is not installed\. .*libgc-dev:i386.*\n$/);
});

it.each([
  [["b.c", "-o", "out"], "b.c does not exist"],
  [[".", "-o", "out"], ". is a directory"],
  [["a.txt", "-o", "out"], "a.txt is not a C, C++ or D source"],
  [["a.c"], "required option '-o"],
  [["a.c", "-o", "."], ". is a directory"],
  [["a.c", "-o", "no/out"], "there is no directory no"],
  [["a.c", "-o", "out", "--sysroot", "no"], "there is no directory no"],
  [["-o", "out", "--", "a.c"], "no source file before"],
  [["a.c", "-o", "out", "-O2"], "after `--`"],
  [["a.d", "-o", "out", "--libc", "musl"], "no D runtime for musl"],
])("refuses %j in one line", (args, cause) => {
  const { status, stderr } = build({ "a.c": EMPTY, "a.d": "", "a.txt": "" }, args);
  expect(status).toBe(125);
  expect(stderr).toContain(cause);
  expect(stderr).toMatch(/^gcemu: .*\n$/);
});

it("never overwrites a source, under any name", () => {
  const cwd = temporaryDirectory();
  writeFileSync(join(cwd, "a.c"), EMPTY);
  symlinkSync("a.c", join(cwd, "link"));
  expect(gcemu(["build", "a.c", "-o", "link"], { cwd }).stderr).toContain("would overwrite the source a.c");
  expect(readFileSync(join(cwd, "a.c"), "utf8")).toBe(EMPTY);
});
