// Compares this checkout with a commit: on each run, both must print and store the same.
import { execFileSync, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command as Parser } from "commander";
import { packagePath } from "../emu/package-root.ts";
import { checkoutOf } from "./checkout.ts";
import { allRuns } from "./compare/runs.ts";
import { CACHE } from "./sysroot.ts";

const parser = new Parser("npm run compare --")
  .argument("<commit>")
  .option("--only <pattern>", "make only the runs whose names match this regular expression", "")
  .option("--seeds <n>", "use the seeds from 0 to N-1", Number, 3)
  .option("--list", "print the runs' names")
  .parse();
const options = parser.opts<{ only: string; seeds: number; list?: boolean }>();

/** The guest's working directory, which must be the same for both. */
const DIRECTORY = join(CACHE, "compare");
const SHOWN_LINES = 20;
const scratch = mkdtempSync(join(tmpdir(), "gcemu-compare-"));

/** All that a command gives its user, less the host's time and the place of the checkout. */
function transcript(checkout: string, [command, ...words]: string[]): string {
  const json = join(scratch, "result.json");
  rmSync(json, { force: true });
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    [join(checkout, "bin/gcemu.js"), command, "--json", json, ...words],
    { cwd: DIRECTORY, env: { GCEMU_CACHE: scratch }, encoding: "latin1", maxBuffer: 2 ** 30 },
  );
  const result = existsSync(json) ? { ...JSON.parse(readFileSync(json, "utf8")), host: undefined } : null;
  return [`status ${status}`, stdout, stderr, JSON.stringify(result, null, 1)]
    .join("\n")
    .replaceAll(join(checkout, "guest/bin"), "guest/bin")
    .replace(/host time [\d.]+ s/, "host time");
}

/** A commit always gives the same for the same executable, so its transcripts are kept. */
function storedTranscript(checkout: string, words: string[]): string {
  const path = join(checkout, `.transcript-${createHash("sha256").update(words.join("\0")).digest("hex")}`);
  if (!existsSync(path)) writeFileSync(path, transcript(checkout, words));
  return path;
}

function compare(reference: string, name: string, words: string[]): boolean {
  const expected = storedTranscript(reference, words);
  const actual = transcript(packagePath(), words);
  if (actual === readFileSync(expected, "utf8")) return true;
  const { stdout } = spawnSync("diff", [expected, "-"], { input: actual, encoding: "utf8" });
  console.log(`${name} differs: gcemu ${words.join(" ")}\n${stdout.split("\n", SHOWN_LINES).join("\n")}`);
  return false;
}

const runs = allRuns()
  .map((run) => ({ ...run, name: `${run.command} ${run.name}` }))
  .filter(({ name }) => new RegExp(options.only).test(name));
if (runs.length === 0) parser.error("no run has such a name; --list prints them");
if (!(Number.isInteger(options.seeds) && options.seeds > 0))
  parser.error("--seeds takes a positive whole number");

if (options.list) console.log(runs.map(({ name }) => name).join("\n"));
else {
  const reference = checkoutOf(parser.args[0]);
  execFileSync("npm", ["run", "--silent", "build"], { cwd: packagePath(), stdio: "inherit" });
  mkdirSync(DIRECTORY, { recursive: true });
  let different = 0;
  for (const { name, command, words } of runs) {
    for (let seed = 0; seed < options.seeds; seed++) {
      if (!compare(reference, name, [command, "--seed", String(seed), ...words()])) different++;
    }
  }
  console.log(`${different} of ${runs.length * options.seeds} runs differ.`);
  if (different > 0) process.exitCode = 1;
}
rmSync(scratch, { recursive: true });
