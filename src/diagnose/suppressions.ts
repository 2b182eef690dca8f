// Suppression files, in the sanitizers' format: lines of KIND:PATTERN.
import { GcemuError } from "../../emu/failure.ts";
import { forEachLine, NOT_UNICODE, readText } from "../session/input-text.ts";
import type { StackFrame } from "./describe/stacks.ts";

const MAX_LINES = 100_000;
/** gcc's name for a lambda, such as `{lambda()#1}`, starts no comment. */
const COMMENT = /#(?!\d+\}).*/;
const QUOTED_CHARACTERS = 60;

/** The kinds that each command finds. One file may serve both. */
const KINDS = {
  check: [
    ...["use-after-sweep", "use-after-free", "double-free", "overflow", "ignored-free"],
    ...["allocation-in-finalizer", "finalized-resource", "stop-blocked", "bad-stack-bounds"],
  ],
  leaks: ["false-pointer"],
};
const ANY_KIND = "*";

export type DiagnosisName = keyof typeof KINDS;

export interface Suppression {
  kind: string;
  pattern: string;
  file: string;
  line: number;
}

/** A line of a suppression file, and how often it applied. */
export interface SuppressionCount extends Suppression {
  count: number;
}

function parseLine(text: string, file: string, line: number): Suppression | undefined {
  const content = text.replace(COMMENT, "").trim();
  if (content === "") return undefined;
  const refuse = (problem: string): never => {
    throw new GcemuError(`${file}:${line}: ${problem}.`);
  };
  if (/[\0\ufffd]/.test(content)) refuse(NOT_UNICODE);
  const [, word = "", pattern = ""] = /^([^:]*?)\s*:\s*(.*)$/s.exec(content) ?? [];
  if (word === "" || pattern === "") {
    refuse(`write KIND:PATTERN, such as overflow:libfoo*, not "${content.slice(0, QUOTED_CHARACTERS)}"`);
  }
  const kind = word.toLowerCase();
  const kinds = [...Object.values(KINDS).flat(), ANY_KIND];
  if (!kinds.includes(kind)) {
    refuse(`there is no kind "${word.slice(0, QUOTED_CHARACTERS)}". Use ${kinds.join(", ")}`);
  }
  return { kind, pattern, file, line };
}

/** The lines that apply to one command. A line that repeats an earlier one is left out. */
export async function readSuppressions(files: string[], command: DiagnosisName): Promise<Suppression[]> {
  const found = new Map<string, Suppression>();
  for (const file of files) {
    await forEachLine(file, readText(file), (text, line) => {
      if (line > MAX_LINES) throw new GcemuError(`${file} is over the limit of ${MAX_LINES} lines.`);
      const suppression = parseLine(text, file, line);
      const key = `${suppression?.kind}:${suppression?.pattern}`;
      if (suppression && !found.has(key)) found.set(key, suppression);
    });
  }
  return [...found.values()].filter(({ kind }) => kind === ANY_KIND || KINDS[command].includes(kind));
}

/** A pattern matches any part of a name, unless `^` or `$` anchors it. `*` stands for any text. */
export function matches(pattern: string, name: string): boolean {
  const start = pattern.startsWith("^") ? pattern.slice(1) : `*${pattern}`;
  const [first, ...parts] = (start.endsWith("$") ? start.slice(0, -1) : `${start}*`).split("*");
  const last = parts.pop();
  if (last === undefined) return name === first;
  if (!name.startsWith(first)) return false;
  let at = first.length;
  for (const part of parts) {
    at = name.indexOf(part, at);
    if (at < 0) return false;
    at += part.length;
  }
  return name.length - last.length >= at && name.endsWith(last);
}

/** The suppressions of one run. */
export class Suppressions {
  readonly counts: SuppressionCount[];

  constructor(suppressions: readonly Suppression[] = []) {
    this.counts = suppressions.map((suppression) => ({ ...suppression, count: 0 }));
  }

  /** The first line that matches a frame's function, file or module, or one of the other names. */
  find(
    kind: string,
    frames: readonly StackFrame[],
    others: readonly (string | undefined)[] = [],
  ): SuppressionCount | undefined {
    const names = [...frames.flatMap((frame) => [frame.function, frame.file, frame.module]), ...others];
    return this.counts.find(
      (line) =>
        (line.kind === kind || line.kind === ANY_KIND) &&
        names.some((name) => name !== undefined && matches(line.pattern, name)),
    );
  }
}
