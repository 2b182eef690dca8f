import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { commandLine } from "../../../src/lab/experiment/command-line.ts";
import { adjust, loadExperiment } from "../../../src/lab/experiment/load.ts";
import { isInShard, planRuns } from "../../../src/lab/experiment/plan.ts";
import { saved } from "./fixtures.ts";

const FILE = {
  format: 1,
  name: "año",
  programs: [{ program: "tree", args: ["-n", 9], quickArgs: ["it's"] }],
  options: { gcOptions: "fork=0" },
  factors: {
    layout: { usual: {}, legacy: { layout: "legacy", gcOptions: "conservative", args: ["x"] } },
    stack: { small: { stackLimit: "64K", aslr: false } },
  },
  seeds: [7, 8, 9],
  claims: [
    {
      says: "Slower",
      measure: "collections",
      of: { program: "tree", layout: "legacy" },
      against: { layout: "usual" },
      published: 2,
    },
  ],
};
const TEXT = JSON.stringify(FILE, null, 2);

const load = (content) => loadExperiment(saved("e.json", content));
const commands = (experiment) => planRuns(experiment).map((run) => commandLine(run.settings));

describe("an experiment file", () => {
  it.each([
    ["a byte-order mark", `\ufeff${TEXT}`],
    ["UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
    ["big-endian UTF-16 with no mark", Buffer.from(TEXT, "utf16le").swap16()],
    ["CRLF", TEXT.replaceAll("\n", "\r\n")],
    ["comments and a trailing comma", `// mine\n${TEXT.replace(/\n}$/, ", /* more */ }")}`],
  ])("reads the same with %s", async (_, content) => {
    expect(await load(content)).toEqual(await load(TEXT));
  });

  it.each([
    [TEXT.replace('"seeds"', '"seed"'), /e\.json:\d+: seed is not a known key; the keys here are .*seeds/],
    [
      TEXT.replace('"layout": "legacy"', '"layout": "old"'),
      /e\.json:23: factors\.layout\.legacy\.layout must be one of "top-down", "legacy", not "old"/,
    ],
    [
      TEXT.replace('"layout": "usual"', '"layout": "usal"'),
      /claims\[0\]\.against\.layout is "usal", not one of usual, legacy/,
    ],
    [TEXT.replace('"64K"', '"big"'), /stackLimit must be a size/],
    [TEXT.replace('"format": 1,', '"format": 1'), /e\.json:3: not JSON: comma expected/],
    [TEXT.replace('"format": 1,', '"format": 1, "format": 1,'), /e\.json:2: the key "format" is given twice/],
    [TEXT.replace('"format": 1,', ""), /format is missing/],
    [TEXT.replace('"format": 1', '"format": 2'), /format is 2, and this gcemu reads up to 1/],
    [{ format: 1, programs: ["a", "a"] }, /programs\[1\] repeats a name/],
    [{ format: 1, programs: ["a"], factors: { f: {} } }, /factors\.f must not be empty/],
    [`{"format":1,"programs":["a"],"factors":{"n":{"none":{},"4":{}}}}`, /n\.4 would become the first level/],
    [
      { format: 1, programs: ["a", "b"], claims: Array(501).fill({ measure: "collections" }) },
      /claims come to 1002 over all the programs, and the limit is 1000/,
    ],
    [Buffer.from(TEXT, "latin1"), /e\.json:3: the text is not in UTF-8/],
    [" ".repeat(2 ** 20 + 1), /over the limit of 1 MiB/],
    ["[".repeat(100_000), /nested too deeply/],
    ["", /e\.json is empty/],
  ])("is refused with the place and the cause (%#)", async (content, message) => {
    await expect(load(content)).rejects.toThrow(message);
  });

  it("finds a program beside itself", async () => {
    const directory = dirname(saved("server", ""));
    const { programs } = await loadExperiment(
      saved("e.json", { format: 1, programs: ["./server"] }, directory),
    );
    expect(programs[0]).toMatchObject({ name: "./server", program: join(directory, "server") });
  });
});

describe("the plan", () => {
  it("is programs × levels × seeds, with arguments and collector options added up", async () => {
    const all = commands(await load(FILE));
    expect(all).toHaveLength(6);
    expect(all[3]).toBe(
      "gcemu run --gc-opts fork=0:conservative --layout legacy --stack-limit 65536 --no-aslr --seed 7 tree -n 9 x",
    );
  });

  it("takes small inputs and two seeds when quick", async () => {
    const all = commands(adjust(await load(FILE), { quick: true }));
    expect(all).toHaveLength(4);
    expect(all[1]).toMatch(/--seed 8 tree 'it'\\''s'$/);
  });

  it("keeps the comparisons, but nothing published, for the user's own program", async () => {
    const { programs, claims } = adjust(await load(FILE), { command: ["./mine", "-v"] });
    expect(programs).toEqual([{ program: "./mine", args: ["-v"] }]);
    expect(claims).toEqual([
      { measure: "collections", statistic: "mean", of: { layout: "legacy" }, against: { layout: "usual" } },
    ]);
  });

  it("repeats under other costs only the cells that a claim about time names", async () => {
    const claims = [{ measure: "maxPauseNs", of: { layout: "legacy" } }];
    const extra = planRuns(await load({ ...FILE, seeds: 1, claims })).filter(
      (run) => run.settings.costScale !== 1,
    );
    expect(extra.map((run) => [run.levels.layout, run.settings.costScale])).toEqual([
      ["legacy", 0.5],
      ["legacy", 2],
    ]);
  });

  it("gives each run to exactly one shard", async () => {
    const runs = planRuns(await load(FILE));
    const shards = [1, 2, 3, 4].map((index) =>
      runs.filter((run) => isInShard(run, { index, count: 4 })).map((run) => run.number),
    );
    expect(shards).toEqual([[1, 5], [2, 6], [3], [4]]);
  });

  it("refuses too many runs without listing them", async () => {
    const factors = Object.fromEntries(Array.from({ length: 40 }, (_, i) => [`f${i}`, { a: {}, b: {} }]));
    const experiment = await load({ format: 1, programs: ["p"], factors });
    expect(() => planRuns(experiment)).toThrow("1,099,511,627,776 runs, and the limit is 10,000");
  });
});
