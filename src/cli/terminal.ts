// gcemu's own messages. They go to standard error or to --log-file, since the guest owns standard output.
import { writeSync } from "node:fs";
import { isatty } from "node:tty";

const STDERR = 2;
const CLEAR_LINE = "\r\x1b[K";
const COLOURS = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

export let isTerminal = isatty(STDERR) && process.env.TERM !== "dumb";
let destinations = [STDERR];
let statusShown = false;

/** Sends all later messages to an open file instead. */
export function redirect(file: number): void {
  destinations = [file];
  isTerminal = false;
}

export function copyToStandardError(): void {
  destinations = [...new Set([...destinations, STDERR])];
}

/** Colours text, on a terminal only. */
export function paint(colour: keyof typeof COLOURS, text: string): string {
  return isTerminal && !process.env.NO_COLOR ? `\x1b[${COLOURS[colour]}m${text}\x1b[0m` : text;
}

/** Synchronous, to stay in order with the guest's writes. Errors have nowhere to go, and are ignored. */
function writeTo(file: number, text: string): void {
  let bytes = Buffer.from(text);
  while (bytes.length > 0) {
    try {
      bytes = bytes.subarray(writeSync(file, bytes));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") return;
    }
  }
}

function write(text: string): void {
  for (const file of destinations) writeTo(file, text);
}

/** Shows a line that the next output replaces, on a terminal only. */
export function showStatus(text: string): void {
  if (!isTerminal) return;
  write(CLEAR_LINE + paint("dim", text.slice(0, (process.stderr.columns || 80) - 1)));
  statusShown = true;
}

export function clearStatus(): void {
  if (statusShown) write(CLEAR_LINE);
  statusShown = false;
}

/** Prints lines as they are. Pass a guest's text through `printable` first. */
export function print(text: string): void {
  clearStatus();
  write(`${text}\n`);
}

export function say(message: string): void {
  print(`${paint("bold", "gcemu:")} ${message}`);
}

export function warn(message: string): void {
  say(`${paint("yellow", "warning:")} ${message}`);
}
