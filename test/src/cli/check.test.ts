import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ElfFile } from "../../../emu/elf/elf.ts";
import { packagePath } from "../../../emu/package-root.ts";
import { check } from "../../../src/index.ts";
import { compileText } from "../../support/compile.ts";
import { gcemu, gcemuJson, native, temporaryDirectory } from "../../support/run.ts";
import { guest } from "../diagnose/check/guests.ts";

const MISSED = `void **slot;
  APART void make(void) { *(slot = malloc(4)) = gc_malloc(24, 0, 0); }`;

/** Runs a line of shell in which `gcemu` is the command. */
function shell(line: string) {
  return native("bash", [
    "-c",
    `gcemu() { "${process.execPath}" "${packagePath("bin/gcemu.js")}" "$@"; }; ${line}`,
  ]);
}

const withoutHostTime = (text: string) => text.replace(/host time .*/, "");

test("the manual shows what its commands print", () => {
  const manual = readFileSync(packagePath("docs/check.md"), "utf8");
  const sessions = [...manual.matchAll(/```console\n\$ (.*)\n([^`]*)```/g)];
  expect(sessions.length).toBeGreaterThan(0);
  for (const [, command, output] of sessions) {
    const { stdout, stderr } = shell(command);
    // Addresses move with any change to the machine's layout.
    const general = (text: string) => text.replace(/0x[\da-f]+/g, "0x").trim();
    expect(general(stdout + stderr)).toBe(general(output));
  }
});

test("the replays print nothing, write no file and read no input", () => {
  const cwd = temporaryDirectory();
  const program = guest(`${MISSED}
    int main(void) {
      char line[20];
      FILE *log = fopen("log", "a");
      fputs(fgets(line, sizeof line, stdin), log);
      fclose(log);
      write(1, line, strlen(line));
      make();
      gc_collect();
      return *(char *)*slot;
    }`);
  const options = ["--gc-opts", "collect_stats_file=stats.csv"];
  const { status, stdout, json } = gcemuJson(["check", ...options, program], { cwd, input: "once\n" });
  expect([status, stdout, readFileSync(join(cwd, "log"), "utf8")]).toEqual([23, "once\n", "once\n"]);
  expect(readFileSync(join(cwd, "stats.csv"), "utf8").trim().split("\n")).toHaveLength(2);
  expect(json.findings).toMatchObject([
    { kind: "use-after-sweep", holders: { 0: { reason: "foreign-memory" } } },
  ]);
});

test("the command in the report repeats it, and no guest text drives the terminal", () => {
  const program = guest(`${MISSED}
#line 1 "\\033[2Jevil.c"
    int main(void) { make(); gc_collect(); return *(char *)*slot; }`);
  const options = ["--seed", "7", "--no-aslr", "--env", "A=it's", "--quarantine", "1M"];
  const first = gcemu(["check", ...options, program, "a b", "\x1b[31m'"], { env: { D_GC_OPTS: "fork=0" } });
  expect(first.stderr).toContain("\\x1b[2Jevil.c:1");
  expect(first.stderr).not.toContain("\x1b");
  const again = shell(/To repeat this run:\n +(.*)/.exec(first.stderr)[1]);
  expect([again.status, withoutHostTime(again.stderr)]).toEqual([23, withoutHostTime(first.stderr)]);
});

test("a C++ container is traced to the program's own line, through optimised code", () => {
  const source = `#include <gc.h>
    #include <vector>
    namespace shop { struct Basket { std::vector<int *> items; __attribute__((noinline)) void add(int); }; }
    void shop::Basket::add(int n) { while (n--) items.push_back((int *)GC_MALLOC(4)); }
    int main() { shop::Basket basket; basket.add(9); GC_gcollect(); return *basket.items[1]; }`;
  const program = compileText(source, { file: "shop.cpp", flags: ["-O2", "-gdwarf-4", "-lgc"] });
  const { stderr } = gcemu(["check", program]);
  expect(stderr).toMatch(/\(foreign-memory\):\n +offset 4 of 64 bytes from malloc/);
  expect(stderr).toMatch(
    /That memory was allocated at\n.*\n.*\n +#\d+ shop::Basket::add\(int\) .*shop.cpp:4/,
  );
  expect(stderr).toContain("traceable_allocator");
});

test("damaged debug information costs only the line numbers", async () => {
  const bytes = readFileSync(packagePath("guest/bin/missed-root"));
  for (const { name, offset, size } of new ElfFile(bytes, "missed-root").sections.all) {
    if (name === ".debug_info" || name === ".debug_line") bytes.fill(0xfd, offset + 20, offset + size);
  }
  const program = join(temporaryDirectory(), "damaged");
  writeFileSync(program, bytes);
  const [{ access, holders }] = (await check({ program })).result.findings;
  expect(access.stack.map((frame) => [frame.function, frame.line])).toEqual([
    ["print_token", undefined],
    ["main", undefined],
  ]);
  expect(holders[0].foreignBlock.allocatedAt.stack[0].function).toBe("lex");
});

describe("what was not checked is not called clean", () => {
  const plain = "int main(void) { return 0; }";
  test.each([
    ["no collector", () => [compileText(plain)], /neither gcemu.h/],
    ["no collector in any library", () => [compileText(plain, { dynamic: true })], /neither gcemu.h/],
    ["a stripped program", () => [guest(plain, { flags: ["-s"] })], /is stripped/],
    ["its own collector", () => ["--gc", "own", "missed-root"], /--gc own/],
  ])("%s", (_name, args, reason) => {
    const { status, stderr } = gcemu(["check", ...args()]);
    expect([status, stderr]).toEqual([125, expect.stringMatching(reason)]);
    expect(stderr).not.toContain("no findings");
  });

  test.each([
    ["no allocation", "", /inconclusive: no collection/],
    ["a failure", "gc_collect(); return 1;", /inconclusive: the program exited with status 1/],
    [
      "an unsupported call",
      "gc_collect(); syscall(425, 1, 0);",
      /inconclusive: .* a system call that gcemu lacks/,
    ],
    ["a crash", "gc_collect(); abort();", /inconclusive: the program did not run to its end/],
  ])("%s", async (_name, body, verdict) => {
    const { report } = await check({ program: guest(`int main(void) { gc_enable(); ${body} }`) });
    expect(report).toMatch(verdict);
    expect(report).not.toContain("no findings");
  });

  test("a program that collects only at exit is run again with forced collections", async () => {
    const source = `import core.stdc.stdlib, core.stdc.stdio, core.memory;
      void main() {
        auto slots = cast(int**) calloc(50, 4);
        foreach (i; 0 .. 50) { slots[i] = new int; printf("%zu\\n", GC.stats.usedSize); }
        foreach (i; 0 .. 50) *slots[i] = 1;
      }`;
    const program = compileText(source, { file: "brief.d" });
    const { status, result, report, stdout } = await check({ program });
    expect([status, result.check.collections, stdout.split("\n").length]).toEqual([23, 0, 51]);
    expect(result.findings[0].repeat).toContain(`--collect-every ${result.check.forced.every}`);
    expect(report).toContain("so it was run again");
    const { warnings } = await check({ program, forceCollections: false });
    expect(warnings).toEqual([expect.stringContaining("no collection ran")]);
  });
});

describe("--seeds", () => {
  /** The pointer is out of sight for a few allocations of the 300, and no collection comes by itself. */
  const BRIEFLY_HIDDEN = `int main(int argc, char **argv) {
    void **slot = malloc(4), *volatile kept = gc_malloc(8, 0, 0);
    printf("got %c\\n", getchar());
    fflush(stdout);
    for (int i = 0; i < 300; i++) {
      if (i == 210 && argc == 1) { *slot = kept; kept = 0; }
      gc_malloc(8, 0, 0);
      if (i == 210 && argc == 1) kept = *slot;
    }
    return *(char *)kept;
  }`;

  test("stops at the lowest seed with a finding, however many run at once, and shows only that run", () => {
    const program = guest(BRIEFLY_HIDDEN);
    const search = (jobs: string) =>
      gcemuJson(["check", "--seeds", "1-300", "--jobs", jobs, program], { input: "x" });
    const [one, three] = [search("1"), search("3")];
    expect([one.status, one.stdout]).toEqual([23, "got x\n"]);
    expect({ ...three.json, host: 0 }).toEqual({ ...one.json, host: 0 });
    const [{ repeat, access, collection }] = one.json.findings;
    expect(collection.cause).toBe("forced");
    expect(shell(`echo x | ${repeat}`).stderr).toContain(access.address.toString(16));
  });

  test("tries them all on a correct program", () => {
    const { status, stdout, stderr } = gcemu(["check", "--seeds", "3-6", guest(BRIEFLY_HIDDEN), "ok"], {
      input: "x",
    });
    expect([status, stdout, stderr]).toEqual([
      0,
      "got x\n",
      expect.stringContaining("no findings in 4 seeds"),
    ]);
  });

  test("reports a seed that crashes without a finding", async () => {
    const program = guest(
      "int main(void) { gc_malloc(1, 0, 0); if (gc_profileStats().numCollections) abort(); }",
    );
    const { status, result } = await check({ program, seeds: [1, 3] });
    expect([status, result.seed, result.exit.signal]).toEqual([134, 1, "SIGABRT"]);
  });

  test.each([
    ["--seeds", "5-1"],
    ["--seeds", "5"],
    ["--seeds", "1-2", "--seed", "1"],
    ["--seeds", "1-2", "--gdb", "0"],
    ["--quarantine", "lots"],
  ])("refuses %s %s", (...options) => {
    const { status, stderr } = gcemu(["check", ...options, "missed-root"]);
    expect([status, stderr]).toEqual([125, expect.stringContaining(options[0])]);
  });

  test("is checked by the library too", async () => {
    await expect(check({ program: "missed-root", seeds: [2, 1] })).rejects.toThrow(/seeds must be/);
  });
});
