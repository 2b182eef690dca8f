import { expect, test } from "vitest";
import { run } from "../../../../src/index.ts";
import { compileText } from "../../../support/compile.ts";
import { need } from "../../../support/tools.ts";
import { checked, functionsOf, guest } from "./guests.ts";

/** Does what its argument says to a block of 13 bytes that has been swept, or freed. */
const MISUSE = `size_t hidden;
  APART void make(void) { hidden = HIDE(strcpy(gc_malloc(13, 0, 0), "secret")); }
  int main(int argc, char **argv) {
    make();
    if (argc > 2) gc_free(REVEAL(hidden)); else gc_collect();
    char *p = REVEAL(hidden);
    switch (argv[1][0]) {
      case 'r': argc = p[5]; break;
      case 'w': p[5] = 1; break;
      case 'o': write(1, p, 6); break;
      case 'i': read(0, p, 6); break;
      case 'f': gc_free(p); break;
      case 'm': gc_realloc(p, 100, 0, 0); break;
    }
    write(1, "went on", 7);
  }`;

test.each([
  ["r", { operation: "read", size: 1 }, 5],
  ["w", { operation: "write", size: 1 }, 5],
  ["o", { operation: "read", size: 6, systemCall: "write" }, 0],
  ["i", { operation: "write", size: 6, systemCall: "read" }, 0],
  ["f", { operation: "free" }, 0],
  ["m", { operation: "free" }, 0],
])("the run stops before access %s takes effect", async (deed, access, offset) => {
  for (const isFreed of [false, true]) {
    const args = isFreed ? [deed, "free"] : [deed];
    const { finding, stdout, status, result } = await checked(guest(MISUSE), { args, stdin: "abcdef" });
    const kind = !isFreed
      ? "use-after-sweep"
      : access.operation === "free"
        ? "double-free"
        : "use-after-free";
    expect(finding).toMatchObject({ kind, access, block: { size: 13 } });
    expect(finding.access.address - finding.block.address).toBe(offset);
    expect(functionsOf(finding.access)?.at(-1)).toBe("main");
    expect(functionsOf(finding.block.allocatedAt)).toEqual(["gc_malloc", "make", "main"]);
    expect([status, stdout, result.exit.stopped]).toEqual([23, "", "finding"]);
  }
});

test.each([
  { gc: "basic" },
  { gc: "naive" },
  { gc: "naive", gcOptions: "mprotect" },
  { gcOptions: "lazy_sweep" },
  { gcOptions: "fork=0:sentinel:mem_stomp" },
  { quarantine: 0 },
  { engine: "unicorn" },
] as const)("the trap works with %j", async (options) => {
  if ("engine" in options) need("unicorn");
  const { finding } = await checked(guest(MISUSE), { args: ["r"], ...options });
  expect(finding).toMatchObject({
    kind: "use-after-sweep",
    block: { size: 13 },
    collection: { cause: "explicit" },
  });
  expect(finding.access.stack[0].line).toBe(8);
});

const WRITE_AT = `int main(int argc, char **argv) {
    char *p = gc_malloc(atoi(argv[1]), GC_NO_SCAN, 0);
    if (argv[3] && argv[3][0] == 't') gc_sizeOf(p);
    if (argv[3] && argv[3][0] == 's') p = gc_realloc(p, atoi(argv[3] + 1), 0, 0);
    if (argv[3] && argv[3][0] == 'e') gc_extend(p, 4096, 4096, 0);
    *(short *)(p + atoi(argv[2])) = 1;
  }`;

test.each([
  ["13 11", undefined],
  ["13 12", 13],
  ["13 13", 13],
  ["16 16", 16],
  ["40 50", 40],
  ["5000 4998", undefined],
  ["5000 5000", 5000],
  ["13 14 told", undefined],
  ["13 15 told", 16],
  ["5000 8190 told", undefined],
  ["60 40 s40", 40],
  ["40 58 s60", undefined],
  ["20000 16000 s5000", 5000],
  ["5000 12000 extended", undefined],
])("a write of two bytes, by size, offset and history (%s), overflows a block of %s", async (args, size) => {
  const { finding } = await checked(guest(WRITE_AT), { args: args.split(" "), gcOptions: "conservative" });
  expect(finding && [finding.kind, finding.block?.size]).toEqual(size && ["overflow", size]);
});

