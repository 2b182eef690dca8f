// Compiles the soft-float library. That takes seconds, so the result is cached under a hash of its inputs.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";

const SOURCES = "emu/cpu/wasm/x87";
const CACHE = "node_modules/.cache/gcemu";
const OPTIONS = ["-O3", "--noAssert", "--runtime", "stub", "--importMemory", "--noExportMemory"];
const require = createRequire(import.meta.url);

/**
 * The sources are plain TypeScript to the linter. AssemblyScript differs in two ways: it wants imports
 * without an extension, and `@inline` as a decorator, where the sources have it last in a doc comment.
 */
function readSource(name: string): string {
  const text = readFileSync(join(SOURCES, name), "utf8");
  return text.replaceAll('.ts";', '";').replaceAll("@inline */", "*/ @inline");
}

function compile(sources: [name: string, text: string][], output: string): void {
  mkdirSync(CACHE, { recursive: true });
  const cwd = mkdtempSync(join(CACHE, "x87-"));
  try {
    mkdirSync(join(cwd, "softfloat"));
    for (const [name, text] of sources) writeFileSync(join(cwd, name), text);
    // In a process of its own, since tsx would spend twenty seconds on transforming the compiler.
    const asc = require.resolve("assemblyscript/bin/asc.js");
    const args = ["--enable-source-maps", asc, "softfloat/index.as.ts", "--outFile", "x87.wasm", ...OPTIONS];
    execFileSync(process.execPath, args, { cwd, stdio: "inherit" });
    renameSync(join(cwd, "x87.wasm"), output);
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

export function buildSoftFloat(output: string): void {
  const names = ["layout.ts", ...readdirSync(join(SOURCES, "softfloat")).map((name) => `softfloat/${name}`)];
  const sources = names.map((name): [string, string] => [name, readSource(name)]);
  const inputs = JSON.stringify([sources, OPTIONS, require("assemblyscript/package.json").version]);
  const cached = join(CACHE, `x87-${createHash("sha256").update(inputs).digest("hex").slice(0, 16)}.wasm`);
  if (!existsSync(cached)) compile(sources, cached);
  copyFileSync(cached, output);
}
