// Compiles guests for tests, once: executables are cached by the hash of all that goes into them.
import { execFileSync } from "node:child_process";
import { createHash, randomUUID } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, parse, resolve } from "node:path";
import { packagePath } from "../../emu/package-root.ts";
import { sourceHash } from "../../scripts/source-hash.ts";
import { CACHE, NEWEST, SYSROOT } from "../../scripts/sysroot.ts";
import { build } from "../../src/build/build.ts";
import { type BuildOptions, languageOf, recipe } from "../../src/build/recipe.ts";
import { newestRecipe } from "./newest.ts";
import { need, type Tool } from "./tools.ts";

export interface CompileOptions extends Omit<BuildOptions, "sources" | "output" | "sysroot"> {
  /** The executable's file name. The default is the first source's, without its extension. */
  name?: string;
  /** For D: Debian's newest compiler. A dynamic executable then needs NEWEST_SYSROOT. */
  newest?: boolean;
}

const ROOT = packagePath();
const versions = new Map<string, string>();

function versionOf(compiler: string) {
  if (!versions.has(compiler)) versions.set(compiler, execFileSync(compiler, ["--version"]).toString());
  return versions.get(compiler) as string;
}

function toolsFor(options: BuildOptions): Tool[] {
  const tools: Tool[] = ["gcc"];
  const language = languageOf(options.sources);
  if (language === "C++") tools.push("g++");
  if (language === "D" && options.dCompiler === "ldc") tools.push("ldc", "ldc-runtime");
  else if (language === "D") tools.push("gdc");
  if (options.libc === "musl") tools.push("musl");
  if (options.flags?.includes("-lgc")) tools.push(options.native ? "native-boehm" : "boehm");
  return tools;
}

/** Other test processes may be making the same file, so it appears whole or not at all. */
function cached(key: string, name: string, make: (path: string) => void) {
  const directory = join(CACHE, "guests", key);
  const path = join(directory, name);
  if (!existsSync(path)) {
    mkdirSync(directory, { recursive: true });
    const draft = join(directory, randomUUID());
    make(draft);
    renameSync(draft, path);
  }
  return path;
}

function compileWithNewest(options: BuildOptions, name: string) {
  need("gcc", "newest-d");
  const unpackedAt = `${statSync(join(NEWEST, ".unpacked")).mtimeMs}`;
  const words = [...newestRecipe(options, "").flat(), unpackedAt].map((word) => word.replaceAll(ROOT, "."));
  return cached(sourceHash([...options.sources], words), name, (output) => {
    const scratch = mkdtempSync(join(tmpdir(), "gcemu-test-"));
    try {
      for (const [program, ...args] of newestRecipe({ ...options, output }, scratch)) {
        execFileSync(program, args, { stdio: "pipe" });
      }
    } finally {
      rmSync(scratch, { recursive: true });
    }
  });
}

/**
 * Compiles C, C++ or D files (absolute, or relative to the repository) as `gcemu build` does: for i386,
 * static, with debug information and at -O0, unless the options say otherwise. Returns the executable,
 * which is shared: do not change it. Skips the test if a compiler is missing.
 */
export function compile(files: string | string[], { name, newest, ...choices }: CompileOptions = {}) {
  const sources = [files].flat().map((file) => resolve(ROOT, file));
  const options = { ...choices, sources, output: "", sysroot: existsSync(SYSROOT) ? SYSROOT : undefined };
  if (newest) return compileWithNewest(options, name ?? parse(sources[0]).name);
  need(...toolsFor(options));
  // Debug information names the repository ".", so that every clone can use the same executable.
  if (choices.dCompiler !== "ldc") options.flags = [`-ffile-prefix-map=${ROOT}=.`, ...(choices.flags ?? [])];
  const commands = recipe(options, "");
  const words = [...commands.flat(), versionOf(commands[0][0])].map((word) => word.replaceAll(ROOT, "."));
  return cached(sourceHash(sources, words), name ?? parse(sources[0]).name, (output) => {
    const { status, messages } = build({ ...options, output });
    if (status !== 0) throw new Error(`${sources[0]} does not compile:\n${messages}`);
  });
}

/** Stores text as a source file, and returns its path. */
export function sourceFile(name: string, text: string) {
  const key = createHash("sha256").update(text).digest("hex").slice(0, 32);
  return cached(key, name, (path) => writeFileSync(path, text));
}

/** `compile`, for source text. The file name gives the language. */
export function compileText(
  text: string,
  { file = "guest.c", ...options }: CompileOptions & { file?: string } = {},
) {
  return compile(sourceFile(file, text), options);
}
