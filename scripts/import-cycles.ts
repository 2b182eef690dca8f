// Fails if files of two folders import one another, directly or not. Type imports count.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { packagePath } from "../emu/package-root.ts";

const IMPORTED_PATH = /(?:\bfrom |\bimport ?\(?)"(\.\.?\/[^"]+\.ts)"/g;

function sourcesIn(folder: string): string[] {
  return readdirSync(packagePath(folder), { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".ts"))
    .map((name) => join(folder, name));
}

function importsOf(file: string): string[] {
  const text = readFileSync(packagePath(file), "utf8");
  return [...text.matchAll(IMPORTED_PATH)].map(([, path]) => join(dirname(file), path));
}

const imports = new Map(["emu", "src", "scripts"].flatMap(sourcesIn).map((file) => [file, importsOf(file)]));

/** The shortest chain of imports that leads from one file to the other. */
function chain(from: string, to: string): string[] | undefined {
  const chains = new Map([[from, [from]]]);
  for (const [file, soFar] of chains) {
    for (const next of imports.get(file) ?? []) if (!chains.has(next)) chains.set(next, [...soFar, next]);
  }
  return chains.get(to);
}

for (const [file, imported] of imports) {
  for (const other of new Set(imported.filter((other) => dirname(other) !== dirname(file)))) {
    const back = chain(other, file);
    if (!back) continue;
    console.error(`An import cycle crosses a folder: ${[file, ...back].join(" → ")}`);
    process.exitCode = 1;
  }
}