test.each([
  ["rep stosb", "write", "overflow", 100],
  ["rep movsb", "read", "use-after-free", 128],
])("%s stops at its first bad byte", async (instruction, operation, kind, offset) => {
  const program = guest(`char other[4096];
    int main(void) {
      char *p = memset(gc_malloc(100, GC_NO_SCAN, 0), 1, 100), *to = "${operation}"[0] == 'w' ? p : other;
      gc_free(gc_malloc(100, GC_NO_SCAN, 0));
      printf("%u", p);
      fflush(stdout);
      __asm__ volatile("${instruction}" : : "S"(p), "D"(to), "c"(200), "a"(0));
    }`);
  const { finding, stdout } = await checked(program);
  expect(finding).toMatchObject({ kind, access: { operation, address: Number(stdout) + offset, size: 1 } });
});

test.each([
  ["5 10 told", undefined],
  ["5 11 told", "overflow"],
  ["17 26 told", undefined],
])("a told size ends before the block's type word (%s)", async (args, kind) => {
  const program = guest(WRITE_AT.replace("GC_NO_SCAN", "0"));
  expect((await checked(program, { args: args.split(" ") })).finding?.kind).toBe(kind);
});

test("a write that runs on into a freed block names both", async () => {
  const program = guest(`int main(void) {
    char *p = gc_malloc(16, GC_NO_SCAN, 0);
    gc_free(gc_malloc(12, GC_NO_SCAN, 0));
    p[16] = 0;
  }`);
  expect((await checked(program)).finding).toMatchObject({
    block: { size: 12 },
    previousBlock: { size: 16 },
  });
});

test("a block that realloc has moved is freed", async () => {
  const program = guest(
    "int main(void) { char *p = gc_malloc(8, 0, 0); gc_realloc(p, 800, 0, 0); return *p; }",
  );
  const { finding } = await checked(program);
  expect([finding.kind, functionsOf(finding.freedAt)]).toEqual(["use-after-free", ["gc_realloc", "main"]]);
});

const CHURN = `size_t hidden;
  void *kept[64];
  APART void make(void) { hidden = HIDE(gc_malloc(24, 0, 0)); }
  int main(int argc, char **argv) {
    make();
    for (int i = 0; i < 150000; i++) kept[i % 64] = gc_malloc(i % 20 ? 100 : 5000, GC_NO_SCAN, 0);
    return argc > 1 ? *REVEAL(hidden) : 0;
  }`;

test("the quarantine keeps a block from reuse through many collections", async () => {
  const { finding, result } = await checked(guest(CHURN), { args: ["use"], gc: "basic" });
  expect(result.gc.collections).toBeGreaterThan(10);
  expect([finding.collection.number, functionsOf(finding.block.allocatedAt)[1]]).toEqual([1, "make"]);
});

test.each(["cdgc", "basic"] as const)("under %s, check collects about as often as run", async (gc) => {
  const program = guest(CHURN);
  const plain = (await run({ program, gc })).result.gc;
  for (const quarantine of [undefined, 4 << 20]) {
    const { finding, result } = await checked(program, { gc, quarantine });
    expect(finding).toBeUndefined();
    expect(result.gc.collections / plain.collections).toBeGreaterThan(0.7);
    expect(result.gc.collections / plain.collections).toBeLessThan(1.3);
    if (quarantine) expect(result.gc.peakHeapBytes).toBeLessThan(plain.peakHeapBytes + 2 * quarantine);
  }
});

test("a program that another has started with exec is checked, and explained", async () => {
  const program = guest(`int main(int argc, char **argv) {
    char *p = gc_malloc(argc == 1 ? 100 : 7, 0, 0);
    gc_free(p);
    return argc == 1 ? execl(argv[0], argv[0], "again", NULL) : *p;
  }`);
  expect((await checked(program)).finding).toMatchObject({ kind: "use-after-free", block: { size: 7 } });
});

test("a destructor that throws spares the dead, which are not trapped until they die again", async () => {
  const source = `import core.memory, core.exception, core.stdc.stdio;
    __gshared Exception failure;
    __gshared Object revived;
    class Thrower { ~this() { if (auto e = failure) { failure = null; revived = this; throw e; } } }
    void main() {
      failure = new Exception("no");
      __gshared Thrower latest;
      foreach (i; 0 .. 8) latest = new Thrower;
      try GC.collect(); catch (FinalizeError) puts("caught");
      printf("%d\\n", (cast(int*) cast(void*) revived)[1]);
    }`;
  const { finding, stdout } = await checked(compileText(source, { file: "thrower.d" }));
  expect([finding, stdout]).toEqual([undefined, "caught\n0\n"]);
});
