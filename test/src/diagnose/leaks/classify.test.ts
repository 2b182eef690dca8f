// Words that are hard to classify: real ones in disguise, and false ones where the usual proof fails.
import { expect, test } from "vitest";
import { leaks, run } from "../../../../src/index.ts";
import { compileText } from "../../../support/compile.ts";

const BIG = 16 << 20;
/** In the first block of BIG bytes, wherever the seed puts it. */
const GUESS = "0xb6800004u";

function guest(text: string, flags: string[] = []) {
  const prelude = `#include <gcemu.h>
    #include <pthread.h>
    #include <stdint.h>
    #include <stdio.h>
    #include <stdlib.h>
    #include <string.h>
    static inline void *big(void) { return gc_malloc(${BIG}, GC_NO_SCAN, 0); }
    static inline void wipe(void) { volatile char space[4096]; for (int i = 0; i < 4096; i++) space[i] = 0; }
  `;
  return compileText(prelude + text, { flags, libc: "musl" });
}

async function examine(program: string, options = {}) {
  const { result } = await leaks({ program, minBytes: 1, at: "last", ...options });
  return { ...result.leaks, ...result.leaks.collections[0], findings: result.findings };
}

test("an address is real whatever its type, its tag or its rounding", async () => {
  const program = guest(`
    uintptr_t as_integer, tagged, rounded;
    char as_bytes[8] __attribute__((aligned(4)));
    struct box { uintptr_t inside; } *box;
    void fill(void) {
      as_integer = (uintptr_t)big();
      tagged = (uintptr_t)big() | 3;
      rounded = ((uintptr_t)big() + (4 << 20)) & -(4 << 20);
      void *p = big();
      memcpy(as_bytes, &p, sizeof p);
      box = gc_calloc(sizeof *box, 0, 0);
      box->inside = (uintptr_t)big();
    }
    int main(void) { fill(); wipe(); volatile uintptr_t local = (uintptr_t)big(); gc_collect(); return !local; }`);
  const { liveBytes, falseBytes } = await examine(program);
  expect(liveBytes).toBeGreaterThan(6 * BIG);
  expect(falseBytes).toBe(0);
});

test("a pointer that is stored again with the same value is real", async () => {
  const program = guest(`
    void *p;
    int main(void) { p = big(); uintptr_t was = ~(uintptr_t)p; gc_reserve(${BIG}); gc_free(p); p = big(); wipe(); gc_collect(); return was != ~(uintptr_t)p; }`);
  expect(await leaks({ program, minBytes: 1, gc: "basic" })).toMatchObject({
    status: 0,
    result: { findings: [] },
  });
});

test("so is one that translated code stores in its frame, straight after the allocation", async () => {
  const program = guest(
    `
    int main(void) {
      void *volatile p = 0;
      for (int i = 0; i < 300000; i++) {
        gc_free(p);
        p = gc_malloc(100, GC_NO_SCAN, 0);
      }
      wipe();
      gc_collect();
    }`,
    ["-O2"],
  );
  expect(await examine(program)).toMatchObject({ liveBytes: 128, falseBytes: 0 });
});

test("a block that a real path also reaches is not retained falsely", async () => {
  const program = guest(`
    unsigned number = ${GUESS};
    void *cache;
    int main(int argc, char **argv) { cache = big(); if (argc > 1) cache = 0; wipe(); gc_collect(); }`);
  const kept = await examine(program);
  expect(kept.falseBytes).toBe(0);
  expect(kept.retainers).toMatchObject([{ place: { symbol: "cache" }, bytes: BIG, aloneBytes: BIG }]);
  expect((await examine(program, { args: ["drop"] })).falseBytes).toBe(BIG);
});

test("words that keep the same memory together are one finding", async () => {
  const program = guest(`
    unsigned one = ${GUESS}, other = ${GUESS} + 8;
    int main(void) { big(); wipe(); gc_collect(); }`);
  const { falseBytes, sharedBytes, findings } = await examine(program);
  expect([falseBytes, sharedBytes]).toEqual([BIG, 0]);
  expect(findings).toMatchObject([{ retainedBytes: BIG, sharedBytes: 0, words: 2, places: 2 }]);
  expect(findings[0].holders.map(({ symbol }) => symbol).sort()).toEqual(["one", "other"]);
});

