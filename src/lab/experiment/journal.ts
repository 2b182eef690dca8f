// A line is appended to the journal as each run ends, so an interruption loses only the runs in progress. A
// plan line is appended whenever the plan changes, and the last one applies. Runs are stored by key, so a
// later plan can reuse them.
import { appendFileSync, existsSync, readFileSync, truncateSync } from "node:fs";
import { z } from "zod";
import { GcemuError } from "../../../emu/failure.ts";
import { fileFailure } from "../../session/file-failure.ts";
import { forEachLine, NOT_UNICODE, readText, type Text } from "../../session/input-text.ts";
import type { Folder } from "../folder.ts";
import { RESULTS_FORMAT, type Results, type RunRecord, resultsSchema, runRecordSchema } from "../results.ts";
import type { Shard } from "./plan.ts";

export const JOURNAL_NAME = /^journal(-\d+-of-\d+)?\.jsonl$/;
export const JOURNAL_BEGINNING = /^\{[^{\n]*"kind": ?"gcemu journal"/;
const LONGEST_LINE = 2 ** 26;

const planLine = z.object({
  kind: z.literal("gcemu journal"),
  format: z.literal(RESULTS_FORMAT),
  shard: z.object({ index: z.int(), count: z.int() }).optional(),
  plan: resultsSchema,
});

const runLine = z.object({
  key: z.string(),
  hostMs: z.number(),
  /** The failure was the host's and not the guest's, so the run is repeated when the experiment resumes. */
  retry: z.boolean().optional(),
  outcome: runRecordSchema,
});

export type JournalEntry = z.infer<typeof runLine>;

export interface JournalContents {
  plan?: Results;
  shard?: Shard;
  entries: Map<string, JournalEntry>;
}

export function recordsOf(entries: Map<string, JournalEntry>): Map<string, RunRecord> {
  return new Map([...entries].map(([key, { outcome }]) => [key, outcome]));
}

export async function readJournal(
  file: string,
  text: Text,
  warn: (message: string) => void,
): Promise<JournalContents> {
  const contents: JournalContents = { entries: new Map() };
  const visit = (line: string, number: number, ended: boolean): void => {
    if (line.trim() === "") return;
    if (ended && line.includes("\ufffd")) throw new GcemuError(`${file}:${number}: ${NOT_UNICODE}.`);
    let value: { kind?: unknown; format?: unknown } | undefined;
    try {
      value = JSON.parse(line);
      if (value?.kind) {
        const { plan, shard } = planLine.parse(value);
        Object.assign(contents, { plan, shard });
      } else {
        const entry = runLine.parse(value);
        contents.entries.set(entry.key, entry);
      }
    } catch {
      if (Number(value?.format) > RESULTS_FORMAT) {
        throw new GcemuError(
          `${file}:${number}: format ${value?.format} is newer than this gcemu; upgrade it.`,
        );
      }
      warn(
        `${file}:${number}: ${ended ? "the line is damaged" : "the last line is cut short"}, and is skipped.`,
      );
    }
  };
  await forEachLine(file, text, visit, LONGEST_LINE);
  return contents;
}

export class Journal {
  private constructor(
    readonly path: string,
    readonly entries: Map<string, JournalEntry>,
  ) {}

  static async open(
    folder: Folder,
    plan: Results,
    shard: Shard | undefined,
    warn: (message: string) => void,
  ): Promise<Journal> {
    const name = shard ? `journal-${shard.index}-of-${shard.count}.jsonl` : "journal.jsonl";
    const path = folder.writablePath(name, JOURNAL_BEGINNING);
    if (existsSync(path) && dropUnendedLine(path))
      warn(`${path}: the last line is cut short, and is dropped.`);
    const earlier = existsSync(path) ? await readJournal(path, readText(path), warn) : undefined;
    const journal = new Journal(path, earlier?.entries ?? new Map());
    if (JSON.stringify(earlier?.plan) !== JSON.stringify(plan)) {
      journal.append({ kind: "gcemu journal", format: RESULTS_FORMAT, shard, plan });
    }
    return journal;
  }

  record(entry: JournalEntry): void {
    this.append(entry);
    this.entries.set(entry.key, entry);
  }

  private append(line: JournalEntry | z.infer<typeof planLine>): void {
    try {
      appendFileSync(this.path, `${JSON.stringify(line)}\n`);
    } catch (error) {
      throw fileFailure("write", this.path, error);
    }
  }
}

/** Drops an incomplete last line, to which the next would be joined. Returns whether there was one. */
function dropUnendedLine(path: string): boolean {
  const bytes = readFileSync(path);
  const end = bytes.lastIndexOf("\n") + 1;
  if (end < bytes.length) truncateSync(path, end);
  return end < bytes.length;
}
