// Finds an experiment, validates it, and applies the command line's overrides.
import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, parse } from "node:path";
import { GcemuError } from "../../../emu/failure.ts";
import { packagePath } from "../../../emu/package-root.ts";
import { readText, readWhole } from "../../session/input-text.ts";
import { bundledGuests } from "../../session/program.ts";
import { JsonFile } from "../input/json.ts";
import {
  type Claim,
  EXPERIMENT_FORMAT,
  type Experiment,
  experimentSchema,
  type Options,
  type Program,
  programName,
  seedsOf,
} from "./format.ts";
import { combine } from "./plan.ts";

const MAX_MIB = 1;
const MAX_CLAIMS = 1000;
const QUICK_SEEDS = 2;

export function bundledExperiments(): string[] {
  return readdirSync(packagePath("experiments"))
    .filter((file) => file.endsWith(".json"))
    .map((file) => basename(file, ".json"))
    .sort();
}

function experimentFile(nameOrFile: string): string {
  const bundled = bundledExperiments();
  if (bundled.includes(nameOrFile)) return packagePath("experiments", `${nameOrFile}.json`);
  if (existsSync(nameOrFile)) return nameOrFile;
  throw new GcemuError(`${nameOrFile} is neither a file nor a bundled experiment (${bundled.join(", ")}).`);
}

export function experimentText(nameOrFile: string): Promise<string> {
  const file = experimentFile(nameOrFile);
  return readWhole(file, readText(file), MAX_MIB);
}

export async function loadExperiment(nameOrFile: string): Promise<Experiment> {
  const file = experimentFile(nameOrFile);
  const json = new JsonFile(file, await experimentText(nameOrFile));
  json.requireUnicode();
  const experiment = json.read(experimentSchema, EXPERIMENT_FORMAT);
  checkNames(json, experiment);
  checkClaimCount(json, experiment);
  experiment.claims.forEach((claim, index) => {
    checkClaim(json, experiment, claim, index);
  });
  return {
    ...experiment,
    name: experiment.name ?? parse(file).name,
    programs: experiment.programs.map((program) => besideFile(program, dirname(file))),
  };
}

/** A relative path is looked for beside the experiment file first, so that the two can move together. */
function besideFile(program: Program, directory: string): Program {
  const path = join(directory, program.program);
  if (directory === "." || isAbsolute(program.program)) return program;
  if (bundledGuests().includes(program.program)) return program;
  if (!existsSync(path) || !statSync(path).isFile()) return program;
  return { ...program, name: programName(program), program: path.includes("/") ? path : `./${path}` };
}

function firstRepeat<Item>(items: Item[]): number {
  const seen = new Set<Item>();
  return items.findIndex((item) => seen.size === seen.add(item).size);
}

function checkNames(json: JsonFile, experiment: Experiment): void {
  const program = firstRepeat(experiment.programs.map(programName));
  if (program >= 0) throw json.errorAt(["programs", program], 'repeats a name; give it a "name" of its own');
  const seed = firstRepeat(seedsOf(experiment));
  if (seed >= 0) throw json.errorAt(["seeds", seed], "repeats a seed");
  for (const [factor, levels] of Object.entries(experiment.factors)) {
    if (factor === "program") throw json.errorAt(["factors", factor], "is a reserved name");
    const [first] = Object.keys(levels);
    if (first === undefined) throw json.errorAt(["factors", factor], "must not be empty");
    if (first !== json.firstKey(["factors", factor])) {
      const problem = `would become the first level, as whole numbers are sorted; call it "${factor} ${first}"`;
      throw json.errorAt(["factors", factor, first], problem);
    }
  }
}

function checkClaimCount(json: JsonFile, { claims, programs }: Experiment): void {
  const count = claims.reduce((sum, { of }) => sum + (of.program ? 1 : programs.length), 0);
  if (count <= MAX_CLAIMS) return;
  throw json.errorAt(["claims"], `come to ${count} over all the programs, and the limit is ${MAX_CLAIMS}`);
}

function checkClaim(json: JsonFile, experiment: Experiment, claim: Claim, index: number): void {
  const choices = new Map([
    ["program", experiment.programs.map(programName)],
    ...Object.entries(experiment.factors).map(([factor, levels]) => [factor, Object.keys(levels)] as const),
  ]);
  for (const side of ["of", "against"] as const) {
    for (const [factor, level] of Object.entries(claim[side] ?? {})) {
      const path = ["claims", index, side, factor];
      const levels = choices.get(factor);
      if (!levels) throw json.errorAt(path, `is not one of ${[...choices.keys()].join(", ")}`);
      if (!levels.includes(level)) throw json.errorAt(path, `is "${level}", not one of ${levels.join(", ")}`);
    }
  }
  if (!claim.against && claim.published !== undefined && typeof claim.published !== "number") {
    throw json.errorAt(["claims", index, "published"], 'is a comparison, so the claim needs "against"');
  }
}

export interface Adjustments {
  quick?: boolean;
  seeds?: number;
  /** A program and its arguments, in place of the experiment's own. */
  command?: string[];
  /** Applied to every run. */
  options?: Options;
}

export function adjust(experiment: Experiment, { quick, seeds, command, options }: Adjustments): Experiment {
  const adjusted = { ...experiment, options: combine(experiment.options, options ?? {}) };
  if (quick) {
    adjusted.seeds = experiment.quickSeeds ?? seedsOf(experiment).slice(0, QUICK_SEEDS);
    adjusted.programs = experiment.programs.map((program) => ({
      ...program,
      args: program.quickArgs ?? program.args,
      publishedBins: program.quickArgs ? undefined : program.publishedBins,
    }));
  }
  if (seeds) adjusted.seeds = seeds;
  if (quick || seeds || Object.keys(options ?? {}).length > 0) {
    // These explain the figures of the runs that the file describes, and of no others.
    adjusted.claims = adjusted.claims.map(({ cause: _, ...claim }) => claim);
    adjusted.programs = adjusted.programs.map(({ note: _, ...program }) => program);
  }
  if (command?.length) {
    const [program, ...args] = command;
    adjusted.programs = [{ program, args }];
    adjusted.claims = comparisonsOnly(experiment.claims);
    adjusted.about = adjusted.setup = adjusted.references = undefined;
  }
  return adjusted;
}

/** Keeps the claims' comparisons for a user's program, without the figures published for other programs. */
function comparisonsOnly(claims: Claim[]): Claim[] {
  const distinct = new Map<string, Claim>();
  for (const { measure, statistic, of, against, varyCosts } of claims) {
    if (!against || against.program) continue;
    const { program: _, ...levels } = of;
    const claim = { measure, statistic, of: levels, against, varyCosts };
    distinct.set(JSON.stringify(claim), claim);
  }
  return [...distinct.values()];
}
