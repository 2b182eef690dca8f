import { describe, expect, test } from "vitest";
import { compileText } from "../../../support/compile.ts";
import { checked, functionsOf, guest } from "./guests.ts";

const holdersIn = async (source: string, options = {}) =>
  (await checked(guest(source), options)).finding.holders;

test("of many copies, the one that the program reads back is first, and leftovers are last", async () => {
  const holders = await holdersIn(`void **copies[5];
    APART void make(void) {
      void *block = gc_malloc(24, 0, 0);
      for (int i = 0; i < 5; i++) (copies[i] = calloc(8 + i, 4))[6] = block;
      free(copies[0]);
    }
    int main(void) { make(); gc_collect(); copies[1][6] = 0; return *(char *)copies[3][6]; }`);
  const foreign = holders.filter(({ reason }) => reason === "foreign-memory");
  expect(holders[0]).toBe(foreign[0]);
  expect(foreign.map(({ foreignBlock, stale }) => [foreignBlock.size / 4 - 8, stale])).toEqual([
    [3, false],
    [2, false],
    [4, false],
    [0, true],
    [1, true],
  ]);
  expect(holders[0].foreignBlock.allocator).toBe("calloc");
  expect([holders[0].storedAt.stack[0].line, holders[0].readAt.stack[0].line]).toEqual([4, 7]);
});

test("memory is searched as the collection saw it, though the program runs on beside a forked marker", async () => {
  const [first] = await holdersIn(`void **slot;
    void *moved;
    APART void make(void) { *(slot = mmap(0, 4096, 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)) = gc_malloc(24, 0, 0); }
    int main(void) {
      make();
      while (gc_profileStats().numCollections == 0) gc_malloc(2000, GC_NO_SCAN, 0);
      moved = *slot;
      *slot = 0;
      gc_collect();
      return *(char *)moved;
    }`);
  expect(first).toMatchObject({ reason: "foreign-memory", stale: false, foreignBlock: { size: 4096 } });
});

test("a chain of 200,000 dead blocks is followed to the missed word", async () => {
  const holders = await holdersIn(`size_t last;
    APART void fill(void **head) {
      gc_disable();
      last = HIDE(*head = gc_calloc(8, 0, 0));
      for (int i = 0; i < 200000; i++) { void **node = gc_malloc(8, 0, 0); *node = *head; *head = node; }
      gc_enable();
    }
    int main(void) { fill(malloc(4)); gc_collect(); return *REVEAL(last); }`);
  expect(holders[0]).toMatchObject({ reason: "foreign-memory", via: { length: 200000 } });
  expect(functionsOf(holders[0].via.blocks[0].allocatedAt)).toContain("fill");
  expect(holders.filter(({ via, stale }) => !via && !stale)).toMatchObject([{ reason: "dead-block" }]);
});

test("a word below the stack pointer is no leftover if the program reads it", async () => {
  const [first] = await holdersIn(`void *volatile *escaped;
    APART void make(void) { void *volatile deep[2000]; deep[0] = gc_malloc(24, 0, 0); escaped = deep; }
    int main(void) { make(); gc_collect(); return *(char *)*escaped; }`);
  expect(first).toMatchObject({ reason: "unscanned-stack", region: "stack", stale: false });
});

test("a register of a thread that the collector does not know is a holder", async () => {
  const source = `#include <pthread.h>
    #include <gc.h>
    void *job;
    volatile int stage;
    void *work(void *unused) {
      __asm__ volatile("xor %%esi, %%esi; xchg %%esi, job; movl $1, stage; 1: cmpl $2, stage; jne 1b; mov (%%esi), %%esi" ::: "esi");
      return 0;
    }
    __attribute__((noinline)) void post(void) { job = GC_MALLOC(8); }
    int main(void) {
      pthread_t worker;
      post();
      pthread_create(&worker, 0, work, 0);
      while (stage != 1) {}
      GC_gcollect();
      stage = 2;
      pthread_join(worker, 0);
    }`;
  const { finding } = await checked(compileText(source, { flags: ["-lgc", "-fno-pie"] }));
  expect(finding.holders[0]).toMatchObject({ reason: "unregistered-thread", register: "esi", thread: 1001 });
  expect(finding.access.thread).toBe(1001);
});

test("a pointer to the next block is not taken for one past the end", async () => {
  const holders = await holdersIn(`size_t hidden;
    void *next;
    APART void make(void) { hidden = HIDE(gc_malloc(16, 0, 0)); next = gc_malloc(16, 0, 0); }
    int main(void) { make(); scrub(); gc_collect(); return *REVEAL(hidden); }`);
  expect(holders).toEqual([]);
});

test("random data does not hide the pointer to a large block", async () => {
  const [first] = await holdersIn(`char **slot;
    APART void make(void) { *(slot = malloc(4)) = (char *)gc_malloc(64 << 20, GC_NO_SCAN, 0) + 12345; }
    int main(void) {
      unsigned *noise = malloc(1 << 20), state = 1;
      for (int i = 0; i < 1 << 18; i++) noise[i] = state = state * 1664525 + 1013904223;
      make();
      gc_collect();
      return **slot;
    }`);
  expect(first).toMatchObject({ reason: "foreign-memory", foreignBlock: { size: 4 } });
});

test("druntime's cache of arrays is not blamed", async () => {
  const source = `import core.memory;
    __gshared size_t[6] hidden;
    void main() {
      foreach (ref each; hidden) { int[] array; array ~= 1; array ~= 2; each = ~cast(size_t) array.ptr; }
      GC.collect();
      foreach (each; hidden) (*cast(int*) ~each)++;
    }`;
  const { finding } = await checked(compileText(source, { file: "cache.d" }));
  expect(finding.holders.some(({ explanation }) => explanation.includes("cache of arrays"))).toBe(true);
  expect(finding.holders.filter(({ stale }) => !stale)).toEqual([]);
  expect(finding.disguises[0].form).toBe("complemented");
});

describe("an address that was nowhere", () => {
  test.each([
    ["~p", "~n", "complemented"],
    ["-p", "-n", "negated"],
    ["p >> 3", "n << 3", "shifted right by 3"],
    ["p & 0x7fffffff", "n | 0x80000000", "tagged in its high bits"],
    ["__builtin_bswap32(p)", "__builtin_bswap32(n)", "with its bytes reversed"],
    ["p - 12345", "n + 12345", undefined],
  ])("kept as %s", async (hide, reveal, form) => {
    const { finding } = await checked(
      guest(`size_t n;
        APART void make(void) { size_t p = (size_t)gc_malloc(24, 0, 0); n = ${hide}; }
        int main(void) { make(); scrub(); gc_collect(); return *(char *)(${reveal}); }`),
    );
    expect(finding.holders).toEqual([]);
    expect(finding.disguises.map((each) => [each.symbol, each.form])).toEqual(form ? [["n", form]] : []);
  });
});
