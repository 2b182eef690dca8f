import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { measureRetention } from "../../../src/diagnose/leaks/leaks.ts";
import { valueText } from "../../../src/diagnose/leaks/report/false-pointers.ts";
import { leaks, run } from "../../../src/index.ts";
import { capturing } from "../../support/capturing.ts";
import { compileText } from "../../support/compile.ts";
import { gcemu, gcemuJson, native, temporaryDirectory } from "../../support/run.ts";

/** `guess` pins 16 MiB. The argument says how the program ends. */
const PINNING = `#include <gcemu.h>
  #include <stdio.h>
  unsigned guess = 0xb6800004u;
  static void make(void) { gc_malloc(16 << 20, GC_NO_SCAN, 0); }
  static void wipe(void) { volatile char space[4096]; for (int i = 0; i < 4096; i++) space[i] = 0; }
  int main(int argc, char **argv) {
    FILE *log = fopen("log", "a");
    fprintf(log, "got %c\\n", getchar());
    fclose(log);
    puts("working");
    fflush(stdout);
    if (*argv[1] == 'n') return 0;
    gc_collect();
    make();
    wipe();
    gc_collect();
    if (*argv[1] == 'c') *(volatile int *)0 = 1;
    return 3;
  }`;

function pinning(flags: string[], ending = "exit", program = compileText(PINNING, { libc: "musl" })) {
  const cwd = temporaryDirectory();
  return { ...gcemuJson(["leaks", ...flags, program, ending], { cwd, input: "x" }), cwd };
}

test("the bundled example names its table, the code that filled it, and the remedy", () => {
  const { status, stdout, stderr, json } = gcemuJson(["leaks", "false-pointer"]);
  expect(status).toBe(23);
  expect(stdout).toMatch(/^50 frames done, \d+ bytes in use\n$/);
  expect(stderr).toMatch(
    /^gcemu: the heap is [\d.]+ MiB at [\s\S]*MiB +\d+% +kept only by false pointers \(proved\)/,
  );
  expect(stderr).toMatch(
    /^1\. .* false pointers in crc_table\n +word +crc_table\[\d\]\[\d+\], in static data/m,
  );
  expect(stderr).toMatch(/written +in make_crc_table \S*false-pointer\.c:\d+/);
  expect(stderr).toMatch(/allocated in decode_frame/);
  expect(stderr).toMatch(/--gc-opts precise_data/);

  const { collections, reported, sharedBytes, unlistedBytes } = json.leaks;
  expect(collections.flatMap(({ chosenAs }) => chosenAs).sort()).toEqual(["last", "peak"]);
  const listed = json.findings.reduce((sum, { retainedBytes }) => sum + retainedBytes, 0);
  expect(collections).toContainEqual(
    expect.objectContaining({ collection: reported, falseBytes: listed + sharedBytes + unlistedBytes }),
  );
});

test("the guest reads, prints and writes once", () => {
  const { status, stdout, cwd } = pinning([]);
  expect([status, stdout]).toEqual([23, "working\n"]);
  expect(readFileSync(join(cwd, "log"), "utf8")).toBe("got x\n");
});

test("the run that is examined is the one that `run` makes", async () => {
  const options = { program: "voronoi", args: ["-n", "2000"] };
  const [{ result: plain }, { result: examined }] = [await run(options), await leaks(options)];
  expect(plain.gc?.collections).toBeGreaterThan(0);
  expect(examined).toMatchObject({ ...plain, host: {} });
});

test("below --min-bytes there is no finding, and the status is the guest's", () => {
  const { status, stderr, json } = pinning(["--min-bytes", "17M"]);
  expect([status, json.findings]).toEqual([3, []]);
  expect(stderr).toContain("The largest share, 16.0 MiB, is kept only by false pointers");
  expect(stderr).toContain("False pointers keep less than 17.0 MiB");
  expect(pinning(["--min-bytes", "16M", "-q"]).status).toBe(23);
});

test("a suppression matches the holder, and is counted", () => {
  const file = join(temporaryDirectory(), "leaks.supp");
  writeFileSync(file, "false-pointer:^guess$\nfalse-pointer:make\n");
  const { status, stderr, json } = pinning(["--suppress", file, "--error-exitcode", "9"]);
  expect([status, json.findings]).toEqual([3, []]);
  expect(json.suppressed.map(({ count }) => count)).toEqual([1, 0]);
  expect(stderr).toMatch(/16\.0 MiB +\d+% +kept only by false pointers[\s\S]*suppressed 1 occurrence/);
  expect(pinning(["--error-exitcode", "9"]).status).toBe(9);
});

