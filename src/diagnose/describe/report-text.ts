// Text that the reports of check and leaks share. All that these functions return is safe for a terminal.

import { existsSync } from "node:fs";
import { posix } from "node:path";
import { formatLocation } from "../../../emu/debug/location.ts";
import { FIRST_PID } from "../../../emu/linux/kernel/kernel.ts";
import { hex, printable } from "../../../emu/text.ts";
import type { RuntimeName } from "../../runtime/rules.ts";
import { rulesOf } from "../../runtime/runtimes.ts";
import type { Paint } from "../../session/messages.ts";
import { formatCount } from "../../session/quantities.ts";
import type { ProcessName } from "../replay/subject.ts";
import type { Block } from "./blocks.ts";
import { ownFrameIndex } from "./own-frames.ts";
import type { Place } from "./places.ts";
import { HOST_CALL, type Site, type StackFrame } from "./stacks.ts";

/** A path with more components than this is shortened, unless the file exists here. */
const LONGEST_PATH = 5;
/** A template's name can fill a screen. JSON has all of it. */
const LONGEST_NAME = 120;
/** When library frames are left out, so many of the innermost stay. */
const INNERMOST_FRAMES = 3;

export type { Paint };

export function processText({ pid, program }: ProcessName): string {
  return `process ${pid} (${printable(posix.basename(program))})`;
}

export function threadText(id: number): string {
  return id === FIRST_PID ? "the main thread" : `thread ${id}`;
}

/**
 * A path in the working directory becomes relative. Of one on a library's build machine, only the end is
 * kept.
 */
function shortPath(file: string): string {
  if (!posix.isAbsolute(file)) return file;
  const relative = posix.relative(process.cwd(), file);
  if (!relative.startsWith("../")) return relative;
  const parts = file.split("/");
  return parts.length > LONGEST_PATH && !existsSync(file) ? `.../${parts.slice(-2).join("/")}` : file;
}

export function frameText(frame: StackFrame): string {
  if (frame.function === HOST_CALL) return "(the collector)";
  const { function: name = "" } = frame;
  const half = LONGEST_NAME / 2;
  const short = name.length > LONGEST_NAME ? `${name.slice(0, half)}...${name.slice(-half)}` : frame.function;
  return formatLocation({ ...frame, function: short, file: frame.file && shortPath(frame.file) });
}

function frameLines(stack: StackFrame[], paint: Paint, first: number, end: number): string[] {
  return stack
    .slice(first, end)
    .flatMap((frame, index) => [
      `${paint("dim", `#${first + index}`)} ${frameText(frame)}`,
      ...indented(sourceLines(frame.source, paint), 3),
    ]);
}

export function sourceLines(source: string | undefined, paint: Paint): string[] {
  return source === undefined ? [] : [`${paint("dim", "|")} ${paint("cyan", printable(source))}`];
}

/** Where `most` frames must start to show the program's own code, and the library function that it called. */
function firstShown({ stack }: Site, most: number): number {
  return Math.max(0, Math.min(ownFrameIndex(stack) - 1, stack.length - most));
}

/** Up to `most` frames, without indentation. A stack that is too long drops its inner library frames first. */
export function briefStackLines(site: Site, paint: Paint, most: number): string[] {
  const first = firstShown(site, most);
  const more = site.stack.length - first - most;
  const lines = frameLines(site.stack, paint, first, first + most);
  return more > 0 ? [...lines, paint("dim", `and ${more} more`)] : lines;
}

/** As `briefStackLines`, but the innermost frames are always shown. */
export function stackLines(site: Site, paint: Paint, most: number): string[] {
  const first = firstShown(site, most);
  const gap = first > INNERMOST_FRAMES ? [paint("dim", `${first - INNERMOST_FRAMES} more in libraries`)] : [];
  const innermost = frameLines(site.stack, paint, 0, Math.min(first, INNERMOST_FRAMES));
  return [...innermost, ...gap, ...briefStackLines(site, paint, most)];
}

export function indented(lines: string[], columns = 4): string[] {
  return lines.map((line) => line && " ".repeat(columns) + line);
}

/** "24-byte NO_SCAN block at 0x40001230 (app.Token)". Of the attributes, it names those that affect marking. */
export function blockText({ address, size, attributes, type }: Block, runtime?: RuntimeName | null): string {
  const words = attributes
    .filter((name) => name === "NO_SCAN" || name === "NO_INTERIOR")
    .map((name) => (runtime && name === "NO_SCAN" ? rulesOf(runtime).advice.noScanName : name));
  const block = [`${formatCount(size)}-byte`, ...words, "block"].join(" ");
  return printable(`${block} at ${hex(address)}${type ? ` (${type})` : ""}`);
}

/** "a 24-byte block", "an 8-byte block". */
export function withArticle(text: string): string {
  return `${/^(8|1[18](,\d{3})*-)/.test(text) ? "an" : "a"} ${text}`;
}

/** "cache.slots[3], in static data (cache.c:12)", or "offset 8 of a 24-byte block at 0x40001230". */
export function placeText(place: Place, runtime?: RuntimeName | null): string {
  const { path, declared, savedRegister } = place;
  const name = path ?? (savedRegister && `the saved ${savedRegister}`);
  const where = locationText(place, runtime);
  const source = declared && !place.frame ? ` (${shortPath(declared.file)}:${declared.line})` : "";
  const preposition = place.block && !place.frame ? "at" : "in";
  return printable(name === undefined ? where : `${name}, ${preposition} ${where}${source}`);
}

function locationText(place: Place, runtime?: RuntimeName | null): string {
  const { region, address = 0, thread = FIRST_PID, frame, block, module, path } = place;
  const word = path === undefined && !place.savedRegister ? `${hex(address)}, in ` : "";
  if (region === "register") {
    return `${place.register} of ${threadText(thread)}${frame ? `, at ${frameText(frame)}` : ""}`;
  }
  if (frame) return `${word}the frame of ${frameText(frame)} on ${threadText(thread)}`;
  if (block)
    return `offset ${formatCount(address - block.address)} of ${withArticle(blockText(block, runtime))}`;
  switch (region) {
    case "stack":
      return `${word}the stack of ${threadText(thread)}`;
    case "thread-local":
      return `${word}the thread-local storage of ${threadText(thread)}`;
    case "static-data":
      return `${word}static data${module && !place.declared ? ` of ${posix.basename(module)}` : ""}`;
    case "heap":
      return `${word}a free part of the collected heap`;
    case "kernel":
      return `${place.kernel?.holder ?? "the kernel"}${place.kernel?.descriptor === undefined ? "" : ` (descriptor ${place.kernel.descriptor})`}`;
    case "foreign":
      return `${word}memory from malloc or mmap`;
  }
}
