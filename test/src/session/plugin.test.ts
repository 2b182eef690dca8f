// The collector of docs/own-collector.md, used as its reader would: from a folder outside the checkout.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { packagePath } from "../../../emu/package-root.ts";
import { run } from "../../../src/index.ts";
import { compile } from "../../support/compile.ts";
import { gcemu, gcemuJson, native, temporaryDirectory } from "../../support/run.ts";

const page = readFileSync(packagePath("docs/own-collector.md"), "utf8");
const [COLLECTOR, OWN_TEST] = [...page.matchAll(/```js\n(.*?)```/gs)].map(([, code]) => code);
const MINE = ["--gc", "./mine.mjs"];

/** A folder with the manual's collector, in which one passage may have been replaced. */
function folder(passage = "", replacement = "") {
  expect(COLLECTOR).toContain(passage);
  const cwd = temporaryDirectory();
  writeFileSync(join(cwd, "mine.mjs"), COLLECTOR.replace(passage, replacement));
  return { cwd };
}
const FORGETFUL = ["stack.push(heap.wordsOf(block))", "stack.push(heap.wordsOf(block).slice(0, 1))"] as const;

describe("the manual's collector", () => {
  test("has under 100 lines, and the manual's commands succeed with it", () => {
    expect(COLLECTOR.split("\n").length).toBeLessThan(100);
    const where = folder();
    const commands = [...page.matchAll(/^gcemu (.*)/gm)].map(([, words]) => gcemu(words.split(" "), where));
    expect(commands).toMatchObject([
      { status: 0, stdout: expect.stringMatching(/^\.\/mine\.mjs passes (\d\d+) of \1 cases\n$/) },
      {
        status: 0,
        stdout: gcemu(["run", "sbtree", "10"]).stdout,
        stderr: expect.stringContaining("collection 2 "),
      },
    ]);
  });

  test("passes the suite that gcemu/collector exports", () => {
    const { cwd } = folder();
    mkdirSync(join(cwd, "node_modules"));
    symlinkSync(packagePath(), join(cwd, "node_modules/gcemu"));
    writeFileSync(join(cwd, "test.mjs"), OWN_TEST);
    expect(native(process.execPath, ["test.mjs"], { cwd })).toMatchObject({ status: 0, stdout: "[]\n" });
  });

  test("serves check, in its worker threads too, and leaks", () => {
    const where = folder();
    for (const more of [[], ["--seeds", "1-2"]]) {
      const { status, json } = gcemuJson(["check", ...MINE, ...more, "missed-root"], where);
      expect([status, json.gc.collector, json.findings[0].holders[0].reason]).toEqual([
        23,
        "./mine.mjs",
        "foreign-memory",
      ]);
    }
    expect(gcemu(["check", ...MINE, "--seeds", "1-2", "missed-root-fixed"], where).status).toBe(0);
    const [mine, builtIn] = [MINE, []].map((flags) => gcemuJson(["leaks", ...flags, "false-pointer"], where));
    expect([mine.status, mine.json.findings[0].kind]).toEqual([23, builtIn.json.findings[0].kind]);
  });

  test("is copied by a fork", async () => {
    const program = compile("test/src/gc/guests/immix.c");
    const { stdout } = await run({
      program,
      args: ["fork"],
      gc: "./mine.mjs",
      gcOptions: "verify",
      ...folder(),
    });
    expect(stdout).toBe("finalized 0\nfinalized 7\n");
  });

  test("serves an experiment, but only if the command line allows it", () => {
    const where = folder("const MIB", `(await import("node:fs")).writeFileSync("loaded", "");\nconst MIB`);
    const experiment = {
      format: 1,
      programs: [{ program: "sbtree", args: [10] }],
      options: { gc: "./mine.mjs" },
    };
    writeFileSync(join(where.cwd, "e.json"), JSON.stringify(experiment));
    const command = ["experiment", "e.json", "--out", "out"];
    expect(gcemu(command, where)).toMatchObject({
      status: 125,
      stderr: expect.stringContaining("--allow-plugins"),
    });
    expect(() => readFileSync(join(where.cwd, "loaded"))).toThrow();
    expect(gcemu([...command, "--allow-plugins"], where).status).toBe(0);
    const [{ status, measures }] = JSON.parse(readFileSync(join(where.cwd, "out/data.json"), "utf8")).runs;
    expect([status, measures.collections > 1]).toEqual(["ok", true]);
  });
});

test("a collector that misses pointers fails the suite, and verify names the block", () => {
  const where = folder(...FORGETFUL);
  expect(gcemu(["conformance", "./mine.mjs"], where)).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("failed: the last word that sizeOf reports is scanned\n    verify:"),
  });
  expect(gcemu(["run", ...MINE, "--gc-opts", "verify", "sbtree", "10"], where)).toMatchObject({
    status: 134,
    stderr: expect.stringMatching(
      /verify: collection 1 of \.\/mine\.mjs left the block at (\w+), of 20 bytes.*\+12 -> \1\n/,
    ),
  });
});

test.each([
  ["const MIB", "const const", /cannot be loaded: SyntaxError: Unexpected token/],
  ["export default class", "export class", /has no class as its default export/],
  ["shrink() {", "shrunk() {", /lacks shrink\./],
  [
    "this.heap = heap",
    "throw new Error('no')",
    /threw in its constructor: Error: no, at new NextFit \(\S+mine\.mjs:\d+:\d+\)$/,
  ],
  [
    "this.startOf.delete(end)",
    "this.oops()",
    /threw in allocate: TypeError: .*, at NextFit\.removeHole .*, from NextFit\.allocate \S+$/,
  ],
  [
    "heap.wordsOf(block)",
    "heap.wordsOf(block + 4)",
    /threw in mark: RangeError: heap\.wordsOf takes a block .*, at NextFit\.mark \S+$/,
  ],
  [
    "this.heap.map(length)",
    "this.heap.map(100)",
    /threw in grow: RangeError: map takes a multiple of 4096, not 100, at NextFit\.grow/,
  ],
  [
    "return address;",
    "return address + 4;",
    /returned 0x\w+4 from allocate\(32\), which is not a multiple of 16$/,
  ],
  [
    "return address;",
    "return 4096;",
    /returned 0x00001000 from allocate\(32\), which is outside its mappings$/,
  ],
  [
    "return address;",
    "return address | 0;",
    /returned -\d+ from allocate\(32\), which is neither an unsigned address nor 0$/,
  ],
  ["this.current += size;", "this.current += 16;", /which overlaps the block at 0x\w+, of 32 bytes$/],
])("with %j changed to %j, one line says what is wrong", (passage, replacement, message) => {
  const { status, stderr } = gcemu(["run", ...MINE, "sbtree", "10"], folder(passage, replacement));
  expect([status, ...stderr.split("\n")]).toEqual([
    125,
    expect.stringMatching(/^gcemu: the collector \.\/mine\.mjs /),
    "",
  ]);
  expect(stderr.trim()).toMatch(message);
});

test.each([["run"], ["check"], ["check", "--seeds", "1-2"], ["leaks"]])(
  "%s %s refuses a module that is missing",
  (...command) => {
    expect(gcemu([...command, "--gc", "./absent.mjs", "sbtree"], folder())).toMatchObject({
      status: 125,
      stderr: expect.stringMatching(
        /^gcemu: the collector \.\/absent\.mjs cannot be loaded: there is no file \S+\n$/,
      ),
    });
  },
);