test("holders that share only a little are apart, and the one that keeps more comes first", async () => {
  const program = guest(`
    unsigned small, large;
    void fill(unsigned *guess, size_t size, void *shared) {
      void **block = gc_calloc(size, 0, 0);
      *block = shared;
      *guess = (unsigned)block;
    }
    void build(int argc, char **argv) {
      void *shared = gc_malloc(100, GC_NO_SCAN, 0);
      fill(&small, 1 << 20, shared);
      fill(&large, 2 << 20, shared);
      printf("%u %u", small, large);
      if (argc > 2) small = strtoul(argv[1], 0, 10), large = strtoul(argv[2], 0, 10);
    }
    int main(int argc, char **argv) { gc_disable(); build(argc, argv); wipe(); gc_collect(); }`);
  const args = (await run({ program, gc: "basic" })).stdout.split(" ");
  const { findings, sharedBytes } = await examine(program, { args, gc: "basic" });
  expect(findings.map(({ holders, retainedBytes }) => [holders[0].symbol, retainedBytes])).toEqual([
    ["large", 2 << 20],
    ["small", 1 << 20],
  ]);
  expect(sharedBytes).toBe(128);
});

test("a round word is proved false by its age, in a heap too large to move far", async () => {
  const program = guest(`
    unsigned loaded = 0x40000000u, computed;
    __thread unsigned per_thread = 0x50000000u;
    int main(void) {
      computed = 0x70000000u;
      gc_disable();
      gc_reserve(1600 << 20);
      for (int i = 0; i < 100; i++) big();
      wipe();
      gc_collect();
    }`);
  const { findings, provedBytes } = await examine(program, { gc: "basic" });
  expect(findings.map(({ holders }) => holders[0].symbol).sort()).toEqual([
    "computed",
    "loaded",
    "per_thread",
  ]);
  expect(provedBytes).toBe(3 * BIG);
});

test("a word that is as its file has it is proved false, however the second run goes", async () => {
  const program = guest(`
    volatile unsigned rewritten = ${GUESS};
    int main(void) {
      if ((uintptr_t)big() >> 28 != 0xb) gc_malloc(1, 0, 0);
      rewritten = rewritten;
      wipe();
      gc_collect();
    }`);
  const { shiftedRun, findings } = await examine(program, { gc: "basic" });
  expect(shiftedRun).toBe("different");
  expect(findings).toMatchObject([
    { certainty: "proved", holders: [{ evidence: "as-loaded", initial: true }] },
  ]);
});

test("a start, a cursor and an end are not taken for a vector", async () => {
  const program = guest(`
    struct { void **start, **cursor, **end; } reader;
    void fill(void) {
      reader.start = reader.cursor = gc_calloc(16, 0, 0);
      reader.end = reader.start + 4;
      reader.start[2] = big();
    }
    int main(void) { fill(); wipe(); gc_collect(); }`);
  expect(await examine(program)).toMatchObject({ falseBytes: 0, liveBlocks: 2 });
});

test("a real retainer is shown with its path", async () => {
  const program = guest(`
    struct entry { struct entry *next; char text[90]; };
    struct cache { int hits; struct entry *entries; } *cache;
    int main(void) {
      cache = gc_calloc(sizeof *cache, 0, 0);
      for (int i = 0; i < 1000; i++) {
        struct entry *entry = gc_calloc(sizeof *entry, 0, 0);
        entry->next = cache->entries;
        cache->entries = entry;
      }
      gc_collect();
    }`);
  const { retainers } = await examine(program);
  const path = [{ block: { size: 8 } }, { offset: 4, block: { size: 96, allocatedAt: { thread: 1000 } } }];
  const total = retainers.reduce((sum, { bytes }) => sum + bytes, 0);
  expect(total).toBeGreaterThanOrEqual(128_000);
  expect(retainers[0]).toMatchObject({ root: "static-data", place: { symbol: "cache" }, path });
});

/** It takes another course wherever its block is not at the address that the first run has. */
const wayward = (detour: string) => `
  unsigned early = ${GUESS};
  volatile unsigned late;
  uintptr_t disguised;
  struct record { void *pointer; unsigned count; } *record;
  GC_POINTER_MAP(record_map, struct record, pointer);
  void fill(void) {
    if ((uintptr_t)big() >> 28 != 0xb) { ${detour} }
    big();
    late = ${GUESS} - (24 << 20);
    record = gc_calloc(sizeof *record, 0, record_map);
    big();
    record->count = ${GUESS} - (48 << 20);
  }
  int main(void) { gc_disable(); fill(); wipe(); gc_collect(); }`;