test("--at picks a collection, and refuses one that never ran", () => {
  const first = pinning(["--at", "1"]);
  expect(first.json.leaks.collections).toMatchObject([
    { collection: 1, chosenAs: ["requested"], liveBytes: 0 },
  ]);
  const { status, stderr } = pinning(["--at", "9"]);
  expect(status).toBe(125);
  expect(stderr).toContain("there is no collection 9 to examine: the run had 2 collections");
  expect(gcemu(["leaks", "--at", "0", "startup"]).status).toBe(125);
});

test("a guest that crashes still gets its report", () => {
  const { status, stderr, json } = pinning([], "crash");
  expect([status, json.exit.signal]).toEqual([23, "SIGSEGV"]);
  expect(stderr).toMatch(/SIGSEGV[\s\S]*1 false pointer in guess/);
});

test("the collection before running out of memory is examined, though the program recovers", async () => {
  const program = compileText(
    `#include <gcemu.h>
    #include <string.h>
    #include <sys/resource.h>
    unsigned guesses[64];
    int main(void) {
      setrlimit(RLIMIT_AS, &(struct rlimit){100 << 20, 100 << 20});
      for (unsigned i = 0; i < 64; i++) guesses[i] = 0xb0000004u + (i << 21);
      while (gc_malloc(4 << 20, GC_NO_SCAN, 0));
      memset(guesses, 0, sizeof guesses);
      gc_collect();
    }`,
    { libc: "musl" },
  );
  const { status, result } = await leaks({ program, gc: "basic" });
  const [full, last] = result.leaks.collections.slice(-2);
  expect([status, full.chosenAs.at(-1), last.chosenAs]).toEqual([23, "out-of-memory", ["last"]]);
  expect(result.findings[0]).toMatchObject({ certainty: "proved", holders: [{ symbol: "guesses" }, {}, {}] });
  expect(full.falseBytes).toBeGreaterThan(60 << 20);
  expect(last.falseBytes).toBe(0);
});

test("a run that allocates nothing says that nothing was examined", () => {
  const { status, stderr, json } = pinning([], "none");
  expect([status, json.leaks.reported]).toEqual([0, null]);
  expect(stderr).toContain(
    "warning: the program allocated nothing from its collector, so no heap was examined",
  );
});

test("without debug information, a holder is named by its symbol or its address", () => {
  const program = compileText(PINNING, { libc: "musl" });
  const copy = join(temporaryDirectory(), "copy");
  native("objcopy", ["--strip-debug", program, copy]);
  expect(pinning([], "exit", copy).stderr).toMatch(/word +guess, in static data of copy\n/);
  native("objcopy", ["--strip-symbol=guess", copy]);
  expect(pinning([], "exit", copy).stderr).toMatch(/word +\S*0x[0-9a-f]+, in static data of copy\n/);
});

test("a program without a hosted collector is refused", () => {
  const plain = gcemu(["leaks", compileText("int main(void) { return 0; }", { libc: "musl" })]);
  expect(plain.status).toBe(125);
  expect(plain.stderr).toContain("has no hosted collector");
  expect(gcemu(["leaks", "--gc", "own", "startup"]).status).toBe(125);
});

test("a run that is interrupted does not pass for a clean one", async () => {
  const interruption = new AbortController();
  const { status, ending } = await capturing({ signal: interruption.signal }, (surroundings) =>
    measureRetention({ program: "false-pointer" }, surroundings, {
      observers: [{ collectionStarted: () => interruption.abort() }],
    }),
  );
  expect([status, ending[0]]).toEqual([130, expect.stringContaining("interrupted")]);
});

test("an experiment gets the bytes by kind of holder, and the words by address", async () => {
  const options = { program: "false-pointer", at: 2 };
  const { retention } = await capturing({}, (surroundings) => measureRetention(options, surroundings));
  const [{ liveBytes, falseBytesByHolder, scannedWords }] = retention;
  expect(falseBytesByHolder).toMatchObject({ "static-data": liveBytes, heap: 0 });
  // The table has 2,048 words, of which eight are zero.
  expect(scannedWords.data.reduce((sum, words) => sum + words)).toBeGreaterThanOrEqual(2040);
});

test("the library checks its own options", async () => {
  await expect(leaks({ program: "startup", at: 1.5 })).rejects.toThrow("the option at must be");
  await expect(leaks({ program: "startup", minBytes: -1 })).rejects.toThrow("the option minBytes must be");
});

test("a value is shown as what else it could be, and its text cannot drive a terminal", () => {
  expect(valueText(0xbfc00000)).toBe(
    '0xbfc00000: integer 3217031168 or -1077936128, float -1.5e+0, top of double -1.25e-1, text "\\x00\\x00\\xc0\\xbf"',
  );
  expect(valueText(0x4a325b1b)).toContain('text "\\x1b[2J"');
});
