// The figures come from the programs' own loops, and the files are read by speedscope and by Chrome's DevTools.
import { createReadStream, existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { parse } from "heap-snapshot-toolkit";
import { chromium } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import { profile, run } from "../../../../src/index.ts";
import { compileText } from "../../../support/compile.ts";
import { gcemu, gcemuJson, native, temporaryDirectory } from "../../../support/run.ts";
import { need } from "../../../support/tools.ts";

const TWO_SITES = `#include <gcemu.h>
  void *kept[300];
  void keep(int i) { kept[i] = gc_malloc(1000, GC_NO_SCAN, 0); }
  void churn(void) { gc_malloc(60, GC_NO_SCAN, 0); }
  void wipe(void) { volatile char space[4096]; for (int i = 0; i < 4096; i++) space[i] = 0; }
  int main(int argc, char **argv) {
    for (int i = 0; i < 20000; i++) churn();
    for (int i = 0; i < 300; i++) keep(i);
    wipe();
    gc_collect();
    while (argc > 1) churn();
  }`;
const twoSites = () => compileText(TWO_SITES, { libc: "musl" });

const TREE = `module app;
  import core.memory : GC;
  class Node { Node left, right; }
  struct Row { int[] cells; }
  __gshared Node tree;
  Row[] rows;
  Node grow(int depth) { auto node = new Node; if (depth) { node.left = grow(depth - 1); node.right = grow(depth - 1); } return node; }
  void fill() { tree = grow(6); rows = new Row[5]; foreach (ref row; rows) row.cells = new int[20]; }
  void wipe() { int[2000] space; space[] = 0; }
  void main() { fill(); wipe(); GC.collect(); }`;

test("each site has what it allocated and what is live", async () => {
  const [{ status, result, report }, plain] = [
    await profile({ program: twoSites() }),
    await run({ program: twoSites() }),
  ];
  expect(status).toBe(0);
  expect(result).toMatchObject({ ...plain.result, host: {} });
  expect(result.profile).toMatchObject({
    allocatedBlocks: 20300,
    liveBytes: 300 * 1024,
    sites: [
      { allocatedBytes: 20000 * 64, allocatedBlocks: 20000, liveBlocks: 0 },
      { allocatedBytes: 300 * 1024, liveBytes: 300 * 1024, liveBlocks: 300 },
    ],
  });
  expect(report).toMatch(/1\.2 MiB +81% +20,000 +0 B +0 +churn \S+:4\n +300\.0 KiB.* 300 +keep \S+:3/);
});

test("--top lists the sites that keep most, beside those that allocate most", () => {
  const { json } = gcemuJson(["profile", "--top", "1", twoSites()]);
  expect(json.profile.sites.map(({ allocatedBlocks }) => allocatedBlocks)).toEqual([20000, 300]);
});

test("a run that is stopped is profiled so far", async () => {
  const { status, result } = await profile({ program: twoSites(), args: ["forever"], maxInstructions: 3e6 });
  expect(status).toBe(124);
  expect(result.profile).toMatchObject({ allocatedBlocks: result.gc?.allocations });
  expect(result.profile?.liveBytes).toBeGreaterThanOrEqual(300 * 1024);
});

test("an array that grows in place has allocated all that it takes", async () => {
  const program = compileText(
    "import core.memory; ubyte[] text; void main() { foreach (i; 0 .. 200_000) text ~= 1; GC.collect(); }",
    { file: "append.d" },
  );
  const { liveBytes, allocatedBytes } = (await profile({ program })).result.profile;
  expect(liveBytes).toBeGreaterThan(200_000);
  expect(allocatedBytes).toBeGreaterThanOrEqual(liveBytes);
});

test("speedscope reads the pprof file", async () => {
  need("chromium");
  const pprof = join(temporaryDirectory(), "heap.pb.gz");
  await profile({ program: twoSites(), pprof });
  const executablePath = native("sh", ["-c", "command -v chromium"]).stdout.trim();
  const browser = await chromium.launch({ executablePath });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.goto(`file://${resolve("node_modules/speedscope/dist/release/index.html")}`);
  await page.setInputFiles("input[type=file]", pprof);
  await page.getByText("Sandwich").click();
  await page.getByText("churn").waitFor();
  // Its units are powers of 1024 too.
  const rows = (await page.locator("tr").allInnerTexts()).map((row) => row.replace(/\s+/g, " ").trim());
  expect(rows).toContainEqual(expect.stringMatching(/^1\.22 MB \(81%\) .* churn$/));
  expect(rows).toContainEqual(expect.stringMatching(/^300\.00 KB \(19%\) .* keep$/));
  expect(rows).toContainEqual(expect.stringMatching(/^1\.51 MB \(100%\) .* main$/));
});

test("Chrome's DevTools read the snapshot, with D's types and fields, and roots by origin", async () => {
  const heapSnapshot = join(temporaryDirectory(), "app.heapsnapshot");
  const { result } = await profile({ program: compileText(TREE, { file: "app.d" }), heapSnapshot });
  const snapshot = await parse(createReadStream(heapSnapshot, "utf-8"));
  expect(snapshot.getStatistics().total).toBe(result.profile?.liveBytes);

  const edgesOf = (node) => {
    const edges = [];
    for (const each = node.edges(); each.hasNext(); each.next()) {
      edges.push({ name: each.edge.name(), node: snapshot.createNode(each.edge.nodeIndex()) });
    }
    return edges;
  };
  const child = (parent, name: string) => edgesOf(parent).find(({ node }) => node.name() === name)?.node;
  const tree = child(child(child(snapshot.rootNode(), "(static data)"), "app.tree"), "app.Node");
  expect(edgesOf(tree).map(({ name }) => name)).toEqual(["left", "right"]);
  expect(tree.retainedSize()).toBe(127 * 16);
  const rows = child(child(child(snapshot.rootNode(), "(thread-local storage)"), "app.rows"), "app.Row[]");
  expect(edgesOf(rows).map(({ node }) => node.name())).toEqual(Array(5).fill("int[]"));
});

test("bad options are refused before anything runs", async () => {
  const program = twoSites();
  const before = readFileSync(program);
  for (const flag of ["--pprof", "--heap-snapshot"]) {
    expect(gcemu(["profile", flag, program, program])).toMatchObject({
      status: 125,
      stderr: expect.stringContaining("which is the program"),
    });
  }
  expect(readFileSync(program).equals(before)).toBe(true);
  await expect(profile({ program, top: 0 })).rejects.toThrow("the option top must be");

  const pprof = join(temporaryDirectory(), "none");
  const { status, ending } = await profile({ program, at: 99, pprof });
  expect([status, existsSync(pprof)]).toEqual([125, false]);
  expect(ending[0]).toContain("there is no collection 99");
});