test.each([
  ["similar", "for (volatile int i = 0; i < 10; i++);", "unmoved-off-course", "unmoved-off-course"],
  ["different", "gc_malloc(1, 0, 0);", "type", "pointer-map"],
  ["different", "for (;;);", "type", "pointer-map"],
  ["different", 'fopen("missing", "r");', "type", "pointer-map"],
])("a second run on a %s course (%s) proves nothing", async (course, detour, inData, inBlock) => {
  const { shiftedRun, findings, provedBytes } = await examine(guest(wayward(detour)), { gc: "basic" });
  expect(shiftedRun).toBe(course);
  const classified = findings.map(({ certainty, holders: [{ symbol, evidence, reason }] }) => [
    symbol ?? "record",
    [certainty, evidence, reason],
  ]);
  expect(Object.fromEntries(classified)).toEqual({
    early: ["proved", "older-than-block", "not-a-pointer"],
    late: ["suspected", inData, "not-a-pointer"],
    record: ["suspected", inBlock, "not-a-pointer"],
  });
  expect(provedBytes).toBe(BIG);
});

test("a pointer that an earlier call left in a frame is suspected", async () => {
  const program = guest(`
    void load(void) { void *volatile deep[32]; deep[0] = big(); }
    void serve(void) { char line[512]; gc_collect(); line[0] = 0; }
    int main(void) { load(); serve(); }`);
  const { findings, falseBytes, provedBytes } = await examine(program);
  expect([falseBytes, provedBytes]).toEqual([BIG, 0]);
  expect(findings[0].holders[0]).toMatchObject({
    reason: "stale",
    evidence: "older-than-frame",
    symbol: "line",
  });
  expect(findings[0].holders[0].writtenAt?.stack.map((frame) => frame.function)).toContain("load");
});

test.each(["cdgc", "basic", "naive"] as const)(
  "threads keep their schedule under %s with the heap shifted",
  async (gc) => {
    const program = guest(`
    static __thread unsigned guess;
    static pthread_barrier_t barrier;
    unsigned noise[2000];
    void *work(void *first) {
      void **list = 0;
      if (first) guess = ${GUESS};
      for (int i = 0; i < ${gc === "naive" ? 50 : 30000}; i++) {
        void **cell = gc_calloc(200, 0, 0);
        *cell = i % 100 ? list : 0;
        list = cell;
      }
      pthread_barrier_wait(&barrier);
      if (first) gc_collect();
      pthread_barrier_wait(&barrier);
      return 0;
    }
    void *pinned;
    int main(void) {
      pthread_t threads[3];
      for (unsigned i = 0; i < 2000; i++) noise[i] = 0xb7000000u + i * 2654435761u % 0x700000u;
      pinned = big();
      pthread_barrier_init(&barrier, 0, 4);
      for (int i = 0; i < 3; i++) pthread_create(&threads[i], 0, work, i ? 0 : threads);
      wipe();
      while (!gc_profileStats().numCollections) gc_collect();
      struct timespec pause = {0, 1000};
      nanosleep(&pause, 0);
      pinned = 0;
      pthread_barrier_wait(&barrier);
      pthread_barrier_wait(&barrier);
      for (int i = 0; i < 3; i++) pthread_join(threads[i], 0);
    }`);
    const { shiftedRun, findings, collection } = await examine(program, { gc });
    expect(collection).toBeGreaterThan(2);
    expect(shiftedRun).toBe("same");
    const guess = findings.flatMap(({ holders }) => holders).find(({ symbol }) => symbol === "guess");
    expect(guess).toMatchObject({
      region: "thread-local",
      evidence: "unmoved",
      target: { size: BIG },
    });
  },
);

test("a word in a range that the program added is found, and its writer may be a system call", async () => {
  const program = guest(`
    #include <unistd.h>
    int main(void) {
      unsigned *buffer = malloc(64);
      gc_addRange(buffer, 64, 0);
      big();
      wipe();
      if (read(0, buffer + 2, 4) == 4) gc_collect();
    }`);
  const stdin = new Uint8Array(Uint32Array.of(Number.parseInt(GUESS, 16)).buffer);
  const { findings, falseBytesByHolder } = await examine(program, { stdin });
  expect(falseBytesByHolder.other).toBe(BIG);
  expect(findings[0].holders[0]).toMatchObject({ region: "foreign", evidence: "unmoved" });
  expect(findings[0].holders[0].writtenAt?.stack.map((frame) => frame.function)).toContain("read");
});

test("the writer is found of a word that changes all the time", async () => {
  const program = guest(`
    unsigned state;
    void churn(int round) { state = round; }
    void settle(void) { state = ${GUESS}; }
    int main(void) {
      gc_disable();
      big();
      for (int round = 0; round < 10000; round++) {
        if (round < 9000) churn(round);
        if (round == 9000) settle();
        gc_malloc(1, 0, 0);
      }
      wipe();
      gc_collect();
    }`);
  const { findings } = await examine(program);
  expect(findings[0].holders[0].writtenAt?.stack[0].function).toBe("settle");
});
