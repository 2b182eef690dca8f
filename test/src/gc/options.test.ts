import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { packagePath } from "../../../emu/package-root.ts";
import { describeOptions, idleOptions, parseOptions } from "../../../src/gc/option-text.ts";
import { defaultOptions, filesOf } from "../../../src/gc/options.ts";

test("cdgc has the original's defaults", () => {
  expect(defaultOptions("cdgc")).toMatchObject({
    verbose: 0,
    log_file: "",
    malloc_stats_file: "",
    collect_stats_file: "",
    sentinel: false,
    mem_stomp: false,
    conservative: false,
    fork: true,
    eager_alloc: true,
    early_collect: false,
    min_free: 5,
    pre_alloc: null,
    type_info: "end",
    mark: "stack",
    max_depth: 100,
  });
  expect(defaultOptions("basic")).toMatchObject({ conservative: true, mark: "iterative" });
});

test.each([
  ["", {}],
  [":", {}],
  ["::::", {}],
  ["mem_stomp", { mem_stomp: true }],
  ["verbose", { verbose: 1 }],
  ["sentinel=4", { sentinel: true }],
  ["sentinel=", { sentinel: true }],
  ["verbose=2:conservative:fork=0", { verbose: 2, conservative: true, fork: false }],
  ["fork=true:sentinel=FALSE:mem_stomp=True", { fork: true, sentinel: false, mem_stomp: true }],
  ["log_file=12345 67890", { log_file: "12345 67890" }],
  [`log_file=a=${"b".repeat(300)}`, { log_file: `a=${"b".repeat(300)}` }],
  ["pre_alloc=1", { pre_alloc: { mebibytes: 1, pools: 1 } }],
  ["pre_alloc=5x2", { pre_alloc: { mebibytes: 5, pools: 2 } }],
  ["pre_alloc=09x010", { pre_alloc: { mebibytes: 9, pools: 10 } }],
  ["min_free=0", { min_free: 0 }],
  ["min_free=100:min_free=30", { min_free: 30 }],
  ["min_free=100", { min_free: 100 }],
  ["mark=hybrid:max_depth=7", { mark: "hybrid", max_depth: 7 }],
])("reads %j", (text, options) => {
  expect(parseOptions(text)).toEqual({ options, problems: [] });
});

test.each([
  ...["", "5a", "5x", "9x5x", "9x-5", "0x3x0x4", "0", "4096", "64x64"].map((value) => [
    "pre_alloc",
    "2",
    value,
  ]),
  ...["101", "-1", "10a", "1.0", "", " 5"].map((value) => ["min_free", "7", value]),
  ["fork", "0", "yes"],
  ["verbose", "1", "junk"],
  ["mark", "stack", "Stack"],
])("keeps %s=%s when %j follows, and says why", (name, good, bad) => {
  const { options, problems } = parseOptions(`${name}=${good}:${name}=${bad}`);
  expect(options).toEqual(parseOptions(`${name}=${good}`).options);
  expect(problems).toEqual([expect.stringMatching(`option ${name} takes .*, not "${bad}"`)]);
});

test.each([
  ["frok", "fork"],
  ["FORK", "fork"],
  ["stomp", "mem_stomp"],
  ["eager-alloc=0", "eager_alloc"],
  ["mark=hybird", "hybrid"],
])("for %s, suggests %s", (text, nearest) => {
  expect(parseOptions(text).problems).toEqual([expect.stringContaining(`the nearest is "${nearest}"`)]);
});

test("takes no inherited name for an option", () => {
  expect(parseOptions("__proto__=1:constructor:=").problems).toHaveLength(3);
});

test("knows which options a collector ignores, and which name files", () => {
  const { options } = parseOptions("mprotect:early_collect:fork=0:sentinel:log_file=a:malloc_stats_file=b");
  expect(idleOptions(options, "cdgc")).toEqual([
    "the cdgc collector ignores mprotect, which is an option of naive",
  ]);
  expect(filesOf(options)).toEqual(["b", "a"]);
});

test("the manual's table is the option table", () => {
  const rows = describeOptions().map(
    ({ usage, defaults, collectors, doc }) =>
      `| \`${usage.replaceAll("|", "\\|")}\` | ${defaults} | ${collectors} | ${doc} |`,
  );
  const manual = readFileSync(packagePath("docs", "collectors.md"), "utf8").replace(/ +/g, " ");
  const [table] = manual.split("| Option | Default |")[1].split("\n\n");
  expect(table.split("\n").slice(2)).toEqual(rows);
});
