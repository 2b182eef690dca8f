// Heaps that are large with no false pointer. Each example's twin follows the first remedy as it is written.
import { describe, expect, test } from "vitest";
import { leaks, run } from "../../../../src/index.ts";
import { compile, compileText } from "../../../support/compile.ts";
import { LONG } from "../../../support/long.ts";

const MIB = 1 << 20;

function example(file: string, fixed = false) {
  const fix = file.endsWith(".d") ? "-fversion=Fixed" : "-DFIXED";
  const flags = [...(fixed ? [fix] : []), ...(file.startsWith("boehm") ? ["-lgc"] : [])];
  return compile(`guest/examples/growth/${file}`, { flags });
}

const calling = (name: string) => ({
  stack: expect.arrayContaining([expect.objectContaining({ function: name })]),
});
const reportedOf = ({ leaks }) => leaks.collections.find(({ collection }) => collection === leaks.reported);

describe.each([
  [
    "session-table.d",
    "live",
    "app.serve(int)",
    /^Remove from app\.sessions /,
    {
      retainers: [{ place: { symbol: "app.sessions" } }],
      growth: [{ type: "app.Session", retainer: 0 }],
    },
  ],
  [
    "queue-links.c",
    "live",
    "enqueue",
    /set the link at offset 0 to null/,
    { retainers: [{ place: { symbol: "first_seen" }, list: { offset: 0 } }], growth: [{ retainer: 0 }] },
  ],
  [
    "short-slice.d",
    "live",
    "app.edit()",
    /^Set app\.Edit\[1\]\.parts\S* to null before you shorten the slice/,
    { retainers: [{ list: { field: expect.stringContaining("app.Edit[1].parts") } }] },
  ],
  [
    "added-ranges.d",
    "live",
    "D main",
    /^Call GC\.removeRange/,
    { retainers: [{ root: "added-range", writtenAt: calling("app.Dialog.connect()") }] },
  ],
  [
    "abandoned-fibers.d",
    "live",
    "app.Reader.this()",
    /^Call destroy on each fiber/,
    { retainers: [{ root: "stack", writtenAt: calling("app.Reader.read()") }] },
  ],
  ...(LONG ? [["crowded-mailbox.d", "live", "app.produce()", /^Call setMaxMailboxSize/, {}]] : []),
  ["boehm-finalizer-cycle.c", "finalizable", "serve", /GC_register_finalizer_no_order/, {}],
  ["just-over-a-class.c", "waste", "main", /2,052 bytes in use, and takes 4,096\. Allocate many/, {}],
  ["scattered-survivors.c", "stuck", "add", /^Allocate the blocks that stay one after another/, {}],
  [
    "ignored-free.d",
    "free",
    "app.render()",
    /GC\.free\(GC\.addrOf\(p\)\)/,
    { ignoredFrees: [{ count: 499, offset: 16, at: calling("app.render()") }] },
  ],
])("%s", (file, share, allocator, remedy, details) => {
  test(`is explained as ${share}, and its remedy shrinks the heap`, async () => {
    const { status, result, report } = await leaks({ program: example(file) });
    expect([status, result.findings]).toEqual([0, []]);
    const explained = result.leaks.explained.find((each) => each.share === share);
    expect(explained?.sites[0].allocatedAt).toMatchObject(calling(allocator));
    expect(explained?.remedies[0]).toMatch(remedy);
    expect(report).toContain(explained?.remedies[0]);
    const firsts = Object.keys(details).map((name) => [name, result.leaks[name].slice(0, 1)]);
    expect(Object.fromEntries(firsts)).toMatchObject(details);

    const { shares, heapBytes } = reportedOf(result);
    expect(Object.values(shares).reduce((sum, bytes) => sum + bytes)).toBe(heapBytes);
    expect(shares[share]).toBeGreaterThan(0.3 * heapBytes);

    const twin = await leaks({ program: example(file, true) });
    expect([twin.status, twin.result.leaks.ignoredFrees]).toEqual([0, []]);
    expect(reportedOf(twin.result).shares[share]).toBeLessThan(0.25 * shares[share]);
    expect(twin.result.gc?.peakHeapBytes).toBeLessThan(0.8 * result.gc?.peakHeapBytes);
  });
});

test("a library's container is named by its variable, and the advice is to replace it", async () => {
  const [{ result }, twin] = [
    await leaks({ program: example("drained-heap.d"), at: "last" }),
    await leaks({ program: example("drained-heap.d", true), at: "last" }),
  ];
  expect(result.leaks.retainers[0]).toMatchObject({ root: "added-range", owner: { symbol: "app.queue" } });
  const live = result.leaks.explained.find(({ share }) => share === "live");
  expect(live?.remedies[0]).toMatch(/^Replace app\.queue with a new one/);
  expect(reportedOf(twin.result).liveBytes).toBeLessThan(0.25 * reportedOf(result).liveBytes);
});

