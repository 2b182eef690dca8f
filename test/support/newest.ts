// The commands of Debian's newest LDC and gdc, which scripts/setup.sh unpacks. They only compile: gcc links.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { packagePath } from "../../emu/package-root.ts";
import { NEWEST } from "../../scripts/sysroot.ts";
import { type BuildOptions, type Command, LDC_SHARED, LDC_STATIC } from "../../src/build/recipe.ts";

/** Where a dynamic program of theirs finds its loader and libraries. */
export const NEWEST_SYSROOT = join(NEWEST, "sysroot");
const COMPILERS = join(NEWEST, "compilers/usr");
const LIBRARIES = join(NEWEST_SYSROOT, "usr/lib/i386-linux-gnu");

/** gdc's files lie in a folder that is named for its version. */
const versioned = (parent: string) => join(parent, readdirSync(parent)[0]);
const gdcLibraries = () => versioned(join(NEWEST_SYSROOT, "usr/lib/gcc/i686-linux-gnu"));

/** The sources of druntime and Phobos. */
export function newestImports(compiler: BuildOptions["dCompiler"]) {
  return join(
    compiler === "ldc" ? join(NEWEST_SYSROOT, "usr/lib/ldc/i386-linux-gnu") : gdcLibraries(),
    "include/d",
  );
}

/** They need a newer libc than this system's, so they start through their own loader. */
function tool(path: string, ...args: string[]): Command {
  const libraries = join(COMPILERS, "lib/x86_64-linux-gnu");
  return [join(libraries, "ld-linux-x86-64.so.2"), "--library-path", libraries, path, ...args];
}

function compileWithLdc(args: string[], object: string) {
  const target = ["-conf=", "-mtriple=i686-linux-gnu", "-relocation-model=pic"];
  return [tool(join(COMPILERS, "bin/ldc2"), ...target, "-c", "-singleobj", ...args, `-of=${object}`)];
}

function compileWithGdc(args: string[], object: string) {
  const compiler = join(versioned(join(COMPILERS, "libexec/gcc/x86_64-linux-gnu")), "d21");
  return [
    tool(compiler, "-quiet", "-m32", "-march=i686", "-fPIE", "-nostdinc", ...args, "-o", `${object}.s`),
    tool(join(COMPILERS, "bin/x86_64-linux-gnu-as"), "--32", `${object}.s`, "-o", object),
  ];
}

function runtimeOf({ dCompiler, dynamic }: BuildOptions) {
  if (dCompiler !== "ldc") return [`-L${gdcLibraries()}`, "-lgphobos"];
  return dynamic ? LDC_SHARED : LDC_STATIC;
}

/** As `recipe`, for D sources alone. Flags that start with -Wl, go to the linker. */
export function newestRecipe(options: BuildOptions, scratch: string): Command[] {
  const { sources, output, flags = [], dCompiler, dynamic } = options;
  const object = join(scratch, "d.o");
  const forLinker = flags.filter((flag) => flag.startsWith("-Wl,"));
  const args = [
    "-g",
    "-I",
    newestImports(dCompiler),
    ...sources,
    ...flags.filter((f) => !forLinker.includes(f)),
  ];
  const target = [
    "-m32",
    "-pthread",
    `--sysroot=${NEWEST_SYSROOT}`,
    `-B${LIBRARIES}`,
    `-L${LIBRARIES}`,
    `-Wl,-rpath-link=${LIBRARIES}`,
  ];
  const linker = [`-B${join(NEWEST, "compilers")}`, "-fno-use-linker-plugin"];
  const linkage = dynamic ? [] : ["-static", packagePath("guest/lib/tls-get-addr.s")];
  const libraries = [...runtimeOf(options), "-lz", "-lm", "-Wl,--gc-sections", ...forLinker];
  return [
    ...(dCompiler === "ldc" ? compileWithLdc : compileWithGdc)(args, object),
    ["gcc", ...target, ...linker, ...linkage, object, ...libraries, "-o", output],
  ];
}
