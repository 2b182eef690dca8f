import { createHash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { packagePath } from "../emu/package-root.ts";

const INCLUDE = /^\s*#\s*include\s*["<]([^">]+)[">]/gm;

/** A hash of sources, of the headers of ours that they include, and of the flags. Paths play no part. */
export function sourceHash(sources: readonly string[], flags: readonly string[]): string {
  const hash = createHash("sha256").update(JSON.stringify(flags));
  const searched = flags.filter((flag) => flag.startsWith("-I")).map((flag) => flag.slice(2));
  const files = new Set(sources.map((source) => resolve(source)));
  for (const file of files) {
    const text = readFileSync(file, "latin1");
    hash.update(JSON.stringify([basename(file), text]));
    for (const [, name] of text.matchAll(INCLUDE)) {
      const directories = [dirname(file), ...searched, packagePath("guest", "include")];
      const header = directories.map((directory) => resolve(directory, name)).find(existsSync);
      if (header) files.add(header);
    }
  }
  return hash.digest("hex").slice(0, 32);
}
