import { describe, expect, test } from "vitest";
import { leaks, run } from "../../../../src/index.ts";
import { compile } from "../../../support/compile.ts";

const FOLDER = "guest/examples/retained";

function example(file: string, fixed = false) {
  const fix = file.endsWith(".d") ? "-fversion=Fixed" : "-DFIXED";
  const flags = [...(fixed ? [fix] : []), ...(file.startsWith("boehm") ? ["-lgc"] : [])];
  return compile(`${FOLDER}/${file}`, { flags });
}

/** Each example ends by printing what its collector has in use. */
function bytesInUse(stdout: string) {
  return Number(/(\d+) bytes in use/.exec(stdout)?.[1]);
}

const calling = (name: string) => ({
  stack: expect.arrayContaining([expect.objectContaining({ function: name })]),
});
const number = { reason: "not-a-pointer" };
const stale = { reason: "stale" };

/** Each twin does what these say. */
const FIRST_REMEDIES = {
  "../false-pointer.c": /^Move crc_table to a block with GC_NO_SCAN/,
  "numbers-in-block.c": /^Move the data to a block with GC_NO_SCAN/,
  "stale-stack.c": /^Initialise line/,
  "recycled-block.c": /^Zero the holding block/,
  "slack.c": /^Move samples to a block with GC_NO_SCAN/,
  "linked-list.c": /make it const/,
  "dead-tail.d": /^Set the elements to null/,
  "mixed-struct.d": /^Keep that field apart from pointers/,
  "boehm-vector.cpp": /^Call shrink_to_fit\(\)/,
  "library-constants.d": /GC\.free\(GC\.addrOf\(p\)\)/,
  "boehm-doubles.c": /^Move the data to a block from GC_MALLOC_ATOMIC/,
};

describe.each([
  [
    "../false-pointer.c",
    "proved",
    {
      ...number,
      symbol: "crc_table",
      type: "uint32_t",
      source: expect.stringMatching(/uint32_t crc_table\[/),
      writtenAt: calling("make_crc_table"),
      target: { size: 8 << 20, allocatedAt: calling("decode_frame") },
    },
  ],
  [
    "numbers-in-block.c",
    "proved",
    {
      ...number,
      evidence: "unmoved",
      block: { allocatedAt: calling("hash_keys") },
      writtenAt: calling("hash_keys"),
    },
  ],
  [
    "stale-stack.c",
    "proved",
    {
      ...stale,
      evidence: "older-than-block",
      symbol: "line",
      frame: { function: "serve" },
      writtenAt: calling("load_settings"),
    },
  ],
  [
    "recycled-block.c",
    "proved",
    {
      ...stale,
      evidence: "older-than-holder",
      block: { allocatedAt: calling("list_titles") },
      writtenAt: calling("render_pages"),
    },
  ],
  ["slack.c", "proved", { ...number, symbol: "samples", writtenAt: calling("record_noise") }],
  ["linked-list.c", "proved", { ...number, path: "drift", type: "float", value: 0xb727c5ac, initial: true }],
  [
    "dead-tail.d",
    "suspected",
    { ...stale, evidence: "dead-space", target: { type: "app.Job" }, writtenAt: calling("app.submit()") },
  ],
  [
    "mixed-struct.d",
    "proved",
    {
      ...number,
      path: expect.stringMatching(/^app\.Entry\[\d+\]\.hash$/),
      writtenAt: calling("app.buildIndex()"),
    },
  ],
  [
    "boehm-vector.cpp",
    "suspected",
    { ...stale, evidence: "past-size", vector: { region: "foreign" }, target: { size: 100_000 } },
  ],
  ["library-constants.d", "proved", { ...number, inLibrary: true, initial: true }],
  ["boehm-doubles.c", "proved", { ...number, block: { size: 80_000, allocatedAt: calling("train") } }],
])("%s", (file, certainty, planted) => {
  test("names the planted holder first, with the bytes that its correction frees", async () => {
    const faulty = await leaks({ program: example(file), at: "last" });
    const twin = await leaks({ program: example(file, true) });

    expect(faulty.status).toBe(23);
    const [first] = faulty.result.findings;
    expect(first).toMatchObject({ kind: "false-pointer", certainty });
    expect(first.holders[0]).toMatchObject(planted);
    expect(first.remedies[0]).toMatch(FIRST_REMEDIES[file]);
    const freed = bytesInUse(faulty.stdout) - bytesInUse(twin.stdout);
    expect(Math.abs(first.retainedBytes - freed)).toBeLessThanOrEqual(0.05 * freed);
    expect(twin.result.findings).toEqual([]);
    expect(twin.status).toBe(0);
  });
});

test.each([
  ["precise_data", "../false-pointer.c"],
  ["blacklist", "numbers-in-block.c"],
  ["ignore_slack", "slack.c"],
  ["conservative=0", "mixed-struct.d"],
])("%s shrinks the heap of %s", async (gcOptions, file) => {
  const program = example(file);
  const [before, after] = [await run({ program }), await run({ program, gcOptions })];
  expect(after.status).toBe(0);
  expect(bytesInUse(after.stdout)).toBeLessThan(0.75 * bytesInUse(before.stdout));
  if (!file.endsWith(".d"))
    expect(after.result.gc?.peakHeapBytes).toBeLessThan(before.result.gc?.peakHeapBytes);
});