/** Of each 16 blocks of 200 bytes, which fill a page, it keeps one. */
const ONE_ON_EACH_PAGE = `#include <gcemu.h>
  void *kept[100];
  int main(void) {
    gc_disable();
    for (int i = 0; i < 1600; i++) kept[i / 16] = gc_malloc(200, GC_NO_SCAN, 0);
    gc_collect();
  }`;

test("the shares are exact", async () => {
  const { result } = await leaks({ program: compileText(ONE_ON_EACH_PAGE, { libc: "musl" }), gc: "basic" });
  expect(reportedOf(result)).toMatchObject({
    heapBytes: result.gc?.peakHeapBytes,
    garbageBytes: 1500 * 256,
    shares: { live: 100 * 200, false: 0, finalizable: 0, waste: 100 * 56, stuck: 100 * 15 * 256 },
  });
});

/** One list grows for as long as it runs, and a ring is full from the start. */
const server = (rounds: string) => `#include <gcemu.h>
  void **log_entries, *ring[2000];
  void remember(void) { void **entry = gc_calloc(240, 0, 0); *entry = log_entries; log_entries = entry; }
  void recycle(unsigned i) { ring[i % 2000] = gc_malloc(1024, GC_NO_SCAN, 0); }
  int main(void) {
    for (unsigned i = 0; i < 2000; i++) recycle(i);
    for (unsigned i = 0; ${rounds}; i++) {
      recycle(i);
      if (i % 4 == 0) remember();
      for (volatile int wait = 0; wait < 100; wait++);
    }
  }`;

test("a site that grows is named with its true size, and one that is only large is not", async () => {
  const { result } = await leaks({ program: compileText(server("i < 100000"), { libc: "musl" }), at: "end" });
  const { growth } = result.leaks;
  expect(growth).toMatchObject([{ allocatedAt: calling("remember") }]);
  expect(Math.abs(growth[0].bytes / (25_000 * 256) - 1)).toBeLessThan(0.05);
  expect(growth[0].history.length).toBe(5);
});

test.each([
  ["an instruction limit", () => ({ maxInstructions: 40e6 }), 124],
  ["a time limit", () => ({ timeout: 2 }), 124],
  ["Ctrl-C", () => ({ signal: AbortSignal.timeout(2000) }), 130],
])("%s examines the run so far", async (_, limit, expected) => {
  const program = compileText(server(""), { libc: "musl" });
  const { status, result, report } = await leaks({ program, ...limit() });
  expect(status).toBe(expected);
  expect(result.leaks.retainers.map(({ place }) => place?.symbol)).toContain("log_entries");
  expect(report).toContain("this covers only the run so far");
});

test("the collection at exit is not examined, but one that is forced while the program runs", async () => {
  const program = compileText(
    "void main() { int[][100] rows; foreach (ref row; rows) row = new int[100]; }",
    {
      file: "rows.d",
    },
  );
  const [{ result }, plain] = [await leaks({ program }), await run({ program })];
  expect(result.gc).toEqual({ ...plain.result.gc, collections: 1 });
  expect(result.leaks.collections).toMatchObject([{ chosenAs: ["end"], liveBlocks: 99 }]);
});

test("a collector that cannot collect is no all-clear", async () => {
  const { result, warnings } = await leaks({
    program: compileText(ONE_ON_EACH_PAGE, { libc: "musl" }),
    gc: "stub",
  });
  expect([result.leaks.reported, warnings]).toEqual([
    null,
    [expect.stringContaining("no heap was examined")],
  ]);
});

test("a heap that is mostly free is told how to shrink", async () => {
  const text = (shrink: string) => `#include <gcemu.h>
    int main(void) { gc_free(gc_malloc(${64 * MIB}, GC_NO_SCAN, 0)); ${shrink} gc_malloc(1, 0, 0); gc_collect(); }`;
  const [{ result }, twin] = await Promise.all(
    ["", "gc_collect(); gc_minimize();"].map((shrink) =>
      leaks({ program: compileText(text(shrink), { libc: "musl" }), gc: "basic", at: "last" }),
    ),
  );
  expect(result.leaks.explained).toMatchObject([
    { share: "free", remedies: [expect.stringContaining("gc_collect() and then gc_minimize()")] },
  ]);
  expect(reportedOf(twin.result).heapBytes).toBeLessThan(4 * MIB);
});
