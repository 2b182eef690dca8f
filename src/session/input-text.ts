// The one place where a user's file becomes text.
import { createReadStream } from "node:fs";
import { StringDecoder } from "node:string_decoder";
import { GcemuError } from "../../emu/failure.ts";
import { fileFailure } from "./file-failure.ts";

export type Text = AsyncIterable<string>;

export const NOT_UNICODE = "the text is not in UTF-8 or UTF-16; save it as UTF-8";

const LONGEST_LINE = 65_536;
const ENOUGH_TO_RECOGNISE = 64;

const NOT_TEXT: [signature: string, problem: string][] = [
  ["1f8b", "is compressed; unpack it, or pass <(zcat FILE)"],
  ["504b0304", "is a workbook or an archive; save it as CSV"],
  ["7f454c46", "is an executable, not a text file"],
  ["fffe0000", "is in UTF-32; save it as UTF-8"],
  ["0000feff", "is in UTF-32; save it as UTF-8"],
];

function decoderFor(file: string, start: Buffer): (bytes: Buffer) => string {
  const signature = start.toString("hex", 0, 4);
  const refusal = NOT_TEXT.find(([known]) => signature.startsWith(known));
  if (refusal) throw new GcemuError(`${file} ${refusal[1]}.`);

  // Without a byte-order mark, UTF-16 is recognised by the zero byte in each ASCII character.
  const littleEndian = /^(fffe|(?!00)..00)/.test(signature);
  if (littleEndian || /^(feff|00(?!00))/.test(signature)) {
    const utf16 = new TextDecoder(littleEndian ? "utf-16le" : "utf-16be");
    return (bytes) => utf16.decode(bytes, { stream: true });
  }
  const utf8 = new StringDecoder("utf8");
  return (bytes) => utf8.write(bytes);
}

/** A file's text in pieces, with every kind of line end as "\n". It is read once, so it may be a pipe. */
export async function* readText(file: string): AsyncGenerator<string> {
  let decode: ((bytes: Buffer) => string) | undefined;
  let start = Buffer.alloc(0);
  let afterReturn = false;
  const tidy = (text: string): string => {
    const rest = afterReturn && text.startsWith("\n") ? text.slice(1) : text;
    if (text) afterReturn = text.endsWith("\r");
    return rest.replace(/\r+\n|\r/g, "\n");
  };
  const begin = (): string => {
    decode = decoderFor(file, start);
    return tidy(decode(start).replace(/^\ufeff+/, ""));
  };

  try {
    for await (const bytes of createReadStream(file)) {
      if (decode) {
        yield tidy(decode(bytes));
      } else {
        start = Buffer.concat([start, bytes]);
        if (start.length >= ENOUGH_TO_RECOGNISE) yield begin();
      }
    }
    if (!decode) yield begin();
  } catch (error) {
    throw fileFailure("read", file, error);
  }
}

/** Looks at the first piece of a text without using it up. */
export async function peekStart(pieces: AsyncGenerator<string>): Promise<{ start: string; text: Text }> {
  const start: string = (await pieces.next()).value ?? "";
  async function* whole(): AsyncGenerator<string> {
    try {
      yield start;
      yield* pieces;
    } finally {
      await pieces.return(undefined);
    }
  }
  return { start, text: whole() };
}

export async function readWhole(file: string, text: Text, mostMiB: number): Promise<string> {
  let whole = "";
  for await (const piece of text) {
    whole += piece;
    if (whole.length > mostMiB * 2 ** 20) throw tooLarge(file, mostMiB);
  }
  return whole;
}

export function tooLarge(file: string, mostMiB: number): GcemuError {
  return new GcemuError(`${file} is over the limit of ${mostMiB} MiB for a file of its kind.`);
}

/** `ended` is false for a last line that has no line end, and so may be incomplete. */
export async function forEachLine(
  file: string,
  text: Text,
  visit: (line: string, number: number, ended: boolean) => void,
  longest = LONGEST_LINE,
): Promise<void> {
  let number = 0;
  let rest = "";
  for await (const piece of text) {
    const lines = piece.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop() as string;
    for (const line of lines) visit(line, ++number, true);
    if (rest.length > longest) {
      throw new GcemuError(`${file}:${number + 1}: the line is over the limit of ${longest} characters.`);
    }
  }
  if (rest) visit(rest, number + 1, false);
}
