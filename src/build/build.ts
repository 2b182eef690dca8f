// Runs the compiler commands, and distinguishes a missing tool or library from an error in the sources.
import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { GcemuError } from "../../emu/failure.ts";
import { type BuildOptions, type Command, multiarch, recipe } from "./recipe.ts";

export interface BuildResult {
  /** The compiler's exit status. */
  status: number;
  /** Its warnings and errors. */
  messages: string;
}

const COMPILER_PACKAGES: Record<string, string> = {
  gcc: "gcc-multilib",
  "g++": "g++-multilib",
  gdc: "gdc and gdc-multilib",
  ldc2: "ldc",
};

/** A header or library that the compiler did not find, what it is part of, and Debian's package of that. */
const LIBRARIES: [file: RegExp, name: string, debian: string][] = [
  [/^(bits\/c\+\+config\.h|-lstdc\+\+)$/, "the i386 C++ library", "g++-multilib"],
  [/^(-lgphobos|libgphobos\.spec|drtbegin\.o)$/, "gdc's i386 runtime", "gdc-multilib"],
  [/^((bits|gnu|asm)\/.*\.h|S?crt[1i]\.o|-lgcc|-lc)$/, "the i386 C library", "gcc-multilib"],
  [/^((gc\/)?gc(_\w+)?\.h|-lgc(cpp|tba)?)$/, "Boehm's collector for i386", "libgc-dev:i386"],
  [/^-l(phobos2|druntime)-ldc/, "LDC's i386 runtime", "libphobos2-ldc-shared-dev:i386"],
  [/^-lz$/, "zlib for i386", "zlib1g-dev:i386"],
];
const NOT_FOUND = /fatal error: (\S+): No such file|cannot (?:find|read spec file) '?([^\s:']+)/g;
/** Linking D's runtime statically always causes these warnings, about calls that are not the user's. */
const RUNTIME_WARNINGS =
  /^.*lib(?:gphobos|\w+-ldc)\.a\(.*: in function .*\n(?:.*: warning: Using '\w+' in statically linked .*\n)+/gm;

function missing(name: string, debian: string): GcemuError {
  const otherWay = debian.endsWith(":i386") ? ", or unpack it and give --sysroot" : "";
  return new GcemuError(`${name} is not installed. Install Debian's ${debian}${otherWay}.`);
}

function missingLibrary(messages: string): GcemuError | undefined {
  const files = [...messages.matchAll(NOT_FOUND)].map((match) => match[1] ?? match[2]);
  const library = LIBRARIES.find(([pattern]) => files.some((file) => pattern.test(file)));
  return library && missing(library[1], library[2]);
}

function checkPaths(options: BuildOptions): void {
  const { sources, output, sysroot } = options;
  const statOf = (path: string) => (existsSync(path) ? statSync(path) : undefined);
  const target = statOf(output);
  for (const source of sources) {
    const file = statOf(source);
    if (!file) throw new GcemuError(`${source} does not exist.`);
    if (file.isDirectory()) throw new GcemuError(`${source} is a directory. Name the source files in it.`);
    if (file.ino === target?.ino && file.dev === target.dev) {
      throw new GcemuError(`the output would overwrite the source ${source}. Give -o another name.`);
    }
  }
  if (target?.isDirectory()) throw new GcemuError(`${output} is a directory. Give -o a file name.`);
  for (const directory of [dirname(output), sysroot ?? "/"]) {
    if (!statOf(directory)?.isDirectory()) throw new GcemuError(`there is no directory ${directory}.`);
  }
}

function runCompiler([program, ...args]: Command): BuildResult {
  // The messages are matched in English.
  const env = { ...process.env, LC_ALL: "C" };
  const child = spawnSync(program, args, { env, encoding: "utf8", maxBuffer: Number.POSITIVE_INFINITY });
  if ((child.error as NodeJS.ErrnoException)?.code === "ENOENT") {
    throw missing(program, COMPILER_PACKAGES[program]);
  }
  if (child.status === null) {
    throw new GcemuError(`${program} did not finish: ${child.error?.message ?? child.signal}.`);
  }
  const cause = child.status === 0 ? undefined : missingLibrary(child.stderr);
  if (cause) throw cause;
  return { status: child.status, messages: child.stdout + child.stderr.replace(RUNTIME_WARNINGS, "") };
}

/** Compiles a guest. `onCommand` is called before each command runs. */
export function build(options: BuildOptions, onCommand?: (command: Command) => void): BuildResult {
  checkPaths(options);
  const scratch = mkdtempSync(join(tmpdir(), "gcemu-build-"));
  try {
    let messages = "";
    const commands = recipe(options, scratch);
    if (options.libc === "musl" && !existsSync(multiarch(options, "lib", "musl"))) {
      throw missing("musl for i386", "musl-dev:i386");
    }
    for (const command of commands) {
      onCommand?.(command);
      const step = runCompiler(command);
      messages += step.messages;
      if (step.status !== 0) return { status: step.status, messages };
    }
    return { status: 0, messages };
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}
