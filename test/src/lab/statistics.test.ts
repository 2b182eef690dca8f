import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { readSources } from "../../../src/lab/input/sources.ts";
import { TimelineRecorder } from "../../../src/lab/timeline.ts";
import { ALLOCATIONS, COLLECTIONS, saved } from "./fixtures.ts";

async function read(content) {
  const warnings = [];
  const { rows } = await readSources([saved("s.csv", content)], (message) => warnings.push(message));
  return { rows: rows.map(({ program: _, ...row }) => row), warnings };
}

const european = (text) => text.replaceAll(",", ";").replaceAll(".", ",");
const eachField = (text, change) => text.replace(/[^,\n]+/g, change);
const grouped = (field, mark) => (/^\d+$/.test(field) ? field.replace(/\B(?=(\d{3})+$)/g, mark) : field);

describe("a statistics file", () => {
  it("of collections gives their count and their longest times, without counting a poll", async () => {
    expect((await read(COLLECTIONS)).rows[0].measures).toEqual({
      collections: 2,
      peakHeapBytes: 2_097_152,
      totalCollectionNs: 4_300_000,
      maxStopTheWorldNs: 700_000,
      maxPauseNs: 2_500_000,
    });
  });

  it("of allocations gives the waste of each kind of heap", async () => {
    const { rows } = await read(ALLOCATIONS);
    // 80,008 bytes take 20 pages. The map's word moves 16 to the next bin, and spares the NO_SCAN block.
    expect(rows.map((row) => row.measures.allocatedBytes)).toEqual([
      16 + 32 + 128 + 81_920,
      32 + 32 + 128 + 81_920,
      32 + 32 + 96 + 81_920,
    ]);
    expect(rows[0].bins.map(({ bin, objects, noScanObjects }) => [bin, objects, noScanObjects])).toEqual([
      ["16", 1, 0],
      ["32", 1, 1],
      ["128", 1, 0],
      ["large", 1, 0],
    ]);
  });

  describe.each([
    ["collections", COLLECTIONS],
    ["allocations", ALLOCATIONS],
  ])("of %s", (_, clean) => {
    it.each([
      ["a byte-order mark", (text) => `\ufeff${text}`],
      ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
      ["UTF-16 and tabs, with no mark", (text) => Buffer.from(text.replaceAll(",", "\t"), "utf16le")],
      ["CRLF", (text) => text.replaceAll("\n", "\r\n")],
      ["CR", (text) => text.replaceAll("\n", "\r")],
      ["empty rows", (text) => text.replaceAll("\n", "\n\n,,,\n")],
      ["a title in a code page", (text) => Buffer.from(`Año 2010, "timestamp\n\n${text}`, "latin1")],
      ["capitals", (text) => text.toUpperCase()],
      ["semicolons and decimal commas", european],
      ["thousands separators", (text) => european(text).replace(/[^;\n]+/g, (field) => grouped(field, "."))],
      ["quoted fields", (text) => eachField(text, (field) => `"${grouped(field, ",")}"`)],
      [
        "exponents",
        (text) => text.replace(/\d\.\d{6}/g, (seconds) => Number(seconds).toExponential().toUpperCase()),
      ],
      ["spaces", (text) => text.replaceAll(",", " , ")],
      ["empty columns at the end", (text) => text.replaceAll("\n", ",,\n")],
      ["no final line end", (text) => text.trimEnd()],
    ])("reads the same with %s", async (_, change) => {
      expect(await read(change(clean))).toEqual(await read(clean));
    });
  });

  it("of the original's reads the same once a spreadsheet has padded its rows and added a column", async () => {
    const edited = ALLOCATIONS.replaceAll("\n", ",,,seen\n").replace(",,,seen", ",Remarks");
    expect(await read(edited)).toEqual(await read(ALLOCATIONS));
  });

  it("with no rows gets a warning", async () => {
    expect((await read(`${COLLECTIONS.split("\n")[0]}\n`)).warnings).toEqual([
      expect.stringContaining("no rows"),
    ]);
  });

  it("skips a last line that is cut short anywhere, with a warning", async () => {
    const lastLine = COLLECTIONS.trimEnd().lastIndexOf("\n") + 1;
    const { rows } = await read(COLLECTIONS.slice(0, lastLine));
    for (let end = lastLine + 1; end < COLLECTIONS.length - 1; end++) {
      expect(await read(COLLECTIONS.slice(0, end))).toEqual({
        rows,
        warnings: [expect.stringMatching(/s\.csv:4: the last line is cut short/)],
      });
    }
  });

  it.each([
    [COLLECTIONS.replace(",8576", ",many"), /s\.csv:3: Free before "many" is not a whole number/],
    [COLLECTIONS.replace(",8576", ",8.576"), /s\.csv:3: Free before "8.576" is not a whole number/],
    [COLLECTIONS.replace(",8576", ","), /s\.csv:3: Free before is empty/],
    [COLLECTIONS.replace(",8576,", ","), /s\.csv:3: the row has 11 fields, and the header has 12/],
    [COLLECTIONS.replace("0.002500", "-0.1"), /s\.csv:3: Malloc time "-0.1" is negative/],
    [COLLECTIONS.replaceAll(".", ","), /s\.csv:2: the row has 16 fields/],
    [ALLOCATIONS.replaceAll(".", ","), /s\.csv:2: the row has 14 fields/],
    [european(COLLECTIONS).replace("1,250000", "1.250"), /s\.csv:4: Timestamp "1.250" is ambiguous/],
    [COLLECTIONS.replace("Free after", "Spare"), /s\.csv:1: the header has no column "Free after"/],
    [COLLECTIONS + COLLECTIONS, /s\.csv:5: a second header/],
    ["name,age\n", /neither a statistics file nor JSON/],
    ["x".repeat(200_000), /s\.csv:1: the line is over the limit/],
    [Buffer.from([0x1f, 0x8b, 8, 0]), /is compressed/],
    ["", /s\.csv is empty/],
  ])("is refused with the line and the cause (%#)", async (content, message) => {
    await expect(read(content)).rejects.toThrow(message);
  });
});

it("a timeline stays short, and keeps its totals and its peak", () => {
  const durations = fc.array(fc.nat(1e6), { minLength: 1, maxLength: 3000, size: "max" });
  const law = fc.property(durations, (all) => {
    const recorder = new TimelineRecorder();
    for (const [at, duration] of all.entries()) recorder.allocated(at, duration, 3);
    const points = recorder.timeline.allocations;
    expect(points.length).toBeLessThanOrEqual(256);
    expect(points.reduce((sum, point) => sum + point.bytes, 0)).toBe(3 * all.length);
    for (const { atNs, count, longestNs } of points)
      expect(longestNs).toBe(Math.max(...all.slice(atNs, atNs + count)));
  });
  fc.assert(law, { seed: 1, numRuns: 20 });
});
