// The compiler commands that turn C, C++ or D sources into a guest.
import { extname, join, resolve } from "node:path";
import { GcemuError } from "../../emu/failure.ts";
import { packagePath } from "../../emu/package-root.ts";

export interface BuildOptions {
  sources: readonly string[];
  output: string;
  /** For the compiler, after gcemu's own, which they override. */
  flags?: readonly string[];
  /** Link against shared libraries. The default is a static executable. */
  dynamic?: boolean;
  /** The default is glibc. musl is for C only. */
  libc?: "glibc" | "musl";
  /** The default is gdc. */
  dCompiler?: "gdc" | "ldc";
  /** Unpacked i386 packages, searched after the compiler's own headers and libraries. */
  sysroot?: string;
  /** Build for the host instead, as a reference to compare with. */
  native?: boolean;
}

export type Command = [program: string, ...args: string[]];
export type Language = "C" | "C++" | "D";

/** A build's language is the last of these in which it has a source. C's driver also takes objects. */
const EXTENSIONS: Record<Language, string[]> = {
  C: [".c", ".i", ".s", ".S", ".o", ".a", ".so"],
  "C++": [".cc", ".cpp", ".cxx", ".c++", ".C"],
  D: [".d", ".di"],
};
const DRIVERS: Record<Language, string> = { C: "gcc", "C++": "g++", D: "gdc" };

function languageOfFile(source: string): Language {
  const languages = Object.keys(EXTENSIONS) as Language[];
  const language = languages.find((name) => EXTENSIONS[name].includes(extname(source)));
  if (language) return language;
  throw new GcemuError(`${source} is not a C, C++ or D source. Name it .c, .cpp or .d.`);
}

export function languageOf(sources: readonly string[]): Language {
  const languages = sources.map(languageOfFile);
  return languages.includes("D") ? "D" : languages.includes("C++") ? "C++" : "C";
}

/** Where Debian keeps an i386 library's headers or archives. */
export function multiarch(options: BuildOptions, part: "include" | "lib", abi: "gnu" | "musl"): string {
  return resolve(options.sysroot ?? "/", "usr", part, `i386-linux-${abi}`);
}

const asksFor = (options: BuildOptions, ...flags: string[]): boolean =>
  flags.some((flag) => options.flags?.includes(flag));
const isStatic = (options: BuildOptions): boolean =>
  !options.dynamic && !options.native && !asksFor(options, "-shared", "-static-pie", "-c");

/** The first flags of every GCC command. */
function target(options: BuildOptions): string[] {
  const flags = ["-g", "-pthread"];
  if (!options.native) flags.push("-m32");
  if (isStatic(options)) flags.push("-static");
  return flags;
}

function headerPaths(options: BuildOptions): string[] {
  const paths = [`-I${packagePath("guest", "include")}`];
  if (!options.sysroot || options.native) return paths;
  // Given to the preprocessor itself, or gdc would warn that it is not for D.
  return [...paths, "-Xpreprocessor", `-idirafter${resolve(options.sysroot, "usr/include")}`];
}

/** Given to the linker itself, so that the compiler's own libc comes before the sysroot's. */
function libraryPaths(options: BuildOptions): string[] {
  if (options.native) return [];
  const directory = multiarch(options, "lib", "gnu");
  return [`-L${directory}`, `-rpath-link=${directory}`].flatMap((flag) => ["-Xlinker", flag]);
}

/** What druntime needs and a static glibc lacks. */
function druntimeSupport(options: BuildOptions): string[] {
  return isStatic(options) ? [packagePath("guest", "lib", "tls-get-addr.s")] : [];
}

function withGlibc(options: BuildOptions, language: Language): Command[] {
  const { sources, output, flags = [] } = options;
  const hasCpp = sources.some((source) => languageOfFile(source) === "C++");
  const support = language === "D" ? [...druntimeSupport(options), ...(hasCpp ? ["-lstdc++"] : [])] : [];
  const paths = [...headerPaths(options), ...libraryPaths(options)];
  return [
    [DRIVERS[language], ...target(options), ...sources, ...flags, ...support, ...paths, "-lm", "-o", output],
  ];
}

function withMusl(options: BuildOptions): Command[] {
  const { sources, output, flags = [] } = options;
  const library = (name: string): string => join(multiarch(options, "lib", "musl"), name);
  const include = multiarch(options, "include", "musl");
  const headers = ["-nostdinc", "-isystem", include, "-iwithprefix", "include", ...headerPaths(options)];
  // libc.so is in another directory than libc.a. Without this path the linker would silently take the
  // archive.
  const shared = `-L${resolve(options.sysroot ?? "/", "lib/i386-linux-musl")}`;
  const loader = isStatic(options) ? [] : ["-Wl,-dynamic-linker=/lib/ld-musl-i386.so.1", shared];
  const first = ["-nostdlib", "-fno-pie", "-no-pie", ...loader, library("crt1.o"), library("crti.o")];
  const libraries = ["-Wl,--start-group", "-lc", "-lgcc", "-Wl,--end-group"];
  const last = [`-L${library("")}`, ...libraries, library("crtn.o")];
  return [["gcc", ...target(options), ...headers, ...first, ...sources, ...flags, ...last, "-o", output]];
}

export const LDC_STATIC = ["-lphobos2-ldc", "-ldruntime-ldc"];
/** Without the archive's rt.dso, a shared druntime would not register the program's modules or data. */
export const LDC_SHARED = [
  ...["-lphobos2-ldc-shared", "-ldruntime-ldc-shared"],
  ...["-Wl,--undefined=_D2rt3dso12register_dsoFZv", "-ldruntime-ldc"],
];

/** LDC only compiles. GCC links, since it knows where the i386 libc is, and compiles any C. */
function withLdc(options: BuildOptions, scratch: string): Command[] {
  const { sources, output, flags = [] } = options;
  const object = join(scratch, "d.o");
  const isD = (source: string): boolean => languageOfFile(source) === "D";
  const isForLinker = (flag: string): boolean => /^-(l(?!ib$|ink|owmem)|L|Wl,)/.test(flag);
  const triple = options.native ? [] : ["-mtriple=i686-linux-gnu"];
  const compile = ["-g", "-c", "-singleobj", ...sources.filter(isD), ...flags.filter((f) => !isForLinker(f))];
  // LDC's own spelling of a linker flag is -L-lfoo, or -L=-lfoo.
  const linkFlags = flags
    .filter(isForLinker)
    .flatMap((flag) => (/^-L=?-/.test(flag) ? ["-Xlinker", flag.replace(/^-L=?/, "")] : [flag]));
  const others = sources.filter((source) => !isD(source));
  const libraries = [...(isStatic(options) ? LDC_STATIC : LDC_SHARED), "-lz", "-lm"];
  const inputs = [object, ...others, ...druntimeSupport(options), ...linkFlags, ...libraries];
  const paths = [...headerPaths(options), ...libraryPaths(options), "-Wl,--gc-sections"];
  return [
    ["ldc2", ...triple, ...compile, `-of=${object}`],
    [DRIVERS[languageOf(others)], ...target(options), ...inputs, ...paths, "-o", output],
  ];
}

/** Intermediate files go into the directory `scratch`. */
export function recipe(options: BuildOptions, scratch: string): Command[] {
  const language = languageOf(options.sources);
  if (options.libc === "musl") {
    if (language === "C") return withMusl(options);
    throw new GcemuError(`Debian has no ${language} runtime for musl. Build with glibc.`);
  }
  return language === "D" && options.dCompiler === "ldc"
    ? withLdc(options, scratch)
    : withGlibc(options, language);
}
