// An experiment's data, as it is stored. It holds no host time, so it is the same on every machine.
import { z } from "zod";
import { binSchema } from "./bins.ts";
import { type Experiment, experimentSchema, programName } from "./experiment/format.ts";
import { timelineSchema } from "./timeline.ts";

export const RESULTS_FORMAT = 1;

const rangeSchema = z.object({ start: z.number(), end: z.number(), name: z.string() });

/** The address space at one collection. */
const addressesSchema = z.object({
  collection: z.number(),
  mappings: z.array(rangeSchema),
  heap: z.array(rangeSchema),
  /** How many scanned words have their value in each equal slice of the 4 GiB: real pointers to the heap. */
  pointers: z.array(z.number()),
  /** The same for all the rest but zeros. */
  otherWords: z.array(z.number()),
  /** The same counts for each MiB around the heap, from `start` on. Absent if the heap is wide already. */
  closeUp: z
    .object({ start: z.number(), pointers: z.array(z.number()), otherWords: z.array(z.number()) })
    .optional(),
});

/** What is stored of one run: its status and its measurements. */
export const runRecordSchema = z.object({
  status: z.enum(["ok", "failed", "missing"]),
  problem: z.string().optional(),
  warnings: z.array(z.string()).optional(),
  measures: z.record(z.string(), z.number()),
  bins: z.array(binSchema).optional(),
  timeline: timelineSchema.optional(),
  addresses: addressesSchema.optional(),
});

const cellShape = { program: z.string(), levels: z.record(z.string(), z.string()) };

const runSchema = z.object({
  number: z.int(),
  /** A digest of everything that determines the run's result. */
  key: z.string(),
  ...cellShape,
  seed: z.number(),
  costScale: z.number(),
  command: z.string(),
  ...runRecordSchema.shape,
});

/** Rejects a run whose program or level was edited by hand: its claims would silently ignore it. */
function checkNames(
  { experiment, runs }: { experiment: Experiment; runs: Run[] },
  context: z.RefinementCtx,
): void {
  const programs = new Set(experiment.programs.map(programName));
  const stray = runs.findIndex(
    ({ program, levels }) =>
      !programs.has(program) ||
      Object.entries(experiment.factors).some(([factor, known]) => !Object.hasOwn(known, levels[factor])),
  );
  if (stray < 0) return;
  context.addIssue({
    code: "custom",
    path: ["runs", stray],
    message: "has a program or level that its experiment lacks",
  });
}

export const resultsSchema = z
  .object({
    kind: z.literal("gcemu experiment"),
    format: z.literal(RESULTS_FORMAT),
    version: z.string(),
    quick: z.boolean(),
    experiment: experimentSchema.required({ name: true }),
    runs: z.array(runSchema).min(1),
  })
  .superRefine(checkNames);

const summaryRowSchema = z.object({
  ...cellShape,
  /** A statistics file does not say whether its clock was a model's or a host's. */
  unknownClock: z.boolean().optional(),
  ...runRecordSchema.shape,
});

/** What `gcemu report` made of statistics files and JSON results. Each row's `program` is a file's name. */
export const summarySchema = z.object({
  kind: z.literal("gcemu summary"),
  format: z.literal(RESULTS_FORMAT),
  runs: z.array(summaryRowSchema).min(1),
});

export type Range = z.infer<typeof rangeSchema>;
export type Addresses = z.infer<typeof addressesSchema>;
export type RunRecord = z.infer<typeof runRecordSchema>;
export type Run = z.infer<typeof runSchema>;
export type Results = z.infer<typeof resultsSchema>;
export type Summary = z.infer<typeof summarySchema>;
/** A run of either kind of data. */
export type Row = Summary["runs"][number] & Partial<Run>;

export const MISSING: RunRecord = { status: "missing", measures: {} };

/** Fills in the runs that have a record. Parsing gives the keys a fixed order, wherever they came from. */
export function withRecords(results: Results, records: Map<string, RunRecord>): Results {
  const runs = results.runs.map((run) => ({ ...run, ...records.get(run.key) }));
  return resultsSchema.parse({ ...results, runs });
}
