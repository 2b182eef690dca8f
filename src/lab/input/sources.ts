// Reads the files given to `gcemu report`, and recognises each kind by its contents.
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { GcemuError } from "../../../emu/failure.ts";
import { fileFailure } from "../../session/file-failure.ts";
import { peekStart, readText, readWhole, tooLarge } from "../../session/input-text.ts";
import { RESULT_FORMAT as RUN_RESULT_FORMAT } from "../../session/result.ts";
import { JOURNAL_BEGINNING, JOURNAL_NAME, readJournal, recordsOf } from "../experiment/journal.ts";
import type { ExperimentPart } from "../merge.ts";
import { RESULTS_FORMAT, type Row, resultsSchema, summarySchema, withRecords } from "../results.ts";
import { recordOf, runResultSchema } from "../run-result.ts";
import { JsonFile } from "./json.ts";
import { readStatistics } from "./statistics.ts";

const MAX_JSON_MIB = 256;
const JSON_BEGINNING = /^\s*(\{|\[\s*[{\]]|\/\/|\/\*)/;

/** The document that --json wrote. Only its figures have been validated. */
export interface StoredResult {
  file: string;
  result: object;
}

export interface Sources {
  /** From experiments' journals and data files. */
  parts: ExperimentPart[];
  /** From statistics files and the results of single runs. */
  rows: Row[];
  results: StoredResult[];
}

function filesOf(path: string): string[] {
  try {
    if (!statSync(path).isDirectory()) return [path];
    const journals = readdirSync(path).filter((name) => JOURNAL_NAME.test(name));
    if (journals.length > 0) return journals.sort().map((name) => join(path, name));
  } catch (error) {
    throw fileFailure("read", path, error);
  }
  if (existsSync(join(path, "data.json"))) return [join(path, "data.json")];
  throw new GcemuError(`${path} is a folder with no experiment in it; name the files to report on.`);
}

function readJson(json: JsonFile, { parts, rows, results }: Sources): void {
  const { file } = json;
  const { kind } = Object(json.value);
  if (kind) json.requireUnicode();
  if (kind === "gcemu experiment") {
    parts.push({ file, results: json.read(resultsSchema, RESULTS_FORMAT) });
  } else if (kind === "gcemu summary") {
    rows.push(...json.read(summarySchema, RESULTS_FORMAT).runs);
  } else if (json.has("programs")) {
    throw new GcemuError(`${file} describes an experiment; run it with \`gcemu experiment\`.`);
  } else if (json.has("format")) {
    rows.push({ program: file, levels: {}, ...recordOf(json.read(runResultSchema, RUN_RESULT_FORMAT)) });
    results.push({ file, result: Object(json.value) });
  } else {
    throw new GcemuError(`${file} is JSON, but not a result of gcemu: it has no "format".`);
  }
}

export async function readSources(paths: string[], warn: (message: string) => void): Promise<Sources> {
  const sources: Sources = { parts: [], rows: [], results: [] };
  for (const file of new Set(paths.flatMap(filesOf))) {
    const { start, text } = await peekStart(readText(file));
    if (start === "") throw new GcemuError(`${file} is empty.`);
    if (JOURNAL_BEGINNING.test(start)) {
      const { plan, shard, entries } = await readJournal(file, text, warn);
      if (!plan) throw new GcemuError(`${file} has lost its plan; run the experiment again to mend it.`);
      sources.parts.push({ file, shard, results: withRecords(plan, recordsOf(entries)) });
    } else if (JSON_BEGINNING.test(start)) {
      if (statSync(file).size > MAX_JSON_MIB * 2 ** 20) throw tooLarge(file, MAX_JSON_MIB);
      readJson(new JsonFile(file, await readWhole(file, text, MAX_JSON_MIB)), sources);
    } else {
      sources.rows.push(...(await readStatistics(file, text, warn)));
    }
  }
  return sources;
}
