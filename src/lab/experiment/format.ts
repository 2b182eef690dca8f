// The experiment file. docs/experiments.md describes each key.
import { z } from "zod";
import { ENGINES } from "../../../emu/cpu/engines.ts";
import { conflictIn, parseOptions } from "../../gc/option-text.ts";
import { filesOf } from "../../gc/options.ts";
import {
  GC_EXPECTED,
  type GcChoice,
  isGcChoice,
  LAYOUTS,
  MAX_CPUS,
  SMALLEST_STACK,
} from "../../session/options.ts";
import { parseSize } from "../../session/quantities.ts";
import { BIN_NAMES } from "../bins.ts";
import { MEASURE_NAMES } from "../measures.ts";

export const EXPERIMENT_FORMAT = 1;
export const MAX_RUNS = 10_000;

const name = z.string().min(1).max(200);
const prose = z.string().min(1).max(4000);
const word = z.string().refine((text) => !text.includes("\0"), "must not hold a NUL character");
const wholeNumber = z.int().min(0);

const size = z.preprocess(
  (value) => (typeof value === "string" ? (parseSize(value) ?? value) : value),
  z.int({ error: 'must be a size such as 4096 or "64M"' }).min(1),
);

const args = z.array(z.preprocess((value) => (typeof value === "number" ? String(value) : value), word));

const gcOptions = word.superRefine((text, context) => {
  const { options, problems } = parseOptions(text);
  if (problems.length > 0) context.addIssue(`is wrong: ${problems[0]}`);
  if (conflictIn(options)) context.addIssue(`is wrong: ${conflictIn(options)}`);
  for (const file of filesOf(options))
    context.addIssue(`would have every run write ${file}; use "show" instead`);
});

/** The options of `gcemu run`, under the library's names for them. */
const optionsSchema = z
  .strictObject({
    gc: z.custom<GcChoice>(isGcChoice, `must be ${GC_EXPECTED}`),
    gcOptions,
    kernel: z.literal([32, 64]),
    layout: z.enum(LAYOUTS),
    stackLimit: z.union(
      [
        z.literal("unlimited"),
        size.pipe(
          z
            .int()
            .min(SMALLEST_STACK)
            .lt(2 ** 32),
        ),
      ],
      {
        error: 'must be a size from "64K" to under "4G", or "unlimited"',
      },
    ),
    aslr: z.boolean(),
    cpus: z.int().min(1).max(MAX_CPUS),
    engine: z.enum(ENGINES),
    collectEvery: z.int().min(1),
    env: z.record(word, word),
    directories: z.array(word.min(1)),
    sysroot: word.min(1),
    /** A file. Without it, standard input is empty. */
    stdin: word.min(1),
    maxInstructions: z.int().min(1),
    maxMemory: size,
    /** These follow the program's own arguments. */
    args,
  })
  .partial();

const programSchema = z.preprocess(
  (value) => (typeof value === "string" ? { program: value } : value),
  z.strictObject({
    program: word.min(1),
    name: name.optional(),
    args: args.default([]),
    quickArgs: args.optional(),
    options: optionsSchema.optional(),
    /** Objects by bin in someone's published table. */
    publishedBins: z.partialRecord(z.enum(BIN_NAMES), wholeNumber).optional(),
    note: prose.optional(),
  }),
);

/** Names a program, and a level of any of the factors. */
const selectorSchema = z.record(
  name,
  z.preprocess((value) => (typeof value === "number" ? String(value) : value), name),
);

const claimSchema = z.strictObject({
  says: prose.optional(),
  source: prose.optional(),
  measure: z.enum(MEASURE_NAMES),
  statistic: z.enum(["mean", "spread"]).default("mean"),
  of: selectorSchema.default({}),
  against: selectorSchema.optional(),
  published: z
    .union(
      [
        z.number().min(0),
        z.enum(["more", "less", "same"]),
        z.strictObject({ of: z.number().positive(), against: z.number().positive() }),
      ],
      { error: 'must be a number, "more", "less", "same", or {"of": X, "against": Y}' },
    )
    .optional(),
  tolerance: z.number().min(0).optional(),
  varyCosts: z.boolean().optional(),
  note: prose.optional(),
  /** Shown only while the claim is not reproduced, and only for the runs that the file describes. */
  cause: prose.optional(),
});

/** A claim's `source` may give the title of one of these. */
const referenceSchema = z.strictObject({
  title: prose,
  author: name,
  date: name,
  url: z.url({ protocol: /^https?$/, error: "must be an http or https address" }).optional(),
});

const seedsSchema = z.union([z.int().min(1).max(MAX_RUNS), z.array(wholeNumber.max(2 ** 32 - 1)).min(1)], {
  error: `must be a count from 1 to ${MAX_RUNS}, or a list of whole numbers`,
});

export const experimentSchema = z.strictObject({
  format: z.literal(EXPERIMENT_FORMAT),
  name: name.optional(),
  question: prose.optional(),
  about: prose.optional(),
  /** How to get the programs, if they are not bundled. */
  setup: prose.optional(),
  programs: z.array(programSchema).min(1).max(MAX_RUNS),
  options: optionsSchema.default({}),
  factors: z.record(name, z.record(name, optionsSchema)).default({}),
  seeds: seedsSchema.default(1),
  quickSeeds: seedsSchema.optional(),
  measures: z
    .array(z.enum(MEASURE_NAMES))
    .min(1)
    .default(["collections", "peakHeapBytes", "maxPauseNs", "modelledNs"]),
  show: z.array(z.enum(["bins", "timeline", "addresses"])).default([]),
  claims: z.array(claimSchema).default([]),
  references: z.array(referenceSchema).optional(),
});

export type Experiment = z.output<typeof experimentSchema>;
export type Program = Experiment["programs"][number];
export type Options = z.output<typeof optionsSchema>;
export type Claim = z.output<typeof claimSchema>;
export type Reference = z.output<typeof referenceSchema>;
export type Selector = z.output<typeof selectorSchema>;

export function programName(program: Program): string {
  return program.name ?? program.program;
}

export function seedsOf({ seeds }: Experiment): number[] {
  return typeof seeds === "number" ? Array.from({ length: seeds }, (_, seed) => seed) : seeds;
}
