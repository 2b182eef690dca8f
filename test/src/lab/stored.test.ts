import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { packagePath } from "../../../emu/package-root.ts";
import { reportFromFiles } from "../../../src/lab/report/from-files.ts";
import { COLLECTIONS, saved } from "./fixtures.ts";

const stored = (name) => readFileSync(packagePath("test/src/lab/format-1", name), "utf8");
const DATA = stored("data.json");
const JOURNAL = stored("journal.jsonl");

async function report(...contents) {
  const warnings = [];
  const files = contents.map((content, i) => saved(`file${i + 1}`, content));
  return { ...(await reportFromFiles(files, (message) => warnings.push(message))), warnings };
}

describe("an experiment stored in format 1", () => {
  it.each([
    ["data", DATA],
    ["journal", JOURNAL],
    [
      "data, indented and in UTF-16",
      Buffer.from(`\ufeff${JSON.stringify(JSON.parse(DATA), null, 2)}`, "utf16le"),
    ],
    ["journal, with CRLF and empty lines", JOURNAL.replaceAll("\n", "\r\n\r\n")],
  ])("opens whole from its %s", async (_, content) => {
    const { data, warnings } = await report(content);
    const { verdicts: _verdicts, ...expected } = JSON.parse(DATA);
    expect({ data, warnings }).toEqual({ data: expected, warnings: [] });
  });

  it("counts the run of a line that is cut short as missing, and says so on the page", async () => {
    const { report: page, data, warnings } = await report(JOURNAL.slice(0, -20));
    expect(warnings[0]).toMatch(/file1:4: the last line is cut short/);
    expect(data.runs.filter((run) => run.status === "missing")).toHaveLength(1);
    expect(page.cautions[0]).toContain("1 of 3 runs not made yet");
  });

  it.each([
    [[DATA.replace('"format":1', '"format":2')], /file1:1: format is 2, .* upgrade gcemu/],
    [[JOURNAL.replace('"format":1', '"format":2')], /file1:1: format 2 is newer/],
    [[Buffer.from(DATA.replace("stored", "año"), "latin1")], /file1:1: the text is not in UTF-8/],
    [[Buffer.from(JOURNAL.replace("stored", "año"), "latin1")], /file1:1: the text is not in UTF-8/],
    [
      [DATA.replace('"program":"tree","levels"', '"program":"Tree","levels"')],
      /runs\[0\] has a program or level/,
    ],
    [
      [DATA, DATA.replace("stored", "other")],
      /cannot be merged: they are of the experiments stored and other/,
    ],
    [[DATA, DATA.replace(/"key":"./, '"key":"z')], /cannot be merged: they ran different builds of tree/],
    [[DATA, COLLECTIONS], /file1 is of an experiment and .*file2 is not/],
  ])("is refused with the cause (%#)", async (contents, message) => {
    await expect(report(...contents)).rejects.toThrow(message);
  });
});

describe("the result of a run", () => {
  const gc = { allocations: 9, collections: 2, peakHeapBytes: 4096, maxStopTheWorldNs: 5, maxPauseNs: 7 };
  const result = { format: 1, exit: { code: 0, signal: null }, instructions: 100, gc };

  it("is a row of figures, or a marked row if the guest was killed", async () => {
    const { data } = await report(result, { ...result, exit: { code: null, signal: "SIGSEGV" }, gc: null });
    expect(data.runs).toMatchObject([
      { status: "ok", measures: { ...gc, instructions: 100 } },
      { status: "failed", problem: "killed by SIGSEGV" },
    ]);
  });

  it("stands beside one of the program's own collector, which counts no allocations", async () => {
    const ownGc = { ...gc, allocations: undefined, collections: 3 };
    const { sections } = (await report(result, { ...result, gc: null, ownGc })).report;
    expect(sections[0].parts).toHaveLength(1);
    expect(sections[0].parts[0].rows.slice(0, 2)).toEqual([
      ["collections", "2", "3"],
      ["allocations", "9", "–"],
    ]);
  });

  it("is refused with the line and key of a wrong value", async () => {
    await expect(report({ ...result, instructions: "many" })).rejects.toThrow(
      'file1:7: instructions must be a number, not "many"',
    );
  });
});
