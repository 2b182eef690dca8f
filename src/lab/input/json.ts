// Reads JSON with comments and trailing commas. Errors name the line and the key.
import {
  findNodeAtLocation,
  getNodeValue,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from "jsonc-parser";
import type { z } from "zod";
import { GcemuError } from "../../../emu/failure.ts";
import { NOT_UNICODE } from "../../session/input-text.ts";

/** Above this size only strict JSON is read, since a syntax tree would take gigabytes. */
const LARGEST_WITH_POSITIONS = 2 ** 22;

const TYPE_NAMES: Record<string, string> = {
  string: "text in quotes",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
  array: "a list",
  object: "an object",
  record: "an object",
};

function keyPath(path: PropertyKey[]): string {
  const steps = path.map((step) => (typeof step === "number" ? `[${step}]` : `.${String(step)}`));
  return steps.join("").replace(/^\./, "") || "the document";
}

function explain(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined) return "is missing";
  const given = JSON.stringify(issue.input).slice(0, 40);
  switch (issue.code) {
    case "invalid_type":
      return `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}, not ${given}`;
    case "invalid_value":
      return `must be one of ${issue.values.map((value) => JSON.stringify(value)).join(", ")}, not ${given}`;
    case "too_small":
      if (issue.origin === "array" || issue.origin === "string") return "must not be empty";
      return `must be ${issue.inclusive ? "at least" : "more than"} ${issue.minimum}, not ${given}`;
    case "too_big":
      return `is over the limit of ${issue.maximum}`;
    case "unrecognized_keys": {
      const known = Object.keys((issue.inst as z.ZodObject).shape).join(", ");
      return `is not a known key; the keys here are ${known}`;
    }
  }
}

export class JsonFile {
  readonly value: unknown;
  private tree: Node | undefined;

  constructor(
    readonly file: string,
    private readonly text: string,
  ) {
    if (text.trim() === "") throw new GcemuError(`${file} is empty.`);
    try {
      this.value = text.length > LARGEST_WITH_POSITIONS ? JSON.parse(text) : this.parseLeniently();
    } catch (error) {
      if (error instanceof RangeError) throw new GcemuError(`${file} is nested too deeply.`);
      throw error instanceof SyntaxError ? new GcemuError(`${file}: ${error.message}.`) : error;
    }
  }

  /** JSON has no way to declare a code page, and a guess would change names and paths. */
  requireUnicode(): void {
    const undecoded = this.text.indexOf("\ufffd");
    if (undecoded >= 0) throw this.failure(undecoded, NOT_UNICODE);
  }

  has(key: string): boolean {
    return typeof this.value === "object" && this.value !== null && key in this.value;
  }

  /** The value, if it has the schema's shape and a format that this version reads. */
  read<Schema extends z.ZodType>(schema: Schema, newestFormat: number): z.output<Schema> {
    const { format } = Object(this.value);
    if (typeof format === "number" && format > newestFormat) {
      throw this.errorAt(
        ["format"],
        `is ${format}, and this gcemu reads up to ${newestFormat}; upgrade gcemu`,
      );
    }
    const parsed = schema.safeParse(this.value, { error: explain });
    if (parsed.success) return parsed.data;
    // A misspelt key shows up both as unknown and as missing. Report it as unknown, which is more useful.
    const { issues } = parsed.error;
    const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0];
    const path = issue.code === "unrecognized_keys" ? [...issue.path, issue.keys[0]] : issue.path;
    throw this.errorAt(path, issue.message);
  }

  /** The first key of an object as it is written. JavaScript moves those that are whole numbers to the front. */
  firstKey(path: string[]): string | undefined {
    return this.tree && findNodeAtLocation(this.tree, path)?.children?.[0]?.children?.[0].value;
  }

  errorAt(path: PropertyKey[], problem: string): GcemuError {
    const message = `${keyPath(path)} ${problem}`;
    for (let depth = path.length; this.tree && depth >= 0; depth--) {
      const node = findNodeAtLocation(this.tree, path.slice(0, depth) as (string | number)[]);
      if (node) return this.failure(node.offset, message);
    }
    return new GcemuError(`${this.file}: ${message}.`);
  }

  private parseLeniently(): unknown {
    const errors: ParseError[] = [];
    this.tree = parseTree(this.text, errors, { allowTrailingComma: true });
    if (errors.length > 0 || !this.tree) {
      const { error, offset, length } = errors[0];
      const words = printParseErrorCode(error).replace(/\B[A-Z]/g, " $&");
      const found = this.text.slice(offset, offset + Math.min(length, 20));
      throw this.failure(offset, `not JSON: ${words.toLowerCase()} at ${found || "the end of the file"}`);
    }
    this.refuseRepeatedKeys(this.tree);
    return getNodeValue(this.tree);
  }

  private refuseRepeatedKeys(node: Node): void {
    const seen = new Set<string>();
    for (const child of node.children ?? []) {
      const key = child.type === "property" ? child.children?.[0].value : undefined;
      if (seen.has(key)) throw this.failure(child.offset, `the key "${key}" is given twice`);
      if (key !== undefined) seen.add(key);
      this.refuseRepeatedKeys(child);
    }
  }

  private failure(offset: number, problem: string): GcemuError {
    return new GcemuError(`${this.file}:${this.text.slice(0, offset).split("\n").length}: ${problem}.`);
  }
}
