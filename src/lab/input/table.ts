// Streams a table of numbers, as a program wrote it or as a spreadsheet saved it again.
import { parse } from "csv-parse/sync";
import { GcemuError } from "../../../emu/failure.ts";
import { forEachLine, type Text } from "../../session/input-text.ts";
import { counted } from "../../session/quantities.ts";
import { BadValue, NumberReader } from "./numbers.ts";

const DELIMITERS = [",", ";", "\t", "|"];
const MAX_LINES_ABOVE_HEADER = 100;
const EMPTY_ROW = /^[\s,;|"\0]*$/;

/** One kind of table, known by its columns. */
export interface TableKind {
  columns: readonly string[];
  /** Must read every field that it needs before it stores anything, since a bad field abandons the row. */
  read(row: TableRow): void;
}

/** The current row. Columns are numbered as in `TableKind.columns`, whatever their order in the file. */
export class TableRow {
  fields: string[] = [];
  /** False when the file ends in this row, without a line end. */
  ended = true;
  private readonly numbers = new NumberReader();

  constructor(
    private readonly names: readonly string[],
    private readonly places: number[],
  ) {}

  decimal(column: number): number {
    try {
      return this.numbers.decimal(this.fields[this.places[column]]);
    } catch (error) {
      throw this.bad(column, (error as BadValue).message);
    }
  }

  integer(column: number): number {
    try {
      return this.numbers.integer(this.fields[this.places[column]]);
    } catch (error) {
      throw this.bad(column, (error as BadValue).message);
    }
  }

  bad(column: number, problem: string): BadValue {
    const value = this.fields[this.places[column]].trim().slice(0, 40);
    return new BadValue(`${this.names[column]} ${value ? `"${value}" ${problem}` : "is empty"}`);
  }
}

interface Header<Kind> {
  kind: Kind;
  delimiter: string;
  width: number;
  /** The original's header has unquoted commas in "(first word, hexa)", and so more fields than its rows. */
  surplus: number;
  row: TableRow;
}

function split(line: string, delimiter: string): string[] {
  // csv-parse takes ten times as long, and a line without quotes has no need of it.
  if (!line.includes('"')) return line.split(delimiter);
  try {
    return parse(line, { delimiter, relax_quotes: true, trim: delimiter !== "\t" })[0];
  } catch {
    throw new BadValue("a quotation mark is not closed");
  }
}

function simplify(name: string): string {
  return name.toLowerCase().replace(/[^a-z0-9]/g, "");
}

function columnNames(line: string, delimiter: string): string[] {
  const names = split(line, delimiter).map(simplify);
  while (names.at(-1) === "") names.pop();
  return names;
}

function recognise<Kind extends TableKind>(line: string, kinds: Kind[]): Header<Kind> | undefined {
  if (!/timestamp/i.test(line) || line.split('"').length % 2 === 0) return undefined;
  for (const delimiter of DELIMITERS.filter((candidate) => line.includes(candidate))) {
    const names = columnNames(line, delimiter);
    for (const kind of kinds) {
      const places = kind.columns.map((name) => names.indexOf(simplify(name)));
      const absent = kind.columns.filter((_, column) => places[column] < 0);
      if (absent.length >= kind.columns.length / 2) continue;
      if (absent.length > 0) throw new BadValue(`the header has no column "${absent[0]}"`);
      const twice = kind.columns.find((name, column) => names.lastIndexOf(simplify(name)) > places[column]);
      if (twice) throw new BadValue(`the header has two columns "${twice}"`);
      const surplus = names.filter((name) => name === "hexa").length;
      return {
        kind,
        delimiter,
        width: names.length - surplus,
        surplus,
        row: new TableRow(kind.columns, places),
      };
    }
  }
  return undefined;
}

/**
 * Whether a spreadsheet has padded the row to the header's length. Unquoted decimal commas also add fields,
 * but not empty ones.
 */
function isPadded(fields: string[], width: number, surplus: number): boolean {
  return fields.length === width + surplus && fields.filter((field) => field === "").length >= surplus;
}

function readRow(
  { kind, delimiter, width, surplus, row }: Header<TableKind>,
  line: string,
  ended: boolean,
): void {
  const fields = split(line, delimiter);
  while (fields.length > width && fields[fields.length - 1].trim() === "") fields.pop();
  if (fields.length !== width && !isPadded(fields, width, surplus)) {
    throw new BadValue(`the row has ${counted(fields.length, "field")}, and the header has ${width}`);
  }
  row.fields = fields;
  row.ended = ended;
  kind.read(row);
}

/** Feeds the rows to the kind that the header names, and returns that kind. */
export async function readTable<Kind extends TableKind>(
  file: string,
  text: Text,
  kinds: Kind[],
  warn: (message: string) => void,
): Promise<Kind> {
  const noHeader = new GcemuError(
    `${file} is neither a statistics file nor JSON: no header such as "Timestamp,Time,Pointer,…" was found.`,
  );
  let header: Header<Kind> | undefined;
  let rows = 0;
  await forEachLine(file, text, (line, number, ended) => {
    try {
      if (!header) {
        if (number > MAX_LINES_ABOVE_HEADER) throw noHeader;
        header = recognise(line, kinds);
      } else if (!EMPTY_ROW.test(line)) {
        readRow(header, line, ended);
        rows++;
      }
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      if (!ended && header) return warn(`${file}:${number}: the last line is cut short, and is skipped.`);
      const again = header && /^\W*timestamp/i.test(line);
      const cause = again
        ? "a second header; give each run's statistics in a file of its own"
        : error.message;
      throw new GcemuError(`${file}:${number}: ${cause}.`);
    }
  });
  if (!header) throw noHeader;
  if (rows === 0) warn(`${file} has a header, but no rows.`);
  return header.kind;
}
