import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { packagePath } from "../../emu/package-root.ts";
import * as library from "../../src/index.ts";
import { gcemu, gcemuJson, temporaryDirectory } from "../support/run.ts";

const RELEASES = readdirSync(packagePath("test/releases")).filter((name) => /^\d/.test(name));
const textOf = (...path: string[]) => readFileSync(join(...path), "utf8");
const jsonOf = (...path: string[]) => JSON.parse(textOf(...path));
const wordsOf = (text: string) => text.split(/[^\w-]+/);

/** The path and the type of every field in a document, such as "findings[].kind: string". */
function fieldsOf(value: unknown, path = ""): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => fieldsOf(item, `${path}[]`));
  if (value === null || typeof value !== "object") return [`${path}: ${typeof value}`];
  return Object.entries(value).flatMap(([name, field]) => fieldsOf(field, `${path}.${name}`));
}

describe.each(RELEASES)("release %s", (release) => {
  const folder = packagePath("test/releases", release);
  const offered = jsonOf(folder, "interface.json");

  function reportOn(...files: string[]) {
    const out = temporaryDirectory();
    const { status, stderr } = gcemu(["report", ...files, "--out", out], { cwd: folder });
    expect({ status, stderr }).toEqual({ status: 0, stderr: `gcemu: wrote ${out}/index.html\n` });
    return jsonOf(out, "data.json");
  }

  describe("what it stored opens whole:", () => {
    test.each([
      [["run.json", "check.json", "leaks.json", "allocations.csv", "collections.csv"], "summary.json"],
      [["summary.json"], "summary.json"],
      [["experiment"], "experiment/data.json"],
      [["experiment/data.json"], "experiment/data.json"],
    ])("%j", (files, expected) => {
      expect(reportOn(...files)).toMatchObject(jsonOf(folder, expected));
    });

    test("its experiment file plans the same runs", () => {
      const args = ["experiment", "experiment.json", "--dry-run", "--out", temporaryDirectory()];
      expect(gcemu(args, { cwd: folder }).stdout).toBe(textOf(folder, "experiment-commands.txt"));
    });

    test("its experiment runs into its own folder, and writes the same fields and columns", () => {
      const [stored, out] = [join(folder, "experiment"), temporaryDirectory()];
      cpSync(stored, out, { recursive: true });
      const args = ["experiment", "experiment.json", "--fresh", "--jobs", "1", "--out", out];
      expect(gcemu(args, { cwd: folder }).status).toBe(0);
      expect(fieldsOf(jsonOf(out, "data.json"))).toEqual(
        expect.arrayContaining(fieldsOf(jsonOf(stored, "data.json"))),
      );
      for (const name of readdirSync(stored).filter((name) => name.endsWith(".csv"))) {
        const columns = (where: string) => textOf(where, name).split(/\r?\n/)[0].split(",");
        expect(columns(out)).toEqual(expect.arrayContaining(columns(stored)));
      }
    });
  });

  describe("what it offered is still there:", () => {
    test.each([
      ["run", ["--collect-every", "8", "rnd_data", "30"], 0],
      ["check", ["missed-root"], 23],
      ["leaks", ["false-pointer"], 23],
    ])("the JSON fields and the status of %s", (command, args, expectedStatus) => {
      const { status, json } = gcemuJson([command, ...args]);
      const now = new Set(fieldsOf(json));
      expect(fieldsOf(jsonOf(folder, `${command}.json`)).filter((field) => !now.has(field))).toEqual([]);
      expect(status).toBe(expectedStatus);
    });

    test("the columns of the statistics files", () => {
      const cwd = temporaryDirectory();
      const options = "malloc_stats_file=allocations.csv:collect_stats_file=collections.csv";
      gcemu(["run", "--collect-every", "8", "--gc-opts", options, "rnd_data", "30"], { cwd });
      for (const name of ["allocations.csv", "collections.csv"]) {
        expect(textOf(cwd, name).split("\n")[0]).toBe(textOf(folder, name).split("\n")[0]);
      }
    });

    test.each(Object.entries(offered.flags))("the flags of %s", (command, flags) => {
      expect(wordsOf(gcemu([command, "--help"]).stdout)).toEqual(expect.arrayContaining(flags));
    });

    test("the collector options", () => {
      expect(wordsOf(gcemu(["run", "--help"]).stdout)).toEqual(
        expect.arrayContaining(offered.collectorOptions),
      );
    });

    test("the library's exports", () => {
      expect(Object.keys(library)).toEqual(expect.arrayContaining(offered.exports));
      expect(wordsOf(textOf(packagePath("src/index.ts")))).toEqual(
        expect.arrayContaining(offered.exportedTypes),
      );
    });

    test("the names in gcemu.h", () => {
      expect(wordsOf(textOf(packagePath("guest/include/gcemu.h")))).toEqual(
        expect.arrayContaining(offered.header),
      );
    });
  });
});
