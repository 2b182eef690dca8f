// The benchmark's executables and input files, made once in a scratch directory.
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join, parse, resolve } from "node:path";
import { packagePath } from "../../emu/package-root.ts";
import { Random } from "../../emu/random.ts";
import { build } from "../../src/build/build.ts";
import { sourceHash } from "../source-hash.ts";
import { CACHE, SYSROOT } from "../sysroot.ts";

export const DIRECTORY = join(CACHE, "bench");

function made(name: string, make: (path: string) => void): string {
  const path = join(DIRECTORY, name);
  mkdirSync(DIRECTORY, { recursive: true });
  if (!existsSync(path)) make(path);
  return path;
}

/** Builds a file of programs/, or one given by its absolute path, at -O2, with glibc or druntime. */
export function executable(
  file: string,
  extraFlags: string[] = [],
  kind: "i386" | "dynamic" | "native" = "i386",
): string {
  const sources = [resolve(packagePath("scripts", "bench", "programs"), file)];
  const flags = ["-O2", ...extraFlags];
  const hash = sourceHash(sources, flags).slice(0, 8);
  return made(`${parse(file).name}-${kind}-${hash}`, (output) => {
    const [native, dynamic] = [kind === "native", kind === "dynamic"];
    const { status, messages } = build({ sources, output, flags, native, dynamic, sysroot: SYSROOT });
    if (status !== 0) throw new Error(`${file} does not compile; run scripts/setup.sh.\n${messages}`);
  });
}

/** Makes sentences of invented words, in which the short ones are common. */
function sentences(): () => string {
  const random = new Random(0, "text");
  const letter = (): string => "etaoinshrdlucmfw"[random.below(1 + random.below(16))];
  const words = Array.from({ length: 4000 }, (_, rank) =>
    Array.from({ length: 2 + Math.log2(1 + rank) / 2 }, letter).join(""),
  );
  const word = (): string => words[random.below(1 + random.below(words.length))];
  return () => Array.from({ length: 12 }, word).join(" ");
}

/** About 100 KB of text for each unit. */
export function textFile(units: number): string {
  return made(`text-${units}.txt`, (path) =>
    writeFileSync(path, Array.from({ length: 1200 * units }, sentences()).join(".\n")),
  );
}

/** A page with twenty sections for each unit: paragraphs, links, lists and tables. */
export function htmlFile(units: number): string {
  const sentence = sentences();
  const several = (tag: string, item: () => string): string =>
    Array.from({ length: 3 }, () => `<${tag}>${item()}</${tag}>`).join("");
  const section = (_: unknown, number: number): string =>
    `<h2>${number}</h2>${several("p", () => `${sentence()} <a href="#${number}">${sentence()}</a>`)}
     <ul>${several("li", sentence)}</ul><table border>${several("tr", () => several("td", sentence))}</table>`;
  return made(`page-${units}.html`, (path) =>
    writeFileSync(path, Array.from({ length: 20 * units }, section).join("\n")),
  );
}
