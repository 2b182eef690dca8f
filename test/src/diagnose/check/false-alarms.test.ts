// A correct program has no finding.

import { expect, test } from "vitest";
import { run } from "../../../../src/index.ts";
import { compile, compileText } from "../../../support/compile.ts";
import { w3mOnTable } from "../../../support/debian.ts";
import { LONG } from "../../../support/long.ts";
import { PHOBOS_MODULES, unitTestsOf } from "../../../support/phobos.ts";
import { temporaryDirectory } from "../../../support/run.ts";
import { checked, functionsOf, guest } from "./guests.ts";

const STRINGS = "test/src/diagnose/check/strings.c";

test.each([
  ["static glibc", {}],
  ["shared glibc", { dynamic: true }],
  ["musl", { libc: "musl" }],
] as const)("the string routines of %s may read past a block, into freed ones", async (_name, options) => {
  const program = compile(STRINGS, { ...options, flags: ["-O1", "-fno-builtin"] });
  const { finding, stdout } = await checked(program, { gcOptions: "size_classes=fine" });
  expect([finding?.access, stdout]).toEqual([undefined, "done\n"]);
});

test("a string routine that is given a freed block is trapped, though a live one shares its cache line", async () => {
  const program = guest(`int main(void) {
    char *live = strcpy(gc_malloc(16, GC_NO_SCAN, 0), "live"), *dead = strcpy(gc_malloc(16, GC_NO_SCAN, 0), "dead");
    gc_free(dead);
    return dead == live + 16 ? strlen(live) + strlen(dead) : 1;
  }`);
  expect((await checked(program)).finding.kind).toBe("use-after-free");
});

test("words may be read from a 13-byte object, aligned or not", async () => {
  const program = guest(`int main(void) {
    char *object = gc_calloc(13, 0, 0);
    gc_free(gc_malloc(13, 0, 0));
    return *(int *)(object + 12) + (*(int *)(object + 13) & 0);
  }`);
  expect((await checked(program)).status).toBe(0);
});

test.each([
  [
    "libc blocks them for a moment",
    "long long all = -1; syscall(SYS_rt_sigprocmask, SIG_BLOCK, &all, 0, 8);",
  ],
  [
    "the collector ignores forks",
    "GC_set_handle_fork(0); sigset_t all; sigfillset(&all); sigprocmask(SIG_BLOCK, &all, 0);",
  ],
])("a thread may fork with its signals blocked if %s", async (_name, block) => {
  const source = `#define GC_THREADS
    ${["gc.h", "signal.h", "sys/syscall.h", "unistd.h"].map((name) => `#include <${name}>`).join("\n")}
    void *spawn(void *unused) { ${block} if (fork() == 0) _exit(0); return 0; }
    int main(void) { GC_INIT(); pthread_t thread; pthread_create(&thread, 0, spawn, 0); return pthread_join(thread, 0); }`;
  const { finding, status } = await checked(compileText(source, { flags: ["-lgc"] }));
  expect([finding, status]).toEqual([undefined, 0]);
});

const FINALIZERS = `import core.memory, core.thread, core.sync.condition, core.sync.mutex, core.stdc.stdio;
  __gshared int finalized;
  struct Counted { int n = 1; ~this() { finalized += n; } }
  class Locked { Counted counted; this() { synchronized (this) counted.n = 1; } }
  void litter() {
    Counted[string] table;
    table["key"] = Counted();
    __gshared Counted[] array;
    array = new Counted[2000];
    new Locked;
    new Condition(new Mutex(new Locked));
    new Fiber({ Fiber.yield(); }).call();
    new Thread({}).start().join();
  }
  void main() {
    foreach (i; 0 .. 8) litter();
    GC.collect();
    printf("%d\\n", finalized > 8000);
  }`;

test.each([
  ["gdc", {}],
  ...(LONG
    ? [
        ["gdc, shared and stripped", { dynamic: true, flags: ["-s"] }],
        ["LDC", { dCompiler: "ldc" }],
      ]
    : []),
] as const)("druntime may use dead blocks as it finalizes (%s)", async (_name, options) => {
  const { finding, stdout } = await checked(compileText(FINALIZERS, { file: "finalizers.d", ...options }));
  expect([finding?.access, stdout]).toEqual([undefined, "1\n"]);
});

test("that Phobos does so, whose sets of characters count their references, is a note", async () => {
  const source = `import core.memory, std.uni;
    class Lexer { CodepointSet letters; this() { letters = CodepointSet('a', 'z'); } }
    void main() { __gshared Lexer latest; foreach (i; 0 .. 8) latest = new Lexer; GC.collect(); }`;
  const { status, result, report } = await checked(compileText(source, { file: "sets.d" }));
  expect([status, result.findings]).toEqual([0, []]);
  expect(result.check.notes[0]).toMatchObject({
    kind: "use-after-sweep",
    holders: { 0: { reason: "dead-block" } },
  });
  expect(report).toContain("note: use-after-sweep");
});

test("a free that Phobos makes in vain is a note too", async () => {
  const source = "import std.bigint; void main() { auto big = BigInt(1) << 40_000; big *= big + 1; }";
  const { result } = await checked(compileText(source, { file: "product.d" }));
  expect(result.findings).toEqual([]);
  expect(result.check.notes[0]).toMatchObject({
    kind: "ignored-free",
    fix: expect.stringContaining("the library's"),
  });
});

test("a destructor may not, even by way of druntime", async () => {
  const source = `import core.memory;
    class Owner { int[int] table; this() { table[1] = 1; } ~this() { cast(void) table.length; table.remove(1); } }
    void main() { __gshared Owner latest; foreach (i; 0 .. 8) latest = new Owner; GC.collect(); }`;
  const { finding } = await checked(compileText(source, { file: "owner.d" }));
  expect(finding.holders[0]).toMatchObject({ reason: "dead-block", block: { type: "owner.Owner" } });
});

test.each(PHOBOS_MODULES.filter((module) => module !== "core.memory"))(
  "the tests of %s are clean",
  async (module) => {
    const { finding, status } = await checked(unitTestsOf(module), {
      cwd: temporaryDirectory(),
      env: { HOME: "/tmp" },
      collectEvery: 500,
    });
    expect([finding, status]).toEqual([undefined, 0]);
  },
);

test("the tests of core.memory allocate in a finalizer and read a finalized block, on purpose", async () => {
  const { findings } = (await checked(unitTestsOf("core.memory"), { keepGoing: true })).result;
  const errors = findings.filter(({ severity }) => severity === "error");
  expect([...new Set(errors.map(({ kind }) => kind))]).toEqual(["allocation-in-finalizer", "use-after-free"]);
  const finding = errors.find(({ kind }) => kind === "use-after-free");
  expect(functionsOf(finding.freedAt)[0]).toBe("gc_runFinalizers");
  expect(functionsOf(finding.access).join()).toMatch(/object\.destroy.*core\.memory\..*__unittest/);
});

test("w3m is clean", async () => {
  const { program, ...options } = w3mOnTable(LONG ? 600 : 20);
  const { finding, stdout, result } = await checked(program, { ...options, collectEvery: 500 });
  expect([finding, stdout]).toEqual([undefined, (await run({ program, ...options })).stdout]);
  expect(result.gc.collections).toBeGreaterThan(5);
});
