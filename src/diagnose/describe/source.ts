import { readFileSync, statSync } from "node:fs";
import { isAbsolute } from "node:path";
import { packagePath } from "../../../emu/package-root.ts";
import { ownFrameIndex } from "./own-frames.ts";
import type { Site } from "./stacks.ts";

/** The guest's debug information chooses the path, so only what is plainly source code is opened. */
const SOURCE_NAME = /\.(c|cc|cpp|cxx|c\+\+|h|hh|hpp|hxx|inc|d|di|m|cr|nim|v|zig)$/i;
const LARGEST_FILE = 16 << 20;
const LONGEST_LINE = 160;

function linesOf(path: string): string[] | undefined {
  try {
    const stats = statSync(path);
    return stats.isFile() && stats.size <= LARGEST_FILE ? readFileSync(path, "utf8").split("\n") : undefined;
  } catch {
    return undefined;
  }
}

/** The text of a line, if its file is on this machine. It is not escaped. */
export function sourceAt({ file, line }: { file?: string; line?: number }): string | undefined {
  if (file === undefined || !line || !SOURCE_NAME.test(file)) return undefined;
  // A bundled guest names its sources from the root of the package.
  const lines = linesOf(file) ?? (isAbsolute(file) ? undefined : linesOf(packagePath(file)));
  return lines?.[line - 1]?.replaceAll("\t", " ").trim().slice(0, LONGEST_LINE) || undefined;
}

/** Gives the innermost frame of the program's own code its line of source. */
export function addSource(site: Site | undefined): void {
  const index = site ? ownFrameIndex(site.stack) : 0;
  const frame = site?.stack[index];
  // Frames are shared between stacks, so this one is replaced.
  if (frame) site.stack[index] = { ...frame, source: sourceAt(frame) };
}
