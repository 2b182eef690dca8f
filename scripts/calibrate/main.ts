// Measures the costs of modelled time on this host, and prints them beside those in use. See docs/time.md.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { cpus, release, tmpdir } from "node:os";
import { join } from "node:path";
import { packagePath } from "../../emu/package-root.ts";
import { run } from "../../src/session/capture.ts";
import { namedCosts } from "../../src/session/costs.ts";

const ROUNDS = 5;
const PROGRAMS = ["sort", "tree", "text", "hash", "matrix"];
const PROGRAM_TRIALS = 15;

/** Nanoseconds, by name. A name with a slash is a detail of the cost before the slash. */
type Measurements = Map<string, number>;

function compile(directory: string, name: string, bits: 32 | 64): string {
  const output = join(directory, `${name}${bits}`);
  const source = packagePath("scripts", "calibrate", `${name}.c`);
  execFileSync("gcc", [`-m${bits}`, "-O2", "-static", "-pthread", source, "-o", output, "-lm"]);
  return output;
}

function measure(program: string, args: string[] = []): Measurements {
  const lines = execFileSync(program, args, { encoding: "utf8" }).trim().split("\n");
  return new Map(lines.map((line) => [line.split(" ")[0], Number(line.split(" ")[1])]));
}

async function countInstructions(program: string): Promise<Map<string, number>> {
  const counts = new Map<string, number>();
  for (const name of PROGRAMS) {
    const { status, result } = await run({ program, args: [name, "1"] });
    if (status !== 0) throw new Error(`${name} ended with status ${status}`);
    counts.set(name, result.instructions);
  }
  return counts;
}

/** Few hosts still run i386 code, so this is the time of the x86-64 build for each i386 instruction. */
function instructionCost(program: string, counts: Map<string, number>): Measurements {
  const parts = [...counts].map(([name, count]): [string, number] => {
    const [nanoseconds] = measure(program, [name, String(PROGRAM_TRIALS)]).values();
    return [`instruction/${name}`, nanoseconds / count];
  });
  const product = parts.reduce((all, [, cost]) => all * cost, 1);
  return new Map([["instruction", product ** (1 / parts.length)], ...parts]);
}

function print(rounds: Measurements[]): void {
  const inUse = namedCosts();
  const row = (name: string, cells: string[]) =>
    console.log(name.padEnd(22) + cells.map((cell) => cell.padStart(10)).join(""));
  console.log(
    `${cpus()[0].model}, ${cpus().length} processors, Linux ${release()}; nanoseconds of host time`,
  );
  row("", ["median", "least", "most", "in use"]);
  for (const name of rounds[0].keys()) {
    const values = rounds.map((round) => round.get(name) as number).sort((a, b) => a - b);
    const figures = [values[ROUNDS >> 1], values[0], values[ROUNDS - 1]];
    row(name, [...figures.map((value) => String(Number(value.toPrecision(2)))), String(inUse[name] ?? "")]);
  }
}

if (process.platform !== "linux" || process.arch !== "x64") {
  console.error("The calibration needs Linux on x86-64, with gcc-multilib.");
  process.exit(1);
}
const directory = mkdtempSync(join(tmpdir(), "gcemu-calibrate-"));
try {
  const [programs, kernel, collector] = ["programs", "kernel", "collector"].map((name) =>
    compile(directory, name, 64),
  );
  const counts = await countInstructions(compile(directory, "programs", 32));
  const round = () =>
    new Map([...instructionCost(programs, counts), ...measure(kernel), ...measure(collector)]);
  print(Array.from({ length: ROUNDS }, round));
} finally {
  rmSync(directory, { recursive: true });
}
